//! Every attempt sees one moment, and every commit fits a serial order.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use hytm::{
    ReadTransaction, StmError, TVar, Transaction, TransactionControl, abort, atomically,
    atomically_with_err, read_only,
};

use crate::harness::alone;
use crate::tools::{Intruder, set_all, stress, zeroes};

#[test]
fn no_attempt_sees_half_of_a_commit() {
    let _alone = alone();
    let (a, b) = (TVar::new(0_u64), TVar::new(0_u64));
    let saw_unequal = AtomicBool::new(false);
    stress(4, |thread, random| {
        let (value, dawdles) = (random.u64(..), random.u8(..16) == 0);
        let look = |tx: &mut ReadTransaction| {
            let first = a.read(tx)?;
            dawdles.then(thread::yield_now);
            if first != b.read(tx)? {
                saw_unequal.store(true, Relaxed);
            }
            Ok(())
        };
        match thread {
            0 => read_only(look),
            1 => atomically(|tx| look(tx)),
            _ => set_all(&[&a, &b], value),
        }
    });
    assert!(!saw_unequal.into_inner());
}

#[test]
fn a_commit_between_two_reads_is_never_seen_by_the_second_alone() {
    let _alone = alone();
    for is_read_only in [false, true] {
        let (a, b) = (TVar::new(0), TVar::new(0));
        let mut intruder = Intruder::new(|| set_all(&[&a, &b], 1));
        let mut seen = Vec::new();
        let mut look = |tx: &mut ReadTransaction| {
            let first = a.read(tx)?;
            intruder.strike();
            seen.push((first, b.read(tx)?));
            Ok(())
        };
        if is_read_only {
            read_only(look)
        } else {
            atomically(|tx| look(tx))
        }
        assert_eq!(seen, [(1, 1)]);
    }
}

#[test]
fn an_index_never_outruns_its_vector() {
    let _alone = alone();
    let (items, last) = (TVar::new(vec![0]), TVar::new(0));
    let was_out_of_bounds = AtomicBool::new(false);
    stress(4, |thread, random| {
        let index = random.usize(..20);
        atomically(|tx| {
            if thread % 2 == 0 {
                items.write(tx, (0..=index).collect())?;
                return last.write(tx, index);
            }
            let last = last.read(tx)?;
            (index == 0).then(thread::yield_now);
            // Recorded, since the panic of a doomed attempt would only run it again.
            if items.inspect(tx, Vec::len)? != last + 1 {
                was_out_of_bounds.store(true, Relaxed);
            }
            Ok(())
        });
    });
    assert!(!was_out_of_bounds.into_inner());
}

#[test]
fn an_abort_error_describes_a_state_that_existed() {
    let _alone = alone();
    let (a, b) = (TVar::new(0), TVar::new(0));
    let mut intruder = Intruder::new(|| set_all(&[&a, &b], 1));
    let outcome = atomically_with_err::<(), _, _>(|tx| {
        let first = a.read(tx)?;
        intruder.strike();
        abort((first, b.read(tx)?))
    });
    assert_eq!(outcome, Err((1, 1)));
}

#[test]
fn a_commit_fails_if_something_it_only_read_has_changed() {
    let _alone = alone();
    let (source, copy) = (TVar::new(0), TVar::new(0));
    let mut intruder = Intruder::new(|| source.write_atomic(1));
    atomically(|tx| {
        let value = source.read(tx)?;
        intruder.strike();
        copy.write(tx, value)
    });
    assert_eq!(copy.read_atomic(), 1);
}

#[test]
fn a_commit_fails_if_something_it_read_and_wrote_has_changed() {
    let _alone = alone();
    let counter = TVar::new(0);
    let mut intruder = Intruder::new(|| counter.write_atomic(10));
    atomically(|tx| {
        counter.modify(tx, |n| n + 1)?;
        intruder.strike();
        Ok(())
    });
    assert_eq!(counter.read_atomic(), 11);
}

#[test]
fn a_commit_that_restamps_a_variable_at_the_same_time_is_noticed() {
    let _alone = alone();
    let counter = TVar::new(0);
    // The lazy clock gives this commit and the intruder's one time; only their tags differ.
    set_all(&[&counter], 1);
    let mut intruder = Intruder::new(|| set_all(&[&counter], 10));
    atomically(|tx| {
        counter.modify(tx, |n| n + 1)?;
        intruder.strike();
        Ok(())
    });
    assert_eq!(counter.read_atomic(), 11);
}

#[test]
fn an_unrelated_commit_does_not_cost_an_attempt() {
    let _alone = alone();
    let (early, late) = (TVar::new(1), TVar::new(0));
    let mut intruder = Intruder::new(|| set_all(&[&late], 2));
    let mut attempts = 0;
    let seen = atomically(|tx| {
        attempts += 1;
        let first = early.read(tx)?;
        intruder.strike();
        Ok((first, late.read(tx)?))
    });
    assert_eq!((seen, attempts), ((1, 2), 1));
}

#[test]
fn writes_are_invisible_until_the_commit() {
    let _alone = alone();
    let var = TVar::new(0);
    let mut intruder = Intruder::new(|| assert_eq!(read_only(|tx| var.read(tx)), 0));
    atomically(|tx| {
        var.write(tx, 1)?;
        intruder.strike();
        Ok(())
    });
    assert_eq!(var.read_atomic(), 1);
}

#[test]
fn write_skew_never_commits() {
    let _alone = alone();
    let on_call = [TVar::new(true), TVar::new(true)];
    stress(2, |me, _| {
        let was_covered = atomically(|tx| {
            let (mine, theirs) = (on_call[me].read(tx)?, on_call[1 - me].read(tx)?);
            on_call[me].write(tx, !(mine && theirs))?;
            Ok(mine || theirs)
        });
        assert!(was_covered);
    });
}

#[test]
fn the_control_callback_hears_of_a_conflict_at_commit() {
    let _alone = alone();
    for (answer, outcome, end) in
        [(TransactionControl::Abort, None, 10), (TransactionControl::Retry, Some(()), 11)]
    {
        let counter = TVar::new(0);
        let mut intruder = Intruder::new(|| set_all(&[&counter], 10));
        let mut heard = Vec::new();
        let control = |signal| {
            heard.push(signal);
            answer
        };
        let result = Transaction::with_control(control, |tx| {
            counter.modify(tx, |n| n + 1)?;
            intruder.strike();
            Ok(())
        });
        assert_eq!((result, heard, counter.read_atomic()), (outcome, vec![StmError::Failure], end));
    }
}

#[test]
fn overlapping_updates_of_a_grid_all_finish_and_all_count() {
    let _alone = alone();
    const SIDE: usize = 4;
    let grid = zeroes(SIDE * SIDE);
    let updates = stress(8, |_, random| {
        let corner = random.usize(..SIDE - 1) * SIDE + random.usize(..SIDE - 1);
        let mut cells = [0, 1, SIDE, SIDE + 1].map(|offset| &grid[corner + offset]);
        random.shuffle(&mut cells);
        atomically(|tx| cells.iter().try_for_each(|cell| cell.modify(tx, |n| n + 1)));
    });
    assert_eq!(grid.iter().map(TVar::read_atomic).sum::<u64>(), 4 * updates);
}
