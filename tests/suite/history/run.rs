//! Runs one thread's calls and records every attempt.
//!
//! An aborted region takes its record with it, as it does everything else that it wrote. The
//! counter never ticks in a region that commits, where it would make all regions conflict.

use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use hytm::{
    StmError, StmResult, Transaction, TransactionError, atomically_with_err, guard, irrevocably,
    read_only,
};

use super::program::{Action, Block, Call};
use super::record::{Attempt, Step};
use super::{Op, Subject};

type Trace<S> = Vec<Step<<S as Subject>::Model>>;

pub(super) struct Runner<'a, S: Subject> {
    pub(super) subject: &'a S,
    pub(super) ticks: &'a AtomicU64,
    pub(super) thread: usize,
    pub(super) attempts: Vec<Attempt<S::Model>>,
}

impl<S: Subject> Runner<'_, S> {
    pub(super) fn call(&mut self, call: &Call<Op<S>>) {
        match call {
            Call::Atomically(block) => self.record(|this, traces| {
                let outcome = atomically_with_err(|tx| {
                    this.block(tx, block, fresh(traces)).map_err(|signal| match signal {
                        StmError::Retry => TransactionError::Abort(()),
                        StmError::Failure => signal.into(),
                    })
                });
                outcome.is_ok()
            }),
            Call::Irrevocably(block) => self.record(|this, traces| {
                irrevocably(|tx| this.block(tx, block, fresh(traces))).is_ok()
            }),
            Call::ReadOnly(actions) => self.record(|this, traces| {
                this.read_only(actions, traces);
                true
            }),
            Call::Atomic(op) => self.atomic(op),
        }
    }

    /// `transact` leaves a trace for each attempt, and says whether the last one committed.
    fn record(&mut self, transact: impl FnOnce(&mut Self, &mut Vec<Trace<S>>) -> bool) {
        let (start, mut traces) = (self.ticks.fetch_add(1, Ordering::SeqCst), Vec::new());
        let is_done = transact(self, &mut traces);
        let (end, count) = (self.ticks.fetch_add(1, Ordering::SeqCst), traces.len());
        for (index, steps) in traces.into_iter().enumerate() {
            let has_committed = is_done && index + 1 == count;
            self.attempts.push(Attempt { thread: self.thread, start, end, steps, has_committed });
        }
    }

    fn atomic(&mut self, op: &Op<S>) {
        self.record(|this, traces| {
            if let Some(seen) = this.subject.run_atomic(op) {
                traces.push(vec![Step::Call(op.clone(), Some(seen))]);
            }
            true
        });
    }

    fn read_only(&self, actions: &[Action<Op<S>>], traces: &mut Vec<Trace<S>>) {
        read_only(|tx| {
            let trace = fresh(traces);
            for action in actions {
                if let Action::Run(op) = action
                    && let Some(seen) = self.subject.query(tx, op)
                {
                    trace.push(Step::Call(op.clone(), Some(seen?)));
                } else if let Action::Yield = action {
                    thread::yield_now();
                }
            }
            Ok(())
        });
    }

    /// Gives up by `Retry`, which never reaches the library as a wish to wait.
    fn block(
        &mut self,
        tx: &mut Transaction,
        block: &Block<Op<S>>,
        trace: &mut Trace<S>,
    ) -> StmResult<()> {
        for action in &block.actions {
            match self.action(tx, action, trace) {
                Ok(()) | Err(StmError::Retry) => {}
                Err(StmError::Failure) => return Err(StmError::Failure),
            }
        }
        guard(!block.gives_up)
    }

    fn action(
        &mut self,
        tx: &mut Transaction,
        action: &Action<Op<S>>,
        trace: &mut Trace<S>,
    ) -> StmResult<()> {
        let mut outcome = Ok(());
        match action {
            Action::Run(op) => trace.push(Step::Call(op.clone(), Some(self.subject.run(tx, op)?))),
            Action::Or(first, second) => {
                let shared = std::cell::RefCell::new((self, trace));
                let branch = |tx: &mut Transaction, block| {
                    let (this, trace) = &mut *shared.borrow_mut();
                    this.scope(tx, block, trace)
                };
                // `or` leaves the second branch's writes to whoever handles its error.
                outcome = tx.nested(|tx| tx.or(|tx| branch(tx, first), |tx| branch(tx, second)));
            }
            Action::Nested(child) => outcome = tx.nested(|tx| self.scope(tx, child, trace)),
            Action::Open(child) => self.record(|this, traces| {
                outcome = tx.open(|tx| this.block(tx, child, fresh(traces)));
                outcome.is_ok()
            }),
            Action::Atomic(op) => self.atomic(op),
            Action::Yield => thread::yield_now(),
        }
        outcome
    }

    fn scope(
        &mut self,
        tx: &mut Transaction,
        block: &Block<Op<S>>,
        trace: &mut Trace<S>,
    ) -> StmResult<()> {
        trace.push(Step::Begin);
        let outcome = self.block(tx, block, trace);
        trace.push(if outcome.is_ok() { Step::Keep } else { Step::Undo });
        outcome
    }
}

fn fresh<T>(traces: &mut Vec<Vec<T>>) -> &mut Vec<T> {
    traces.push(Vec::with_capacity(16));
    traces.last_mut().expect("one was just pushed")
}
