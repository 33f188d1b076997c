//! Closed nesting.

use hytm::{StmError, StmResult, TVar, Transaction, atomically, retry};

use crate::harness;
use crate::stage::counted;
use crate::tools::{elsewhere, panic_message};

#[test]
fn a_failed_child_undoes_only_itself_and_the_statistics_say_so() {
    let _alone = harness::alone();
    let (shared, childs) = (TVar::new(0), TVar::new(0));
    let (outcome, stats) = counted(|| {
        atomically(|tx| {
            shared.write(tx, 1)?;
            Ok(tx.nested(|tx| {
                let seen =
                    shared.replace(tx, 2).and_then(|seen| childs.write(tx, 2).map(|()| seen));
                Err::<(), _>(seen)
            }))
        })
    });
    assert_eq!((outcome, shared.read_atomic(), childs.read_atomic()), (Err(Ok(1)), 1, 0));
    assert_eq!(stats.software_commits, 1);
    if harness::regions_are_reliable() {
        assert_eq!((stats.explicit_aborts.undo, stats.fallbacks), (1, 1));
    }
}

#[test]
fn a_child_that_succeeds_stays_in_hardware() {
    let _alone = harness::alone();
    let variable = TVar::new(0);
    let ((), stats) = counted(|| atomically(|tx| tx.nested(|tx| variable.write(tx, 1))));
    assert_eq!((variable.read_atomic(), stats.commits()), (1, 1));
    if harness::regions_are_reliable() {
        assert_eq!(stats.hardware_commits, 1);
    }
}

#[test]
fn a_childs_writes_are_hidden_until_the_parent_commits() {
    let _alone = harness::alone();
    let variable = TVar::new(0);
    let seen = atomically(|tx| {
        tx.nested(|tx| variable.write(tx, 1))?;
        Ok((variable.read(tx)?, elsewhere(|| variable.read_atomic())))
    });
    assert_eq!((seen, variable.read_atomic()), ((1, 0), 1));
}

#[test]
fn a_child_that_panics_is_undone() {
    let _alone = harness::alone();
    let variable = TVar::new(0);
    let message = atomically(|tx| {
        variable.write(tx, 1)?;
        Ok(panic_message(|| {
            tx.nested::<(), _>(|tx| variable.write(tx, 2).map(|()| panic!("child")))
        }))
    });
    assert_eq!((message.as_str(), variable.read_atomic()), ("child", 1));
}

#[test]
fn a_failed_childs_reads_are_still_validated() {
    let _alone = harness::alone();
    let (variable, mut attempts) = (TVar::new(0), 0);
    let seen = atomically(|tx| {
        attempts += 1;
        let seen = tx.nested(|tx| Err::<(), _>(variable.read(tx))).unwrap_err()?;
        if attempts == 1 {
            elsewhere(|| variable.write_atomic(1));
        }
        Ok(seen)
    });
    assert_eq!((seen, attempts), (1, 2));
}

#[test]
fn a_child_is_undone_after_a_sibling_kept_a_grandchilds_write() {
    let _alone = harness::alone();
    let variable = TVar::new(0);
    atomically(|tx| {
        tx.nested(|tx| variable.write(tx, 1).and_then(|()| tx.nested(|tx| variable.write(tx, 2))))?;
        tx.or(|tx| variable.write(tx, 3).and(retry()), |_| Ok(()))
    });
    assert_eq!(variable.read_atomic(), 2);
}

#[test]
fn each_generation_of_children_is_undone_or_kept_by_itself() {
    /// Appends its depth, and fails after its own child if its bit of `failures` is set.
    fn descend(
        tx: &mut Transaction,
        path: &TVar<String>,
        depth: u32,
        failures: u32,
    ) -> StmResult<()> {
        path.modify(tx, |path| format!("{path}{depth}"))?;
        if depth < 4
            && tx.nested(|tx| descend(tx, path, depth + 1, failures)) == Err(StmError::Failure)
        {
            return Err(StmError::Failure);
        }
        hytm::guard(failures & (1 << depth) == 0)
    }

    let _alone = harness::alone();
    for failures in (0..32_u32).step_by(2) {
        let path = TVar::new(String::new());
        atomically(|tx| descend(tx, &path, 0, failures));
        assert_eq!(path.read_atomic(), "01234"[..failures.trailing_zeros().min(5) as usize]);
    }
}
