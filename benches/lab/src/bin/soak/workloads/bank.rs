//! Transfers by every kind of transaction, some of which fail halfway, against long ones.

use fastrand::Rng;
use hytm::{
    ReadTransaction, StmResult, TVar, Transaction, TransactionControl, abort, atomically,
    atomically_with_err, irrevocably, optionally, read_only, retry,
};

use super::Workload;
use crate::failure::{assert_injected, inject};

const ACCOUNTS: usize = 2000;
const BUSY_ACCOUNTS: usize = 8;

/// The balances add up to zero.
pub(super) struct Bank(Vec<TVar<i64>>);

impl Default for Bank {
    fn default() -> Self {
        Self((0..ACCOUNTS).map(|_| TVar::new(0)).collect())
    }
}

impl Bank {
    fn total(&self, tx: &mut ReadTransaction) -> StmResult<i64> {
        let total = self.0.iter().map(|account| account.read(tx)).sum::<StmResult<_>>()?;
        assert_eq!(total, 0, "an attempt saw money appear or vanish");
        Ok(total)
    }

    fn rotate(&self, tx: &mut Transaction) -> StmResult<()> {
        let last = self.0[ACCOUNTS - 1].read(tx)?;
        self.0.iter().try_fold(last, |carried, account| account.replace(tx, carried)).map(drop)
    }
}

impl Workload for Bank {
    fn step(&self, random: &mut Rng) {
        let among = if random.bool() { BUSY_ACCOUNTS } else { ACCOUNTS };
        let [from, to] = [(); 2].map(|()| &self.0[random.usize(..among)]);
        let amount = random.i64(1..100);
        let debit = |tx: &mut Transaction| from.modify(tx, |balance| balance - amount);
        let transfer = |tx: &mut Transaction| {
            debit(tx)?;
            to.modify(tx, |balance| balance + amount)
        };
        match random.u32(..200) {
            0 => atomically(|tx| self.rotate(tx)),
            1 => assert_eq!(atomically(|tx| self.total(tx)), 0),
            2 => self.audit(),
            3..6 => assert_eq!(irrevocably(transfer), Ok(())),
            6..10 => assert_injected(|| atomically::<(), _>(|tx| debit(tx).map(|()| inject()))),
            10..20 => {
                let outcome = atomically_with_err(|tx| {
                    debit(tx)?;
                    abort::<(), _>(amount)
                });
                assert_eq!(outcome, Err(amount));
            }
            20..40 => atomically(|tx| {
                tx.nested(|tx| transfer(tx).and_then(|()| tx.nested(transfer)))?;
                optionally(tx, |tx| debit(tx).and(retry::<()>())).map(drop)
            }),
            40..50 => _ = Transaction::with_control(|_| TransactionControl::Abort, transfer),
            _ => atomically(transfer),
        }
    }

    fn audit(&self) {
        assert_eq!(read_only(|tx| self.total(tx)), 0);
    }
}
