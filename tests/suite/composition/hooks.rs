//! `on_commit` and `on_abort`.

use std::sync::mpsc::channel;
use std::thread;

use hytm::{TVar, Transaction, abort, atomically, atomically_with_err, guard, retry};

use crate::harness;
use crate::stage::{Journal, Rival, counted};
use crate::tools::{elsewhere, panic_message};

fn add_both(tx: &mut Transaction, journal: &Journal, commit: &'static str, abort: &'static str) {
    tx.on_commit(journal.hook(commit));
    tx.on_abort(journal.hook(abort));
}

#[test]
fn commit_hooks_run_oldest_first_and_abort_hooks_newest_first() {
    let _alone = harness::alone();
    let journal = Journal::default();
    for (outcome, expected) in [(Ok(()), ["c1", "c2", "c3"]), (abort(()), ["a3", "a2", "a1"])] {
        let _ = atomically_with_err(|tx| {
            add_both(tx, &journal, "c1", "a1");
            tx.nested(|tx| {
                add_both(tx, &journal, "c2", "a2");
                guard(true)
            })?;
            add_both(tx, &journal, "c3", "a3");
            outcome
        });
        assert_eq!(journal.take(), expected);
    }
}

#[test]
fn a_commit_hook_runs_exactly_once_under_contention() {
    let _alone = harness::alone();
    let (counter, (sender, receiver)) = (TVar::new(0), channel());
    let count = |round: u32| {
        atomically(|tx| {
            let (number, sender) = (counter.read(tx)?, sender.clone());
            tx.on_commit(move || sender.send(number).unwrap());
            if round.is_multiple_of(3) {
                thread::yield_now();
            }
            counter.write(tx, number + 1)
        });
    };
    thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| (0..250).for_each(count)))));
    let mut numbers: Vec<_> = receiver.try_iter().collect();
    numbers.sort_unstable();
    assert!(numbers.into_iter().eq(0..1000));
}

#[test]
fn abort_hooks_run_before_the_next_attempt_whatever_ended_this_one() {
    let _alone = harness::alone();
    let (journal, rival, variable) = (Journal::default(), Rival::new(), TVar::new(0));
    let mut attempts = 0;
    atomically(|tx| {
        add_both(tx, &journal, "commit", "abort");
        journal.hook("run")();
        attempts += 1;
        variable.modify(tx, |n| n + 1)?;
        match attempts {
            1 => rival.strike(tx)?,
            2 => elsewhere(|| variable.write_atomic(5)),
            3 => {
                // The wait must notice what its own hook commits.
                let variable = variable.clone();
                tx.on_abort(move || variable.write_atomic(7));
                retry()?
            }
            _ => {}
        }
        Ok(())
    });
    assert_eq!(journal.take().join(" "), "run abort run abort run abort run commit");
    assert_eq!(variable.read_atomic(), 8);
}

#[test]
fn the_hooks_of_a_discarded_branch_or_child_never_run() {
    let _alone = harness::alone();
    let journal = Journal::default();
    let discarded = |tx: &mut Transaction| {
        add_both(tx, &journal, "discarded", "discarded");
        retry::<()>()
    };
    for (outcome, expected) in [(Ok(()), ["c1", "c2"]), (abort(()), ["a2", "a1"])] {
        let _ = atomically_with_err(|tx| {
            add_both(tx, &journal, "c1", "a1");
            tx.or(discarded, |_| Ok(()))?;
            assert_eq!([tx.nested(discarded), tx.open(discarded)], [retry(); 2]);
            add_both(tx, &journal, "c2", "a2");
            outcome
        });
        assert_eq!(journal.take(), expected);
    }
}

#[test]
fn a_branch_that_only_added_a_commit_hook_is_discarded_in_hardware_too() {
    let _alone = harness::alone();
    let journal = Journal::default();
    let branch = |tx: &mut Transaction, name, succeeds| {
        tx.on_commit(journal.hook(name));
        guard(succeeds)
    };
    atomically(|tx| tx.or(|tx| branch(tx, "first", false), |tx| branch(tx, "second", true)));
    assert_eq!(journal.take(), ["second"]);
}

#[test]
fn a_commit_hook_that_panics_undoes_nothing_and_skips_no_other() {
    let _alone = harness::alone();
    let (journal, variable) = (Journal::default(), TVar::new(0));
    let message = panic_message(|| {
        atomically(|tx| {
            tx.on_commit(|| panic!("first"));
            tx.on_commit(|| panic!("second"));
            tx.on_commit(journal.hook("last"));
            variable.modify(tx, |n| n + 1)
        })
    });
    assert_eq!((message.as_str(), journal.take()), ("first", vec!["last"]));
    assert_eq!(atomically(|tx| variable.read(tx)), 1);
}

#[test]
fn an_abort_hook_that_panics_ends_the_transaction_after_the_others() {
    let _alone = harness::alone();
    let (journal, rival) = (Journal::default(), Rival::new());
    let message = panic_message(|| {
        atomically(|tx| {
            tx.on_abort(journal.hook("older"));
            tx.on_abort(|| panic!("hook"));
            rival.strike_until_priority(tx)
        })
    });
    assert_eq!((message.as_str(), journal.take()), ("hook", vec!["older"]));
}

#[test]
fn a_closures_panic_runs_the_abort_hooks_and_outranks_theirs() {
    let _alone = harness::alone();
    let journal = Journal::default();
    let message = panic_message(|| {
        atomically::<(), _>(|tx| {
            add_both(tx, &journal, "commit", "abort");
            tx.on_abort(|| panic!("hook"));
            panic!("closure")
        })
    });
    assert_eq!((message.as_str(), journal.take()), ("closure", vec!["abort"]));
}

#[test]
fn hooks_run_outside_the_transaction_and_may_start_others() {
    let _alone = harness::alone();
    for (outcome, expected) in [(Ok(()), 20), (abort(()), 10)] {
        let variable = TVar::new(1);
        let _ = atomically_with_err(|tx| {
            let shared = variable.clone();
            let hook = move || {
                // Another thread would be stuck if a stripe were still locked.
                elsewhere(|| atomically(|tx| shared.modify(tx, |n| n * 2)));
                atomically(|tx| shared.modify(tx, |n| n * 5));
            };
            if outcome.is_ok() {
                tx.on_commit(hook)
            } else {
                tx.on_abort(hook)
            }
            variable.write(tx, 2)?;
            outcome
        });
        assert_eq!(variable.read_atomic(), expected);
    }
}

#[test]
fn a_commit_hook_stays_in_hardware_and_an_abort_hook_says_why_it_cannot() {
    let _alone = harness::alone();
    let journal = Journal::default();
    let with = |add: &dyn Fn(&mut Transaction)| {
        let body = |tx: &mut Transaction| {
            add(tx);
            Ok(())
        };
        counted(|| atomically(body)).1
    };
    // The allocator's first call on a thread is a system call.
    with(&|tx| tx.on_commit(journal.hook("warm")));
    let on_commit = with(&|tx| {
        tx.on_commit(journal.hook("commit"));
        tx.on_commit(thread::yield_now);
    });
    let on_abort = with(&|tx| tx.on_abort(|| ()));
    assert_eq!((journal.take(), on_abort.software_commits), (vec!["warm", "commit"], 1));
    if harness::regions_are_reliable() {
        assert_eq!((on_commit.hardware_commits, on_commit.hardware_aborts.total()), (1, 0));
        assert_eq!((on_abort.explicit_aborts.abort_hook, on_abort.fallbacks), (1, 1));
    }
}
