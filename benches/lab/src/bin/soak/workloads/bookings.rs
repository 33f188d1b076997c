//! Open children, their compensation, and hooks that start transactions or panic.

use fastrand::Rng;
use hytm::{StmResult, TVar, Transaction, abort, atomically, atomically_with_err, retry};

use super::Workload;
use crate::failure::{assert_injected, inject};

/// The three counts agree whenever no transaction is running.
#[derive(Default)]
pub(super) struct Bookings {
    reserved: TVar<u64>,
    sold: TVar<u64>,
    receipts: TVar<u64>,
}

impl Bookings {
    fn book(&self, tx: &mut Transaction) -> StmResult<()> {
        let sold = self.sold.read(tx)?;
        tx.open(|child| self.reserved.modify(child, |n| n + 1))?;
        let (reserved, receipts) = (self.reserved.clone(), self.receipts.clone());
        tx.on_abort(move || atomically(|tx| reserved.modify(tx, |n| n - 1)));
        tx.on_commit(move || atomically(|tx| receipts.modify(tx, |n| n + 1)));
        self.sold.write(tx, sold + 1)
    }
}

impl Workload for Bookings {
    fn step(&self, random: &mut Rng) {
        match random.u32(..10) {
            0 => assert_injected(|| atomically::<(), _>(|tx| self.book(tx).map(|()| inject()))),
            1 => assert_injected(|| {
                atomically(|tx| {
                    tx.on_commit(|| inject());
                    self.book(tx)
                });
            }),
            2 => {
                let outcome = atomically_with_err(|tx| {
                    self.book(tx)?;
                    abort::<(), _>("declined")
                });
                assert_eq!(outcome, Err("declined"));
            }
            3 => atomically(|tx| tx.or(|tx| self.book(tx).and(retry()), |tx| self.book(tx))),
            _ => atomically(|tx| self.book(tx)),
        }
    }

    fn audit(&self) {
        let sold = self.sold.read_atomic();
        assert_eq!((self.reserved.read_atomic(), self.receipts.read_atomic()), (sold, sold));
    }
}
