//! Threads that are many, or on their way out.

use std::cell::RefCell;
use std::sync::Barrier;
use std::thread;

use hytm::{TVar, atomically, stats};

use crate::harness::alone;
use crate::tools::{Census, Counted, Intruder, elsewhere, set_all, zeroes};

/// More than there are thread tags.
const CROWD: usize = 300;

#[test]
fn more_threads_than_tags_lose_no_update() {
    let _alone = alone();
    let (counters, all_alive) = (zeroes(3), Barrier::new(CROWD));
    let work = |thread: usize| {
        for round in 0..2 {
            atomically(|tx| counters[(thread + round) % 3].modify(tx, |n| n + 1));
            all_alive.wait();
        }
    };
    thread::scope(|scope| (0..CROWD).for_each(|thread| _ = scope.spawn(move || work(thread))));
    assert_eq!(counters.iter().map(TVar::read_atomic).collect::<Vec<_>>(), [200; 3]);
}

#[test]
fn threads_without_a_tag_notice_each_others_commits() {
    let _alone = alone();
    let (counter, crowd) = (TVar::new(0), Barrier::new(CROWD + 1));
    let hold_a_tag = || {
        atomically(|_| Ok(()));
        crowd.wait();
        crowd.wait();
    };
    thread::scope(|scope| {
        (0..CROWD).for_each(|_| _ = scope.spawn(hold_a_tag));
        crowd.wait();
        elsewhere(|| {
            set_all(&[&counter], 1);
            let mut intruder = Intruder::new(|| set_all(&[&counter], 10));
            atomically(|tx| counter.modify(tx, |n| n + 1).map(|()| intruder.strike()));
        });
        crowd.wait();
    });
    assert_eq!(counter.read_atomic(), 11);
}

struct LastWords(TVar<Counted>, Census);

impl Drop for LastWords {
    fn drop(&mut self) {
        for _ in 0..2 {
            atomically(|tx| self.0.modify(tx, |old| self.1.count(old.number + 1)));
        }
        self.0.write_atomic(self.1.count(self.0.read_atomic().number + 1));
    }
}

#[test]
fn transactions_work_in_thread_local_destructors() {
    let _alone = alone();
    thread_local! {
        static LAST_WORDS: RefCell<Option<LastWords>> = const { RefCell::new(None) };
    }
    // The order of first use decides whether the engine's own thread-locals are gone by then.
    for (before, after) in [(0, 0), (1, 0), (0, 1)] {
        let (census, start) = (Census::new(), stats());
        let var = TVar::new(census.count(0));
        let warm_up = |times| (0..times).for_each(|_| set_all(&[&var], census.count(0)));
        elsewhere(|| {
            warm_up(before);
            LAST_WORDS.set(Some(LastWords(var.clone(), census)));
            warm_up(after);
        });
        assert_eq!(var.read_atomic().number, 3);
        assert_eq!((census.survivors(), (stats() - start).commits()), (1, 2 + before + after));
    }
}
