//! `or` takes back a branch's writes, and keeps its reads.

use fastrand::Rng;
use hytm::{StmResult, TVar, Transaction, atomically, guard, optionally, read_only, retry};

use crate::harness::alone;
use crate::tools::{Intruder, set_all};

#[test]
fn the_alternative_sees_the_write_from_before_the_branch() {
    let _alone = alone();
    let var = TVar::new(0);
    let seen = atomically(|tx| {
        var.write(tx, 1)?;
        tx.or(|tx| var.write(tx, 2).and_then(|()| retry()), |tx| var.read(tx))
    });
    assert_eq!((seen, var.read_atomic()), (1, 1));
}

#[test]
fn a_change_to_what_a_retried_branch_read_runs_it_again() {
    let _alone = alone();
    for writes in [false, true] {
        let (is_ready, other) = (TVar::new(false), TVar::new(0));
        let mut intruder = Intruder::new(|| set_all(&[&is_ready], true));
        let branch = atomically(|tx| {
            let second = |tx: &mut Transaction| {
                intruder.strike();
                if writes {
                    other.write(tx, 1)?;
                }
                Ok("second")
            };
            tx.or(|tx| guard(is_ready.read(tx)?).map(|()| "first"), second)
        });
        assert_eq!((branch, other.read_atomic()), ("first", 0));
    }
}

#[test]
fn a_read_only_alternative_never_mixes_with_a_stale_branch() {
    let _alone = alone();
    let (a, b) = (TVar::new(0), TVar::new(0));
    let mut intruder = Intruder::new(|| set_all(&[&a, &b], 1));
    let seen = read_only(|tx| {
        tx.or(
            |tx| guard(a.read(tx)? == 1).map(|()| None),
            |tx| {
                intruder.strike();
                b.read(tx).map(Some)
            },
        )
    });
    assert_eq!(seen, None);
}

#[derive(Debug)]
enum Step {
    Read(usize),
    /// Sets this many cells, from that one on.
    Fill(usize, usize, u64),
    Or(Vec<Step>, Vec<Step>),
    Retry,
}

fn program(random: &mut Rng, cells: usize, depth: u32) -> Vec<Step> {
    let length = random.usize(1..6);
    let step = |_| match (random.u8(..10), random.usize(..cells)) {
        (0, _) => Step::Retry,
        (1..4, _) if depth > 0 => {
            Step::Or(program(random, cells, depth - 1), program(random, cells, depth - 1))
        }
        (..7, at) => Step::Fill(random.usize(1..=cells - at), at, random.u64(..1000)),
        (_, at) => Step::Read(at),
    };
    (0..length).map(step).collect()
}

/// Gives `None` for a retry. `seen` gets every read, those of abandoned branches included.
fn model(steps: &[Step], mut state: Vec<u64>, seen: &mut Vec<u64>) -> Option<Vec<u64>> {
    for step in steps {
        match step {
            Step::Read(at) => seen.push(state[*at]),
            Step::Fill(count, at, value) => state[*at..][..*count].fill(*value),
            Step::Or(first, second) => {
                state = model(first, state.clone(), seen).or_else(|| model(second, state, seen))?;
            }
            Step::Retry => return None,
        }
    }
    Some(state)
}

/// The three ways in which a value is stored.
enum Cell {
    Word(TVar<u64>),
    Words(TVar<[u64; 3]>),
    Boxed(TVar<Box<u64>>),
}

impl Cell {
    fn new(at: usize) -> Self {
        match at % 3 {
            0 => Self::Word(TVar::default()),
            1 => Self::Words(TVar::default()),
            _ => Self::Boxed(TVar::default()),
        }
    }

    fn read(&self, tx: &mut Transaction) -> StmResult<u64> {
        match self {
            Self::Word(var) => var.read(tx),
            Self::Words(var) => var.inspect(tx, |[a, b, c]| a + b - c),
            Self::Boxed(var) => var.inspect(tx, |value| **value),
        }
    }

    fn write(&self, tx: &mut Transaction, value: u64) -> StmResult<()> {
        match self {
            Self::Word(var) => var.write(tx, value),
            Self::Words(var) => var.write(tx, [2 * value, 3 * value, 4 * value]),
            Self::Boxed(var) => var.write(tx, Box::new(value)),
        }
    }
}

fn run(steps: &[Step], cells: &[Cell], tx: &mut Transaction, seen: &Seen) -> StmResult<()> {
    steps.iter().try_for_each(|step| match step {
        Step::Read(at) => cells[*at].read(tx).map(|value| seen.borrow_mut().push(value)),
        Step::Fill(count, at, value) => {
            cells[*at..][..*count].iter().try_for_each(|cell| cell.write(tx, *value))
        }
        Step::Or(first, second) => {
            tx.or(|tx| run(first, cells, tx, seen), |tx| run(second, cells, tx, seen))
        }
        Step::Retry => retry(),
    })
}

type Seen = std::cell::RefCell<Vec<u64>>;

fn check_against_the_model(cell_count: usize, programs: u64) {
    let cells: Vec<_> = (0..cell_count).map(Cell::new).collect();
    let mut state = vec![0; cell_count];
    for seed in 0..programs {
        let steps = program(&mut Rng::with_seed(seed), cell_count, 4);
        let mut expected = Vec::new();
        let next = model(&steps, state.clone(), &mut expected);
        let actual = atomically(|tx| {
            let seen = Seen::default();
            let outcome = optionally(tx, |tx| run(&steps, &cells, tx, &seen))?;
            Ok((outcome.is_some(), seen.into_inner()))
        });
        assert_eq!(actual, (next.is_some(), expected), "seed {seed}: {steps:?}");
        state = next.unwrap_or(state);
        let end: Vec<_> = atomically(|tx| cells.iter().map(|cell| cell.read(tx)).collect());
        assert_eq!(end, state, "seed {seed}: {steps:?}");
    }
}

#[test]
fn nested_branches_agree_with_a_model() {
    let _alone = alone();
    check_against_the_model(6, 1000);
}

/// The write log changes its index past 254 entries, and branches cross that line both ways.
#[test]
fn nested_branches_with_large_write_sets_agree_with_a_model() {
    let _alone = alone();
    check_against_the_model(600, 60);
}
