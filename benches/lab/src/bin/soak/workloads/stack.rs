//! A linked stack, whose variables are made and dropped inside transactions while others walk it.

use fastrand::Rng;
use hytm::{ReadTransaction, StmResult, TVar, Transaction, atomically, read_only};

use super::Workload;
use crate::tracked::Tracked;

const MAX_DEPTH: i64 = 64;

#[derive(Clone)]
struct Node {
    depth: Tracked,
    below: TVar<Option<Node>>,
}

/// Depths count down from the top to 1.
#[derive(Default)]
pub(super) struct Stack {
    top: TVar<Option<Node>>,
    depth: TVar<i64>,
}

impl Stack {
    fn push(&self, tx: &mut Transaction) -> StmResult<()> {
        let depth = self.depth.read(tx)? + 1;
        if depth > MAX_DEPTH {
            self.top.write(tx, None)?;
            return self.depth.write(tx, 0);
        }
        let (below, old_top) = (TVar::new(None), self.top.read(tx)?);
        below.write(tx, old_top)?;
        self.top.write(tx, Some(Node { depth: Tracked::new(depth), below }))?;
        self.depth.write(tx, depth)
    }

    fn pop(&self, tx: &mut Transaction) -> StmResult<()> {
        let Some(top) = self.top.read(tx)? else { return Ok(()) };
        let below = top.below.replace(tx, None)?;
        self.top.write(tx, below)?;
        self.depth.modify(tx, |depth| depth - 1)
    }

    /// How many nodes are missing.
    fn walk(&self, tx: &mut ReadTransaction) -> StmResult<i64> {
        let (mut next, mut depth) = (self.top.read(tx)?, self.depth.read(tx)?);
        while let Some(node) = next {
            assert_eq!(node.depth.get(), depth, "an attempt saw a broken stack");
            (next, depth) = (node.below.read(tx)?, depth - 1);
        }
        Ok(depth)
    }
}

impl Workload for Stack {
    fn step(&self, random: &mut Rng) {
        match random.u32(..20) {
            0 => self.audit(),
            1..8 => atomically(|tx| self.pop(tx)),
            _ => atomically(|tx| self.push(tx)),
        }
    }

    fn audit(&self) {
        assert_eq!(read_only(|tx| self.walk(tx)), 0);
    }
}
