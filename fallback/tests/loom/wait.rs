//! No wake-up is lost. The outcome is whether the waiter slept.

use hytm_fallback::Attempt;

use crate::harness::*;

#[test]
fn a_commit_wakes_a_waiter() {
    explore([false, true], || {
        let [x] = zeros([0]);
        race(|| wait_until(|attempt| Ok(read(attempt, x)? == 1)), move || set(&[x], 1)).0
    });
}

#[test]
fn a_repeated_stamp_wakes_a_waiter() {
    explore([false, true], || {
        let [x] = zeros([0]);
        let count_up = move || [1, 2].map(|value| x.write_atomic(value));
        race(|| wait_until(|attempt| Ok(read(attempt, x)? == 2)), count_up).0
    });
}

#[test]
fn a_waiter_watches_the_reads_of_a_retried_branch() {
    explore([false, true], || {
        let [x, y] = zeros([0, 1]);
        let either = |attempt: &mut Attempt| {
            attempt.open_scope();
            let first = read(attempt, x)?;
            attempt.undo_scope();
            Ok(first == 1 || read(attempt, y)? == 1)
        };
        race(|| wait_until(either), move || set(&[x], 1)).0
    });
}

#[test]
fn a_failed_commit_leaves_the_waiters_mark() {
    explore([false, true], || {
        let [x, y] = zeros([0, 1]);
        let fail_then_commit = move || {
            let spoilt = once(|attempt| bump(attempt, y, x).map(|()| y.write_atomic(1)));
            assert!(spoilt.is_none() && set(&[x], 1));
        };
        race(|| wait_until(|attempt| Ok(read(attempt, x)? == 1)), fail_then_commit).0
    });
}
