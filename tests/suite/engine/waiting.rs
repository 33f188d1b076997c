//! No wake-up is lost. The waits have a time limit only so that a lost one fails its own test.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use hytm::{
    StmResult, TVar, Transaction, TransactionControl, atomically, atomically_timeout, guard,
    read_only, stats, thread_stats,
};

use crate::harness::{alone, is_hybrid};
use crate::tools::{
    A_WHILE, Intruder, PATIENCE, elsewhere, eventually, leave_hardware, set_all, zeroes,
};

#[track_caller]
fn wait_for<T>(body: impl FnMut(&mut Transaction) -> StmResult<T>) -> T {
    atomically_timeout(PATIENCE, body).expect("the wake-up was lost")
}

/// Runs `wake` once each of `count` waiters has marked what it read.
fn wake_sleepers<T>(count: u64, wait: impl Fn() + Sync, wake: impl FnOnce() -> T) -> T {
    let before = stats();
    thread::scope(|scope| {
        (0..count).for_each(|_| _ = scope.spawn(&wait));
        eventually("the waiters to wait", || (stats() - before).waits >= count);
        wake()
    })
}

#[test]
fn a_hardware_commit_wakes_a_waiter() {
    let _alone = alone();
    eventually("the waker to commit in hardware", || {
        let flag = TVar::new(false);
        let wake = || {
            let before = thread_stats();
            set_all(&[&flag], true);
            (thread_stats() - before).hardware_commits
        };
        wake_sleepers(1, || wait_for(|tx| guard(flag.read(tx)?)), wake) == 1 || !is_hybrid()
    });
}

#[test]
fn a_software_commit_wakes_every_waiter() {
    let _alone = alone();
    let flag = TVar::new(false);
    let wake = || {
        atomically(|tx| {
            leave_hardware(tx);
            flag.write(tx, true)
        })
    };
    wake_sleepers(8, || wait_for(|tx| guard(flag.read(tx)?)), wake);
}

#[test]
fn write_atomic_wakes_a_waiter() {
    let _alone = alone();
    let note = TVar::new(String::new());
    let wait = || wait_for(|tx| guard(note.read(tx)? == "go"));
    wake_sleepers(1, wait, || note.write_atomic("go".to_owned()));
}

#[test]
fn a_read_only_transaction_can_wait() {
    let _alone = alone();
    let gate = TVar::new(0);
    let wait = || {
        let seen = read_only(|tx| hytm::unwrap_or_retry(Some(gate.read(tx)?).filter(|n| *n > 0)));
        assert_eq!(seen, 7);
    };
    wake_sleepers(1, wait, || set_all(&[&gate], 7));
}

#[test]
fn a_waiter_wakes_for_the_reads_of_either_branch() {
    let _alone = alone();
    for branch in 0..2 {
        let flags = [false; 2].map(TVar::new);
        let pass = |tx: &mut Transaction, at: usize| guard(flags[at].read(tx)?).map(|()| at);
        let wait = || assert_eq!(wait_for(|tx| tx.or(|tx| pass(tx, 0), |tx| pass(tx, 1))), branch);
        wake_sleepers(1, wait, || set_all(&[&flags[branch]], true));
    }
}

#[test]
fn a_waiter_sleeps_through_commits_to_other_variables() {
    let _alone = alone();
    let (flag, other) = (TVar::new(false), TVar::new(0));
    let wait = || {
        wait_for(|tx| guard(flag.read(tx)?));
        assert_eq!(thread_stats().waits, 1);
    };
    wake_sleepers(1, wait, || {
        (0..100).for_each(|n| set_all(&[&other], n));
        thread::sleep(Duration::from_millis(20));
        flag.write_atomic(true);
    });
}

#[test]
fn a_commit_between_the_read_and_the_retry_is_not_slept_through() {
    let _alone = alone();
    let flag = TVar::new(false);
    let mut intruder = Intruder::new(|| set_all(&[&flag], true));
    wait_for(|tx| {
        let is_set = flag.read(tx)?;
        intruder.strike();
        guard(is_set)
    });
}

/// The control callback runs exactly in that gap.
#[test]
fn a_commit_between_rollback_and_parking_is_not_slept_through() {
    let _alone = alone();
    for is_own_commit in [false, true] {
        let flag = TVar::new(true);
        // The waiter's own second commit would repeat this one's stamp.
        set_all(&[&flag], false);
        let raise = || set_all(&[&flag], true);
        let control = |_| {
            if is_own_commit {
                raise()
            } else {
                elsewhere(raise)
            }
            TransactionControl::Retry
        };
        assert_eq!(Transaction::with_control(control, |tx| guard(flag.read(tx)?)), Some(()));
    }
}

/// Enrolling under so many stripes takes milliseconds, and the delays sweep across them.
#[test]
fn a_commit_while_a_waiter_enrols_is_not_slept_through() {
    let _alone = alone();
    let padding = zeroes(20_000);
    for delay in (0..16).map(|step| Duration::from_micros(50 << (step / 2))) {
        let (flag, has_retried) = (TVar::new(false), AtomicBool::new(false));
        thread::scope(|scope| {
            scope.spawn(|| {
                eventually("the retry", || has_retried.load(SeqCst));
                thread::sleep(delay);
                flag.write_atomic(true);
            });
            wait_for(|tx| {
                leave_hardware(tx);
                padding.iter().try_for_each(|var| var.inspect(tx, |_| ()))?;
                let is_set = flag.read(tx)?;
                has_retried.store(true, SeqCst);
                guard(is_set)
            });
        });
    }
}

#[test]
fn a_baton_goes_round_a_ring_of_waiters() {
    let _alone = alone();
    const RUNNERS: u64 = 3;
    let (baton, deadline) = (TVar::new(Some(0)), Instant::now() + A_WHILE);
    let run = |me| {
        let mut expected = me;
        loop {
            let goes_on = Instant::now() < deadline;
            let Some(turn) = wait_for(|tx| {
                let turn = baton.read(tx)?;
                guard(turn.is_none_or(|turn| turn % RUNNERS == me))?;
                baton.write(tx, turn.filter(|_| goes_on).map(|turn| turn + 1))?;
                Ok(turn)
            }) else {
                return;
            };
            assert_eq!(turn, expected);
            expected += RUNNERS;
        }
    };
    thread::scope(|scope| (0..RUNNERS).for_each(|me| _ = scope.spawn(move || run(me))));
}
