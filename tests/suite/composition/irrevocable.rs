//! `irrevocably`.

use std::sync::mpsc::channel;
use std::thread;

use hytm::{StmError, TVar, atomically, guard, irrevocably, read_only, retry};

use crate::harness;
use crate::stage::{Journal, assert_token_is_free, counted};
use crate::tools::{elsewhere, panic_message};

#[test]
fn side_effects_happen_once_and_in_commit_order() {
    let _alone = harness::alone();
    let (counter, (sender, receiver)) = (TVar::new(0), channel());
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| (0..300).for_each(|_| atomically(|tx| counter.modify(tx, |n| n + 1))));
            scope.spawn(|| {
                for _ in 0..300 {
                    let outcome = irrevocably(|tx| {
                        let number = counter.read(tx)?;
                        sender.send(number).unwrap();
                        thread::yield_now();
                        counter.write(tx, number + 1)
                    });
                    assert_eq!(outcome, Ok(()));
                }
            });
        }
    });
    let sent: Vec<_> = receiver.try_iter().collect();
    assert_eq!((sent.len(), counter.read_atomic()), (600, 1200));
    assert!(sent.is_sorted_by(|a, b| a < b));
}

#[test]
fn readers_carry_on_and_see_the_old_state() {
    let _alone = harness::alone();
    let variable = TVar::new(1);
    let (seen, stats) = counted(|| {
        irrevocably(|tx| {
            variable.modify(tx, |n| n + 1)?;
            Ok(elsewhere(|| {
                let logged = atomically(|tx| variable.read(tx));
                [logged, read_only(|tx| variable.read(tx)), variable.read_atomic()]
            }))
        })
    });
    assert_eq!((seen, variable.read_atomic()), (Ok([1; 3]), 2));
    assert_eq!((stats.priority_runs, stats.hardware_aborts.total()), (1, 0));
}

#[test]
fn retry_and_failure_are_returned_with_nothing_written() {
    let _alone = harness::alone();
    let (variable, journal) = (TVar::new(0), Journal::default());
    for signal in [StmError::Retry, StmError::Failure] {
        let outcome = irrevocably::<()>(|tx| {
            tx.on_commit(journal.hook("commit"));
            tx.on_abort(journal.hook("abort"));
            variable.modify(tx, |n| n + 1).and(Err(signal))
        });
        assert_eq!((outcome, variable.read_atomic()), (Err(signal), 0));
        assert_eq!(journal.take(), ["abort"]);
        assert_token_is_free();
    }
}

#[test]
fn or_still_chooses() {
    let _alone = harness::alone();
    let variable = TVar::new(1);
    let seen =
        irrevocably(|tx| tx.or(|tx| variable.write(tx, 2).and(retry()), |tx| variable.read(tx)));
    assert_eq!(seen, Ok(1));
}

#[test]
fn its_commit_wakes_waiters() {
    let _alone = harness::alone();
    let is_open = TVar::new(false);
    let task =
        crate::polled::Polled::pending(hytm::atomically_async(|tx| guard(is_open.read(tx)?)));
    irrevocably(|tx| is_open.write(tx, true)).unwrap();
    assert_eq!(task.wakes(), 1);
}

#[test]
fn write_atomic_inside_does_not_wait_for_its_own_token() {
    let _alone = harness::alone();
    let (read, other) = (TVar::new(1), TVar::new(0));
    let outcome = irrevocably(|tx| {
        other.write_atomic(read.read(tx)?);
        read.write(tx, 2)
    });
    assert_eq!((outcome, read.read_atomic(), other.read_atomic()), (Ok(()), 2, 1));
}

#[test]
fn changing_what_it_read_by_write_atomic_panics_clearly() {
    let _alone = harness::alone();
    let (read, written) = (TVar::new(0), TVar::new(0));
    let message = panic_message(|| {
        irrevocably(|tx| {
            read.write_atomic(read.read(tx)? + 1);
            written.write(tx, 1)
        })
    });
    assert!(message.contains("an irrevocable transaction changed"), "{message}");
    assert_eq!(written.read_atomic(), 0);
    assert_token_is_free();
}

#[test]
fn nesting_it_with_other_transactions_panics_clearly() {
    let _alone = harness::alone();
    for message in [
        panic_message(|| atomically(|_| irrevocably(|_| Ok(())))),
        panic_message(|| irrevocably(|_| irrevocably(|_| Ok(())))),
        panic_message(|| irrevocably(|_| Ok(atomically(|_| Ok(1))))),
    ] {
        assert!(message.contains("inside another transaction"), "{message}");
    }
    assert_token_is_free();
}
