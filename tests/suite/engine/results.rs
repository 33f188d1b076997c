//! The result types have the derives, messages and methods of their namesakes in `fast-stm`.

use std::error::Error;
use std::fmt::Debug;

use hytm::TransactionResult::{self, Abandoned, Cancelled, Validated};
use hytm::{StmError, TransactionControl, TransactionError};

use crate::harness::alone;
use crate::tools::panic_message;

const OUTCOMES: [TransactionResult<u8, char>; 3] = [Validated(1), Cancelled('e'), Abandoned];

fn shown(value: impl Copy + Eq + Debug + Send + Sync) -> String {
    format!("{value:?}")
}

#[test]
fn results_derive_and_print_as_expected() {
    let _alone = alone();
    assert_eq!([StmError::Failure, StmError::Retry].map(shown), ["Failure", "Retry"]);
    let answers = [TransactionControl::Retry, TransactionControl::Abort];
    assert_eq!(answers.map(shown), ["Retry", "Abort"]);
    let errors = [TransactionError::from(StmError::Retry), TransactionError::Abort(1)];
    assert_eq!(errors.map(shown), ["Stm(Retry)", "Abort(1)"]);
    assert_eq!(OUTCOMES.map(shown), ["Validated(1)", "Cancelled('e')", "Abandoned"]);
}

#[test]
fn errors_are_standard_errors() {
    let _alone = alone();
    let message = |error: &dyn Error| error.to_string();
    assert_eq!(message(&StmError::Failure), "Transaction failure signal");
    assert_eq!(message(&StmError::Retry), "Transaction retry signal");
    assert_eq!(message(&TransactionError::Abort(std::fmt::Error)), std::fmt::Error.to_string());
}

#[test]
fn each_query_picks_its_outcome() {
    let _alone = alone();
    assert_eq!(OUTCOMES.map(|it| it.is_validated()), [true, false, false]);
    assert_eq!(OUTCOMES.map(|it| it.is_validated_and(|n| n == 1)), [true, false, false]);
    assert_eq!(OUTCOMES.map(|it| it.is_validated_and(|n| n == 2)), [false; 3]);
    assert_eq!(OUTCOMES.map(|it| it.is_cancelled()), [false, true, false]);
    assert_eq!(OUTCOMES.map(|it| it.is_cancelled_and(|e| e == 'e')), [false, true, false]);
    assert_eq!(OUTCOMES.map(|it| it.is_cancelled_and(|e| e == 'f')), [false; 3]);
    assert_eq!(OUTCOMES.map(TransactionResult::failed), [false, false, true]);
    assert_eq!(OUTCOMES.map(TransactionResult::validated), [Some(1), None, None]);
    assert_eq!(OUTCOMES.map(TransactionResult::cancelled), [None, Some('e'), None]);
    assert_eq!(OUTCOMES.map(TransactionResult::unwrap_or_default), [1, 0, 0]);
}

#[test]
fn unwrapping_the_wrong_outcome_says_what_it_was() {
    let _alone = alone();
    let [validated, cancelled, abandoned] = OUTCOMES;
    assert_eq!((validated.unwrap(), validated.expect("why")), (1, 1));
    assert_eq!((cancelled.unwrap_err(), cancelled.expect_err("why")), ('e', 'e'));
    assert_eq!(panic_message(|| cancelled.expect("why")), "why: 'e'");
    assert_eq!(panic_message(|| validated.expect_err("why")), "why: 1");
    assert!(panic_message(|| cancelled.unwrap()).contains("Cancelled"));
    assert!(panic_message(|| validated.unwrap_err()).contains("Validated"));
    assert!(panic_message(|| abandoned.unwrap()).contains("Abandoned"));
    assert!(panic_message(|| abandoned.unwrap_err()).contains("Abandoned"));
}
