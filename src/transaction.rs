//! The handles that a transaction's closure is given.

use std::fmt::{self, Debug};
use std::ops::{Deref, DerefMut};

use hytm_fallback::Attempt;

use crate::{StmError, StmResult};

/// A running transaction that can only read, as [`read_only`](crate::read_only) gives.
///
/// A `&mut Transaction` coerces to `&mut ReadTransaction`, so a function that takes this accepts
/// either kind.
///
/// ```
/// use hytm::{ReadTransaction, StmResult, TVar, atomically, read_only};
///
/// fn total(accounts: &[TVar<u32>], tx: &mut ReadTransaction) -> StmResult<u32> {
///     accounts.iter().map(|account| account.read(tx)).sum()
/// }
///
/// let accounts = [TVar::new(1), TVar::new(2)];
/// assert_eq!(read_only(|tx| total(&accounts, tx)), 3);
/// assert_eq!(atomically(|tx| total(&accounts, tx)), 3);
/// ```
pub struct ReadTransaction {
    pub(crate) attempt: Attempt,
}

impl ReadTransaction {
    /// Runs `first`, and if it would wait, `second`. See [`Transaction::or`].
    pub fn or<T, F1, F2>(&mut self, first: F1, second: F2) -> StmResult<T>
    where
        F1: FnOnce(&mut Self) -> StmResult<T>,
        F2: FnOnce(&mut Self) -> StmResult<T>,
    {
        match first(self) {
            Err(StmError::Retry) => self.check().and_then(|()| second(self)),
            outcome => outcome,
        }
    }

    /// Fails if the attempt has, even if the closure has hidden that.
    #[inline]
    fn check(&self) -> StmResult<()> {
        self.attempt.conflict().map_or(Ok(()), |_| Err(StmError::Failure))
    }
}

/// A running transaction, as [`atomically`](crate::atomically) gives.
///
/// Pass it to other functions to make their work part of the same transaction.
pub struct Transaction {
    reader: ReadTransaction,
}

impl Transaction {
    #[inline(always)]
    pub(crate) fn new(attempt: Attempt) -> Self {
        Self { reader: ReadTransaction { attempt } }
    }

    #[inline(always)]
    pub(crate) fn into_attempt(self) -> Attempt {
        self.reader.attempt
    }

    /// Runs `first`. If it would wait, takes back its writes and runs `second` instead.
    ///
    /// If both would wait, the transaction waits for a change to anything that either read.
    ///
    /// ```
    /// use hytm::{TVar, atomically, unwrap_or_retry};
    ///
    /// let (urgent, routine) = (TVar::new(None), TVar::new(Some("sweep")));
    /// let job = atomically(|tx| {
    ///     tx.or(
    ///         |tx| unwrap_or_retry(urgent.replace(tx, None)?),
    ///         |tx| unwrap_or_retry(routine.replace(tx, None)?),
    ///     )
    /// });
    /// assert_eq!(job, "sweep");
    /// ```
    pub fn or<T, F1, F2>(&mut self, first: F1, second: F2) -> StmResult<T>
    where
        F1: FnOnce(&mut Self) -> StmResult<T>,
        F2: FnOnce(&mut Self) -> StmResult<T>,
    {
        match self.undo_on_error(first) {
            Err(StmError::Retry) => self.check().and_then(|()| second(self)),
            outcome => outcome,
        }
    }

    /// A panic counts as an error, since an enclosing closure may catch it and carry on.
    fn undo_on_error<T, E>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        struct Scope<'a> {
            tx: &'a mut Transaction,
            has_succeeded: bool,
        }

        impl Drop for Scope<'_> {
            fn drop(&mut self) {
                if self.has_succeeded {
                    self.tx.attempt.keep_scope();
                } else {
                    self.tx.attempt.undo_scope();
                }
            }
        }

        self.attempt.open_scope();
        let mut scope = Scope { tx: self, has_succeeded: false };
        let outcome = body(scope.tx);
        scope.has_succeeded = outcome.is_ok();
        outcome
    }
}

impl Deref for Transaction {
    type Target = ReadTransaction;

    #[inline(always)]
    fn deref(&self) -> &ReadTransaction {
        &self.reader
    }
}

impl DerefMut for Transaction {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut ReadTransaction {
        &mut self.reader
    }
}

impl Debug for ReadTransaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadTransaction").finish_non_exhaustive()
    }
}

impl Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
