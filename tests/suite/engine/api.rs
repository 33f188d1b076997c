//! Programs for `stm` 0.4 and `fast-stm` 0.7 compile and behave: every call here spells out its
//! type parameters in those crates' order.

use hytm::{
    Mode, ReadTransaction, StmClosureResult, StmError, StmResult, TVar, Transaction,
    TransactionClosureResult, TransactionControl, TransactionError, TransactionResult, abort,
    atomically, atomically_with_err, guard, optionally, read_only, retry, try_or_coerce,
    unwrap_or_abort, unwrap_or_retry,
};

use crate::harness::alone;

type Body = fn(&mut Transaction) -> StmClosureResult<u8>;
type FallibleBody = fn(&mut Transaction) -> TransactionClosureResult<u8, char>;
type Control = fn(StmError) -> TransactionControl;

const ONE: Body = |_| Ok(1);
const WAITS: Body = |_| retry::<u8>();
const SUCCEEDS: FallibleBody = |_| Ok(1);
const FAILS: FallibleBody = |_| abort::<u8, char>('e');
const GIVE_UP: Control = |_| TransactionControl::Abort;

#[test]
fn every_way_to_start_a_transaction() {
    let _alone = alone();
    assert_eq!(atomically::<u8, Body>(ONE), 1);
    assert_eq!(Transaction::with::<u8, Body>(ONE), 1);
    for (body, outcome) in [(SUCCEEDS, Ok(1)), (FAILS, Err('e'))] {
        assert_eq!(atomically_with_err::<u8, char, FallibleBody>(body), outcome);
        assert_eq!(Transaction::with_err::<u8, FallibleBody, char>(body), outcome);
    }
    assert_eq!(Transaction::with_control::<u8, Body, Control>(GIVE_UP, ONE), Some(1));
    assert_eq!(Transaction::with_control::<u8, Body, Control>(GIVE_UP, WAITS), None);
    let run = Transaction::with_control_and_err::<u8, FallibleBody, Control, char>;
    assert_eq!(run(GIVE_UP, SUCCEEDS), TransactionResult::Validated(1));
    assert_eq!(run(GIVE_UP, FAILS), TransactionResult::Cancelled('e'));
    assert_eq!(run(GIVE_UP, |_| Ok(retry()?)), TransactionResult::Abandoned);
}

#[test]
fn the_combinators() {
    let _alone = alone();
    assert_eq!([guard(true), guard(false)], [Ok(()), Err(StmError::Retry)]);
    assert_eq!([Some(1), None].map(unwrap_or_retry::<u8>), [Ok(1), Err(StmError::Retry)]);
    assert_eq!(unwrap_or_abort::<u8, char>(Some(1), 'e'), Ok(1));
    assert_eq!(unwrap_or_abort::<u8, char>(None, 'e'), Err(TransactionError::Abort('e')));
    assert_eq!(atomically(|tx| optionally::<u8, Body>(tx, ONE)), Some(1));
    assert_eq!(atomically(|tx| optionally::<u8, Body>(tx, WAITS)), None);
    assert_eq!(atomically(|tx| tx.or::<u8, Body, Body>(ONE, |_| Ok(2))), 1);
    assert_eq!(atomically(|tx| tx.or::<u8, Body, Body>(WAITS, |_| Ok(2))), 2);
}

#[test]
fn try_or_coerce_converts_errors_and_passes_signals() {
    let _alone = alone();
    fn widen(step: TransactionClosureResult<u8, char>) -> TransactionClosureResult<u8, String> {
        Ok(try_or_coerce!(step, String) + 1)
    }
    assert_eq!(widen(Ok(1)), Ok(2));
    assert_eq!(widen(abort('e')), abort("e".to_owned()));
    assert_eq!(widen(Err(StmError::Retry.into())), Err(TransactionError::Stm(StmError::Retry)));
}

#[test]
fn every_access_to_a_variable() {
    let _alone = alone();
    type Change = fn(u8) -> u8;
    let var = TVar::<u8>::new(1);
    let seen = atomically(|tx: &mut Transaction| {
        let first = var.read(tx)?;
        var.write(tx, 2)?;
        var.modify::<Change>(tx, |n| n + 1)?;
        let by_var = [first, var.replace(tx, 4)?, var.exchange(tx, 5)?];
        let first = Transaction::read::<u8>(tx, &var)?;
        tx.write::<u8>(&var, 6)?;
        tx.modify::<u8, Change>(&var, |n| n + 1)?;
        Ok((by_var, [first, tx.exchange::<u8>(&var, 8)?]))
    });
    assert_eq!((seen, var.read_atomic()), (([1, 3, 4], [5, 7]), 8));
}

#[test]
fn a_clone_is_another_handle_to_the_same_variable() {
    let _alone = alone();
    let var = TVar::new(1);
    let handle = var.clone();
    handle.write_atomic(42);
    assert!(TVar::ref_eq(&var, &handle) && !TVar::ref_eq(&var, &TVar::from(42)));
    drop(handle);
    assert_eq!(format!("{var:?}"), "TVar { value: 42 }");
}

#[test]
fn reading_takes_either_kind_of_transaction_and_needs_no_clone() {
    let _alone = alone();
    struct Unique(u8);
    let (plain, unique) = (TVar::new(1), TVar::new(Unique(2)));
    let sum = |tx: &mut ReadTransaction| -> StmResult<u8> {
        Ok(plain.read(tx)? + tx.read(&plain)? + unique.inspect(tx, |value| value.0)?)
    };
    assert_eq!((read_only(sum), atomically(|tx| sum(tx))), (4, 4));
}

#[test]
fn modes_parse_whatever_their_case_and_spacing() {
    let _alone = alone();
    assert_eq!(Mode::default(), Mode::Hybrid);
    assert_eq!([" HyBrid", "SOFTWARE\n"].map(str::parse), [Ok(Mode::Hybrid), Ok(Mode::Software)]);
    let error = "soft ware".parse::<Mode>().unwrap_err().to_string();
    assert!(["soft ware", "hybrid", "software"].iter().all(|word| error.contains(word)), "{error}");
}

#[test]
fn hardware_says_whether_it_is_compiled_in() {
    let _alone = alone();
    let (support, text) = (hytm::hardware(), hytm::hardware().to_string());
    assert_eq!(support.is_available(), text == "RTM is available");
    let is_compiled_in = cfg!(all(feature = "htm", target_arch = "x86_64"));
    assert_eq!(text.contains("feature `htm`"), !is_compiled_in, "{text}");
}
