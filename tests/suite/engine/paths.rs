//! Regions and software attempts side by side, and the choice between them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Instant;

use hytm::{Mode, TVar, atomically, read_only, set_mode, thread_stats};

use crate::harness::{alone, is_hybrid, regions_are_reliable};
use crate::tools::{
    A_WHILE, Intruder, SavedMode, counts_of, elsewhere, eventually, leave_hardware, set_all,
    stress, zeroes,
};

/// Repeats `step` on the first and last variables of software commits so large that they hold
/// their locks for long. With hardware, it goes on until regions have met those locks, as `step`
/// reports.
fn beside_long_commits(mut step: impl FnMut(&TVar<u64>, &TVar<u64>) -> u64 + Send) {
    let vars = zeroes(20_000);
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            for round in (1..).take_while(|_| !is_over.load(Relaxed)) {
                atomically(|tx| {
                    leave_hardware(tx);
                    vars.iter().try_for_each(|var| var.write(tx, round))
                });
            }
        });
        let stepper = scope.spawn(|| {
            let (start, mut locks_met) = (Instant::now(), 0);
            eventually("regions to meet a locked stripe", || {
                locks_met += (0..20).map(|_| step(&vars[0], &vars[vars.len() - 1])).sum::<u64>();
                start.elapsed() > A_WHILE && (locks_met > 0 || !is_hybrid())
            });
        });
        let outcome = stepper.join();
        is_over.store(true, Relaxed);
        outcome.unwrap();
    });
}

fn locks_met_by(work: impl FnOnce()) -> u64 {
    let before = thread_stats();
    work();
    (thread_stats() - before).hardware_aborts.lock_busy
}

fn assert_equal(first: &TVar<u64>, last: &TVar<u64>) {
    let (first, last) = read_only(|tx| Ok((first.read(tx)?, last.read(tx)?)));
    assert_eq!(first, last);
}

#[test]
fn a_region_does_not_read_under_a_software_lock() {
    let _alone = alone();
    beside_long_commits(|first, last| locks_met_by(|| assert_equal(first, last)));
}

#[test]
fn a_region_does_not_write_under_a_software_lock() {
    let _alone = alone();
    beside_long_commits(|first, last| {
        // Blind, so that no read can meet the lock first.
        let locks_met = locks_met_by(|| set_all(&[first, last], 0));
        assert_equal(first, last);
        locks_met
    });
}

#[test]
fn a_software_attempt_notices_a_hardware_commit() {
    let _alone = alone();
    eventually("the intruder to commit in hardware", || {
        let counter = TVar::new(0);
        let mut hardware_commits = 0;
        let mut intruder = Intruder::new(|| {
            // The first may abort on the page faults of a new thread.
            (0..2).for_each(|_| set_all(&[&TVar::new(0)], 0));
            let before = thread_stats();
            set_all(&[&counter], 10);
            hardware_commits = (thread_stats() - before).hardware_commits;
        });
        atomically(|tx| {
            counter.modify(tx, |n| n + 1)?;
            intruder.strike();
            Ok(())
        });
        assert_eq!(counter.read_atomic(), 11);
        hardware_commits == 1 || !is_hybrid()
    });
}

#[test]
fn an_atomic_read_inside_a_closure_sees_the_committed_value() {
    let _alone = alone();
    let (word, boxed) = (TVar::new(0), TVar::new("old".to_owned()));
    let seen = elsewhere(|| {
        atomically(|tx| {
            word.write(tx, 1)?;
            boxed.write(tx, "new".to_owned())?;
            Ok((word.read_atomic(), format!("{boxed:?}")))
        })
    });
    assert_eq!(seen, (0, r#"TVar { value: "old" }"#.to_owned()));
}

#[test]
fn an_atomic_write_inside_a_closure_outlives_its_abort() {
    let _alone = alone();
    let (kept, lost) = (TVar::new(0), TVar::new(0));
    let outcome = hytm::atomically_with_err::<(), _, _>(|tx| {
        lost.write(tx, 1)?;
        kept.write_atomic(1);
        hytm::abort(())
    });
    assert_eq!((outcome, kept.read_atomic(), lost.read_atomic()), (Err(()), 1, 0));
}

#[test]
fn software_mode_tries_no_region() {
    let (_alone, _mode) = (alone(), SavedMode::new());
    set_mode(Mode::Software);
    let counts = counts_of(|| (0..50).for_each(|_| atomically(|_| Ok(()))));
    assert_eq!(hytm::mode(), Mode::Software);
    assert_eq!((counts.software_commits, counts.fallbacks, counts.hardware_skipped), (50, 0, 0));
}

#[test]
fn switching_modes_loses_no_update() {
    let (_alone, _mode) = (alone(), SavedMode::new());
    let modes = [hytm::mode(), Mode::Software];
    let counter = TVar::new(0);
    let steps = stress(3, |_, random| {
        set_mode(modes[random.usize(..2)]);
        atomically(|tx| counter.modify(tx, |n| n + 1));
    });
    assert_eq!(counter.read_atomic(), steps);
}

#[test]
fn hopeless_regions_are_tried_ever_more_rarely_until_one_commits() {
    let _alone = alone();
    elsewhere(|| {
        for _ in 0..100 {
            atomically(|_| {
                thread::yield_now();
                Ok(())
            });
        }
        let counts = thread_stats();
        assert_eq!(counts.software_commits, 100);
        if !is_hybrid() {
            return assert_eq!((counts.fallbacks, counts.hardware_skipped), (0, 0));
        }
        assert_eq!(counts.fallbacks + counts.hardware_skipped, 100);
        assert!(counts.hardware_skipped > counts.fallbacks, "{counts}");
        eventually("hardware to be tried again", || {
            atomically(|_| Ok(()));
            thread_stats().hardware_commits == 1
        });
        if regions_are_reliable() {
            // Transactions 1, 2, 3, 5, 9, 17, 33 and 65.
            assert_eq!(counts.fallbacks, 8);
            (0..10).for_each(|_| atomically(|_| Ok(())));
            assert_eq!(thread_stats().hardware_commits, 11);
        }
    });
}
