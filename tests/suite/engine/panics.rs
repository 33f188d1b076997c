//! A panic writes nothing, holds nothing, and leaves the thread usable.

use std::panic::{AssertUnwindSafe, catch_unwind, panic_any, resume_unwind};

use hytm::{TVar, Transaction, TransactionControl, atomically, guard, read_only};

use crate::harness::alone;
use crate::tools::{Census, Counted, elsewhere, panic_message, set_all, stress};

/// Unwinds without the panic hook, whose output would abort a region before the engine had to.
fn unwind_quietly() -> ! {
    resume_unwind(Box::new("quiet"))
}

#[track_caller]
fn assert_untouched_and_free(var: &TVar<i32>) {
    assert_eq!(atomically(|tx| var.replace(tx, 5)), 0);
    assert_eq!(elsewhere(|| atomically(|tx| var.replace(tx, 0))), 5);
}

#[test]
fn a_panic_in_the_closure_reaches_the_caller_and_writes_nothing() {
    let _alone = alone();
    let census = Census::new();
    let (word, boxed) = (TVar::new(0), TVar::new(census.count(0)));
    let panics: [(fn(), _); 2] = [(|| panic!("loud"), "loud"), (|| unwind_quietly(), "quiet")];
    for (panic, text) in panics {
        let body = |tx: &mut Transaction| {
            word.write(tx, 1)?;
            tx.or(|tx| boxed.write(tx, census.count(1)).map(|()| panic()), |_| Ok(()))
        };
        assert_eq!(panic_message(|| atomically(body)), text);
        assert_eq!(panic_message(|| read_only(|tx| word.inspect(tx, |_| panic()))), text);
        assert_untouched_and_free(&word);
        assert_eq!(boxed.read_atomic().number, 0);
        assert_eq!(census.survivors(), 1);
    }
}

#[test]
fn a_panic_caught_inside_the_closure_takes_back_only_its_branch() {
    let _alone = alone();
    let (outer, inner) = (TVar::new(0), TVar::new(0));
    atomically(|tx| {
        outer.write(tx, 1)?;
        let branch = |tx: &mut Transaction| inner.write(tx, 1).map(|()| unwind_quietly());
        panic_message(|| tx.or::<(), _, _>(branch, |_| Ok(())));
        outer.modify(tx, |n| n + 1)
    });
    assert_eq!((outer.read_atomic(), inner.read_atomic()), (2, 0));
}

#[test]
fn a_panic_in_the_control_callback_holds_nothing() {
    let _alone = alone();
    let var = TVar::new(0);
    let control = |_| -> TransactionControl { panic!("control") };
    let body = |tx: &mut Transaction| guard(var.replace(tx, 1)? > 0);
    assert_eq!(panic_message(|| Transaction::with_control(control, body)), "control");
    assert_untouched_and_free(&var);
}

struct Unclonable(#[expect(dead_code)] Counted);

impl Clone for Unclonable {
    fn clone(&self) -> Self {
        panic!("clone")
    }
}

#[test]
fn a_panic_in_clone_loses_nothing_and_pins_nothing() {
    let _alone = alone();
    let census = Census::new();
    let (word, value) = (TVar::new(0), TVar::new(Unclonable(census.count(0))));
    assert_eq!(panic_message(|| atomically(|tx| word.write(tx, 1).and(value.read(tx)))), "clone");
    assert_eq!(panic_message(|| value.read_atomic()), "clone");
    assert_untouched_and_free(&word);
    elsewhere(|| value.write_atomic(Unclonable(census.count(1))));
    assert_eq!(census.survivors(), 1);
}

struct Bomb(Counted, fn());

impl Drop for Bomb {
    fn drop(&mut self) {
        self.1();
    }
}

#[test]
fn a_panic_in_drop_stops_neither_the_commit_nor_other_drops() {
    let _alone = alone();
    let census = Census::new();
    let with_explosive_payload = || panic_any(Bomb(Census::new().count(0), || unwind_quietly()));
    for fuse in [|| unwind_quietly(), with_explosive_payload] as [fn(); 2] {
        let bomb = |number| Bomb(census.count(number), fuse);
        let (word, value) = (TVar::new(0), TVar::new(bomb(0)));
        atomically(|tx| {
            (1..=40).try_for_each(|number| value.write(tx, bomb(number)))?;
            word.write(tx, 1)
        });
        assert_eq!(
            read_only(|tx| Ok((word.read(tx)?, value.inspect(tx, |b| b.0.number)?))),
            (1, 40)
        );
        value.write_atomic(bomb(41));
        assert_eq!(census.survivors(), 1);
        drop(value);
        assert_eq!(census.survivors(), 0);
    }
}

#[test]
fn a_transaction_can_run_while_its_thread_unwinds() {
    let _alone = alone();
    struct Farewell<'a>(&'a TVar<i32>);

    impl Drop for Farewell<'_> {
        fn drop(&mut self) {
            set_all(&[self.0], 7);
        }
    }

    let var = TVar::new(0);
    panic_message(|| {
        let _farewell = Farewell(&var);
        atomically(|tx| var.write(tx, 1).map(|()| unwind_quietly()))
    });
    assert_eq!(var.read_atomic(), 7);
}

#[test]
fn panicking_transfers_lose_no_money() {
    let _alone = alone();
    let accounts = [0_i64; 3].map(TVar::new);
    stress(4, |_, random| {
        let (from, to, panics) = (random.usize(..3), random.usize(..3), random.u8(..8) == 0);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            atomically(|tx| {
                accounts[from].modify(tx, |n| n - 1)?;
                panics.then(unwind_quietly);
                accounts[to].modify(tx, |n| n + 1)
            })
        }));
        assert_eq!(outcome.is_err(), panics);
    });
    assert_eq!(accounts.iter().map(TVar::read_atomic).sum::<i64>(), 0);
}
