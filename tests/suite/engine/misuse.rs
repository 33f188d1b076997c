//! Mistakes panic with their name and their fix, write nothing, and leave the thread usable.

use hytm::{
    StmError, TVar, Transaction, TransactionControl, atomically, atomically_with_err, read_only,
    retry,
};

use crate::harness::alone;
use crate::tools::{elsewhere, panic_message};

#[track_caller]
fn assert_refused(words: [&str; 2], mistake: impl Fn() + Sync) {
    let var = TVar::new(0);
    elsewhere(|| {
        let message = panic_message(|| atomically(|tx| var.write(tx, 1).map(|()| mistake())));
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
        assert_eq!(atomically(|tx| var.replace(tx, 2)), 0);
    });
}

#[test]
fn a_transaction_inside_a_transaction_is_refused() {
    let _alone = alone();
    let words = ["inside another transaction", "`&mut Transaction`"];
    assert_refused(words, || atomically(|_| Ok(())));
    assert_refused(words, || read_only(|_| Ok(())));
    assert_refused(words, || atomically_with_err::<_, (), _>(|_| Ok(())).unwrap());
    assert!(panic_message(|| read_only(|_| Ok(Transaction::with(|_| Ok(1))))).contains(words[0]));
}

#[test]
fn the_outer_transaction_survives_a_caught_refusal() {
    let _alone = alone();
    let var = TVar::new(0);
    atomically(|tx| {
        var.write(tx, 1)?;
        panic_message(|| atomically(|tx| var.write(tx, 10)));
        var.modify(tx, |n| n + 1)
    });
    assert_eq!(var.read_atomic(), 2);
}

#[test]
fn collect_inside_a_transaction_is_refused() {
    let _alone = alone();
    assert_refused(["`collect` was called inside", "after the transaction"], hytm::collect);
}

#[test]
fn waiting_for_nothing_is_refused() {
    let _alone = alone();
    let var = TVar::new(0);
    for message in [
        panic_message(|| atomically(|_| retry::<()>())),
        panic_message(|| read_only(|_| retry::<()>())),
        panic_message(|| atomically(|tx| tx.or(|_| retry::<()>(), |_| retry()))),
        // Its own write is not something that another thread could change.
        panic_message(|| atomically(|tx| var.write(tx, 1).and(var.read(tx)).and(retry::<()>()))),
    ] {
        assert!(message.contains("read nothing") && message.contains("Read the"), "{message}");
    }
    assert_eq!(atomically(|tx| var.read(tx)), 0);
}

#[test]
fn the_control_callback_is_asked_before_waiting_for_nothing() {
    let _alone = alone();
    let mut heard = Vec::new();
    let mut wait = |answer| {
        let control = |signal| {
            heard.push(signal);
            answer
        };
        Transaction::with_control(control, |_| retry::<()>())
    };
    assert_eq!(wait(TransactionControl::Abort), None);
    assert!(panic_message(|| wait(TransactionControl::Retry)).contains("read nothing"));
    assert_eq!(heard, [StmError::Retry; 2]);
}

#[test]
fn spoiling_ones_own_read_in_every_attempt_is_refused() {
    let _alone = alone();
    let var = TVar::new(0);
    let message = panic_message(|| {
        atomically(|tx| {
            var.write_atomic(var.read(tx)? + 1);
            var.write(tx, -1)
        })
    });
    assert!(message.contains("can never commit") && message.contains("Make the"), "{message}");
    assert!(atomically(|tx| var.read(tx)) > 0);
}
