//! Large write sets, and variables that share a stripe.

use std::thread;

use hytm::{TVar, Transaction, TransactionControl, atomically, atomically_timeout, guard, stats};

use crate::harness::alone;
use crate::tools::{Intruder, PATIENCE, elsewhere, eventually, leave_hardware, stress, zeroes};

/// More than there are stripes.
const CROWD: usize = 300_000;

/// Whether a commit to `probe` fails an attempt that has read only `vars`.
fn disturbs(probe: &TVar<u64>, vars: &[TVar<u64>]) -> bool {
    let sink = TVar::new(());
    let body = |tx: &mut Transaction| {
        leave_hardware(tx);
        vars.iter().try_for_each(|var| var.inspect(tx, |_| ()))?;
        elsewhere(|| probe.write_atomic(0));
        sink.write(tx, ())
    };
    Transaction::with_control(|_| TransactionControl::Abort, body).is_none()
}

/// Two variables on one stripe, found by their behaviour alone.
fn twins() -> [TVar<u64>; 2] {
    let crowd = zeroes(CROWD);
    let mut random = fastrand::Rng::with_seed(1);
    let (probe, mut suspects) = std::iter::repeat_with(|| random.usize(1..CROWD))
        .map(|at| (&crowd[at], &crowd[..at]))
        .find(|(probe, suspects)| disturbs(probe, suspects))
        .expect("the search is endless");
    while suspects.len() > 1 {
        let (left, right) = suspects.split_at(suspects.len() / 2);
        suspects = if disturbs(probe, left) { left } else { right };
    }
    assert!(disturbs(probe, suspects));
    [probe.clone(), suspects[0].clone()]
}

#[test]
fn write_sets_of_any_size_are_read_back_and_committed() {
    let _alone = alone();
    for size in [1, 253, 254, 255, 256, 257, 1025, CROWD] {
        let vars = zeroes(size);
        atomically(|tx| {
            vars.iter().zip(0..).try_for_each(|(var, n)| var.write(tx, n))?;
            vars.iter().rev().try_for_each(|var| var.modify(tx, |n| 2 * n + 1))
        });
        assert!(vars.iter().zip(0..).all(|(var, n)| var.read_atomic() == 2 * n + 1), "{size}");
    }
}

#[test]
fn variables_on_one_stripe_move_in_both_directions_without_deadlock() {
    let _alone = alone();
    let twins = twins();
    let steps = stress(4, |thread, _| {
        let order = [thread % 2, 1 - thread % 2, thread % 2];
        atomically(|tx| order.iter().try_for_each(|at| twins[*at].modify(tx, |n| n + 1)));
    });
    assert_eq!(twins[0].read_atomic() + twins[1].read_atomic(), 3 * steps);
}

#[test]
fn an_atomic_write_to_the_stripe_of_a_read_does_not_fail_the_attempt() {
    let _alone = alone();
    let [read, written] = twins();
    let mut attempts = 0;
    let seen = atomically(|tx| {
        attempts += 1;
        let before = read.read(tx)?;
        (1..=3).for_each(|n| written.write_atomic(n));
        read.modify(tx, |n| n + 1)?;
        Ok((before, written.read(tx)?))
    });
    assert_eq!((seen, attempts, read.read_atomic()), ((0, 3), 1, 1));
}

#[test]
fn an_atomic_write_to_the_stripe_of_a_read_hides_no_other_commit() {
    let _alone = alone();
    let [counter, written] = twins();
    for strike_at in 0..3 {
        counter.write_atomic(0);
        let mut intruder = Intruder::new(|| counter.write_atomic(10));
        atomically(|tx| {
            counter.modify(tx, |n| n + 1)?;
            for at in 0..3 {
                (at == strike_at).then(|| intruder.strike());
                (at < 2).then(|| written.write_atomic(at));
            }
            Ok(())
        });
        assert_eq!(counter.read_atomic(), 11, "struck at {strike_at}");
    }
}

#[test]
fn a_commit_to_the_stripe_of_a_waiter_does_not_cost_it_its_wake_up() {
    let _alone = alone();
    let [awaited, other] = twins();
    let before = stats();
    thread::scope(|scope| {
        let waiter =
            scope.spawn(|| atomically_timeout(PATIENCE, |tx| guard(awaited.read(tx)? > 0)));
        eventually("the waiter to wait", || (stats() - before).waits > 0);
        atomically(|tx| other.write(tx, 1));
        atomically(|tx| other.write(tx, 2).and(awaited.write(tx, 1)));
        assert_eq!(waiter.join().unwrap(), Ok(()));
    });
}
