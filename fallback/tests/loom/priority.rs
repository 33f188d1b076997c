//! The holder of the token always commits, and refused writers get their turn.

use hytm_fallback::{Wait, watch_token};

use crate::harness::*;

#[test]
fn the_holder_commits_against_a_writer() {
    explore([(0, 1), (1, 2), (2, 1)], || {
        let [x, y] = zeros([0, 1]);
        let (held, _) = race(
            || finish(with_token(), |attempt| bump(attempt, x, y)),
            move || once(|attempt| bump(attempt, y, x)),
        );
        assert!(held.is_some(), "the holder was aborted");
        (get(x), get(y))
    });
}

#[test]
fn the_holder_commits_against_an_atomic_write() {
    explore([(true, 10), (true, 11)], || {
        let [x] = zeros([0]);
        let increment = || finish(with_token(), |attempt| bump(attempt, x, x)).is_some();
        (race(increment, move || x.write_atomic(10)).0, get(x))
    });
}

#[test]
fn a_refused_writer_commits_in_its_turn() {
    explore([true], || {
        let [x] = zeros([0]);
        race(|| (0..2).for_each(|_| drop(with_token())), move || set(&[x], 1)).1
    });
}

#[test]
fn holders_take_turns() {
    explore([2], || {
        let [x] = zeros([0]);
        let increment = move || finish(with_token(), |attempt| bump(attempt, x, x));
        race(increment, increment);
        get(x)
    });
}

#[test]
fn releasing_the_token_wakes_its_watchers() {
    explore([false, true], || {
        let watch = || match watch_token() {
            Wait::Sleep(waiter) => {
                waiter.sleep(None);
                true
            }
            _ => false,
        };
        race(watch, || drop(with_token())).0
    });
}
