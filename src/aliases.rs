//! The names that `fast-stm` spells differently from `stm`.

use crate::{StmResult, TVar, Transaction};

/// Another name for [`StmResult`].
pub type StmClosureResult<T> = StmResult<T>;

impl<T: Clone> TVar<T> {
    /// Another name for [`replace`](Self::replace).
    #[inline]
    pub fn exchange(&self, tx: &mut Transaction, value: T) -> StmResult<T> {
        self.replace(tx, value)
    }
}
