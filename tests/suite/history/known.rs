//! The checker's verdicts on histories that are known to be right or wrong.

use std::ops::Range;

use super::check::Property::{Opacity, StrictSerializability};
use super::check::{Property, check};
use super::record::Step::{Begin, Keep, Undo};
use super::record::{Attempt, History, Step};
use super::registers::{Access, Registers};
use crate::harness;

const X: usize = 0;
const Y: usize = 1;
const Z: usize = 2;

fn read(index: usize, seen: u32) -> Step<Registers> {
    Step::Call(Access::Read(index), Some(seen))
}

fn write(index: usize, value: u32) -> Step<Registers> {
    Step::Call(Access::Write(index, value), Some(value))
}

fn committed(ticks: Range<u64>, steps: &[Step<Registers>]) -> Attempt<Registers> {
    let Range { start, end } = ticks;
    Attempt { thread: 0, start, end, steps: steps.to_vec(), has_committed: true }
}

fn aborted(ticks: Range<u64>, steps: &[Step<Registers>]) -> Attempt<Registers> {
    Attempt { has_committed: false, ..committed(ticks, steps) }
}

fn history(attempts: &[Attempt<Registers>]) -> History<Registers> {
    History { initial: Registers::default(), attempts: attempts.to_vec() }
}

fn violated(attempts: &[Attempt<Registers>]) -> Option<Property> {
    check(&history(attempts)).err().map(|violation| violation.property)
}

#[test]
fn a_lost_update_is_rejected() {
    let _alone = harness::alone();
    let first = committed(0..2, &[read(X, 0), write(X, 1)]);
    let second = |seen| committed(1..3, &[read(X, seen), write(X, 2)]);
    assert_eq!(violated(&[first.clone(), second(0)]), Some(StrictSerializability));
    assert_eq!(violated(&[first, second(1)]), None);
}

#[test]
fn write_skew_is_rejected() {
    let _alone = harness::alone();
    let first = committed(0..2, &[read(X, 0), write(Y, 1)]);
    let steps = [read(Y, 0), write(X, 1)];
    assert_eq!(violated(&[first.clone(), committed(1..3, &steps)]), Some(StrictSerializability));
    assert_eq!(violated(&[first, aborted(1..3, &steps)]), None);
}

#[test]
fn a_read_that_is_stale_in_real_time_is_rejected() {
    let _alone = harness::alone();
    let writer = committed(0..2, &[write(X, 1)]);
    let stale = [read(X, 0)];
    assert_eq!(violated(&[writer.clone(), committed(3..4, &stale)]), Some(StrictSerializability));
    assert_eq!(violated(&[writer.clone(), aborted(3..4, &stale)]), Some(Opacity));
    assert_eq!(violated(&[writer, committed(1..4, &stale)]), None);
}

#[test]
fn a_doomed_attempts_inconsistent_view_is_rejected() {
    let _alone = harness::alone();
    let writer = committed(1..2, &[write(X, 1), write(Y, 1)]);
    let verdict = |x, y| violated(&[writer.clone(), aborted(0..3, &[read(X, x), read(Y, y)])]);
    assert_eq!([verdict(0, 1), verdict(1, 0)], [Some(Opacity); 2]);
    assert_eq!([verdict(0, 0), verdict(1, 1)], [None; 2]);
}

#[test]
fn a_dirty_read_is_rejected() {
    let _alone = harness::alone();
    let reader = committed(1..2, &[read(X, 1)]);
    let verdict = |writer| violated(&[writer, reader.clone()]);
    assert_eq!(verdict(aborted(0..3, &[write(X, 1)])), Some(StrictSerializability));
    assert_eq!(verdict(committed(0..3, &[write(X, 1), write(X, 2)])), Some(StrictSerializability));
    assert_eq!(verdict(committed(0..3, &[write(X, 1)])), None);
}

#[test]
fn observers_that_disagree_on_the_order_of_commits_are_rejected() {
    let _alone = harness::alone();
    let attempts = [
        committed(0..9, &[write(X, 1)]),
        committed(1..8, &[write(Y, 1)]),
        aborted(2..7, &[read(X, 1), read(Y, 0)]),
        aborted(3..6, &[read(X, 0), read(Y, 1)]),
    ];
    assert_eq!(violated(&attempts), Some(Opacity));
    assert_eq!(violated(&attempts[..3]), None);
}

#[test]
fn an_undone_branch_loses_its_writes_and_keeps_its_reads() {
    let _alone = harness::alone();
    let verdict = |end| violated(&[committed(0..1, &[Begin, write(X, 1), end, read(X, 1)])]);
    assert_eq!([verdict(Keep), verdict(Undo)], [None, Some(StrictSerializability)]);
    let chooser = committed(0..3, &[Begin, read(X, 0), Undo, write(Y, 1)]);
    let rival = committed(1..2, &[read(Y, 0), write(X, 1)]);
    assert_eq!(violated(&[chooser, rival]), Some(StrictSerializability));
}

#[test]
fn an_order_that_takes_backtracking_is_found() {
    let _alone = harness::alone();
    let mut attempts: Vec<_> = (1..=6).map(|value| committed(0..1, &[write(X, value)])).collect();
    attempts.push(committed(2..3, &[read(X, 1)]));
    assert_eq!(violated(&attempts), None);
}

#[test]
fn a_counterexample_keeps_only_the_fault_and_the_writes_that_explain_it() {
    let _alone = harness::alone();
    let attempts = [
        committed(0..1, &[read(Y, 0), write(X, 1), write(Z, 7)]),
        aborted(2..3, &[read(X, 1), write(X, 9)]),
        committed(4..5, &[Begin, write(Y, 3), Undo, write(X, 2)]),
        committed(6..7, &[write(Z, 8)]),
        committed(8..9, &[read(Z, 8), read(X, 1)]),
        committed(10..11, &[write(X, 4)]),
    ];
    let report = check(&history(&attempts)).expect_err("the read is stale").to_string();
    assert_eq!(
        report.lines().collect::<Vec<_>>(),
        [
            "not strictly serializable: no serial order gives these results from Registers([0, 0, 0, 0])",
            "thread 0, ticks 0 to 1, committed: Write(0, 1);",
            "thread 0, ticks 4 to 5, committed: Write(0, 2);",
            "thread 0, ticks 8 to 9, committed: Read(0) = 1;",
        ]
    );
}
