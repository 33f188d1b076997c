//! An attempt that has met a conflict runs again, whatever its closure makes of the error.

use std::fmt::Debug;

use hytm::{
    StmResult, TVar, Transaction, TransactionClosureResult, abort, atomically_with_err, read_only,
    retry,
};

use crate::harness::alone;
use crate::tools::{Intruder, set_all};

type Verdict = TransactionClosureResult<i32, &'static str>;

/// Gives `handle` a failed read in the first attempt, and `Ok(1)` in the second.
#[track_caller]
fn assert_runs_again(mut handle: impl FnMut(&mut Transaction, StmResult<i32>) -> Verdict) {
    for writes in [false, true] {
        let [a, b, total] = [0; 3].map(TVar::new);
        let mut intruder = Intruder::new(|| set_all(&[&a, &b], 1));
        let mut reads = Vec::new();
        let outcome = atomically_with_err(|tx| {
            if writes {
                total.modify(tx, |n| n + 1)?;
            }
            a.read(tx)?;
            intruder.strike();
            let read = b.read(tx);
            reads.push(read.is_ok());
            handle(tx, read)
        });
        assert_eq!((outcome, reads), (Ok(1), vec![false, true]));
        assert_eq!(total.read_atomic(), i32::from(writes));
    }
}

fn or_minus_one(read: Result<i32, impl Debug>) -> i32 {
    read.unwrap_or(-1)
}

#[test]
fn a_swallowed_conflict_runs_again() {
    let _alone = alone();
    assert_runs_again(|_, read| Ok(or_minus_one(read)));
}

#[test]
fn a_conflict_turned_into_retry_runs_again() {
    let _alone = alone();
    assert_runs_again(|_, read| Ok(read.or_else(|_| retry())?));
}

#[test]
fn a_conflict_turned_into_the_callers_error_runs_again() {
    let _alone = alone();
    assert_runs_again(|_, read| read.or_else(|_| abort("disguised")));
}

#[test]
fn unwrapping_a_doomed_read_runs_again() {
    let _alone = alone();
    assert_runs_again(|_, read| Ok(read.unwrap()));
}

#[test]
fn a_conflict_turned_into_retry_does_not_choose_the_alternative() {
    let _alone = alone();
    let mut alternatives = 0;
    assert_runs_again(|tx, read| {
        let alternative = |_: &mut Transaction| {
            alternatives += 1;
            Ok(-1)
        };
        Ok(tx.or(|_| read.or_else(|_| retry()), alternative)?)
    });
    assert_eq!(alternatives, 0);
}

#[test]
fn reads_after_a_swallowed_conflict_stay_consistent() {
    let _alone = alone();
    let (a, b) = (TVar::new(0), TVar::new(0));
    let mut intruder = Intruder::new(|| set_all(&[&a, &b], 1));
    let mut seen = Vec::new();
    let last = read_only(|tx| {
        let first = a.read(tx)?;
        intruder.strike();
        seen.extend((0..3).filter_map(|_| Some((first, b.read(tx).ok()?))));
        Ok(or_minus_one(b.read(tx)))
    });
    assert_eq!((last, seen), (1, vec![(1, 1); 3]));
}
