//! The loop that runs attempts until one commits.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use hytm_fallback::{Attempt, Conflict, Wait, back_off};

use crate::stats::Event;
use crate::{
    StmError, Transaction, TransactionClosureResult, TransactionControl, TransactionError,
    TransactionResult,
};

/// A transaction that has spoilt its own reads this often is taken to do so every time.
const MAX_OWN_WRITES: u16 = 1000;

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    ReadWrite,
    ReadOnly,
}

/// `body` is called from one place, so it is inlined once and serves both paths.
#[inline(always)]
#[track_caller]
pub(crate) fn run<T, E>(
    kind: Kind,
    mut control: impl FnMut(StmError) -> TransactionControl,
    mut body: impl FnMut(&mut Transaction) -> TransactionClosureResult<T, E>,
) -> TransactionResult<T, E> {
    let mut attempt = first_attempt(kind);
    let mut struggle = Struggle::default();
    loop {
        let setback = match run_attempt(attempt, &mut body) {
            Ok(Ok(value)) => return TransactionResult::Validated(value),
            Ok(Err(error)) => return TransactionResult::Cancelled(error),
            Err(setback) => setback,
        };
        if control(setback.signal()) == TransactionControl::Abort {
            return TransactionResult::Abandoned;
        }
        struggle = struggle.recover_from(setback);
        attempt = Attempt::begin();
    }
}

/// Returns inside a hardware region if it can.
#[inline(always)]
fn first_attempt(kind: Kind) -> Attempt {
    let attempt = match kind {
        Kind::ReadWrite => Attempt::begin(),
        Kind::ReadOnly => Attempt::begin_unlogged(),
    };
    #[cfg(all(feature = "htm", target_arch = "x86_64"))]
    let attempt = crate::hardware::try_region(attempt);
    attempt
}

#[inline(always)]
fn run_attempt<T, E>(
    attempt: Attempt,
    body: &mut impl FnMut(&mut Transaction) -> TransactionClosureResult<T, E>,
) -> Result<Result<T, E>, Setback> {
    let mut tx = Transaction::new(attempt);
    let outcome = catch_unwind(AssertUnwindSafe(|| body(&mut tx)));
    let attempt = tx.into_attempt();
    match outcome {
        Ok(Ok(value)) => match attempt.commit() {
            Ok(()) => Ok(Ok(value)),
            Err(conflict) => Err(Setback::conflict(conflict, 0)),
        },
        Ok(Err(TransactionError::Stm(signal))) => Err(signalled(attempt, signal)),
        Ok(Err(TransactionError::Abort(error))) => unless_doomed(attempt).map(|_| Err(error)),
        Err(payload) => Err(panicked(attempt, payload)),
    }
}

/// Whatever a doomed attempt says may only be its conflict in disguise, so it is not believed.
#[cold]
#[inline(never)]
fn unless_doomed(attempt: Attempt) -> Result<Attempt, Setback> {
    match attempt.conflict() {
        Some(conflict) => Err(Setback::conflict(conflict, attempt.write_count())),
        None => Ok(attempt),
    }
}

#[cold]
#[inline(never)]
fn signalled(attempt: Attempt, signal: StmError) -> Setback {
    match (unless_doomed(attempt), signal) {
        (Err(setback), _) => setback,
        (Ok(attempt), StmError::Retry) => Setback::Retry(attempt.into_wait(true)),
        (Ok(attempt), StmError::Failure) => {
            drop(attempt);
            Event::SoftwareExplicit.count();
            Setback::Failure
        }
    }
}

#[cold]
#[inline(never)]
fn panicked(attempt: Attempt, payload: Box<dyn Any + Send>) -> Setback {
    match unless_doomed(attempt).map(drop) {
        Err(setback) => setback,
        Ok(()) => resume_unwind(payload),
    }
}

/// How an attempt ended that must be followed by another.
enum Setback {
    Conflict {
        conflict: Conflict,
        writes: u32,
    },
    /// The closure asked to run again, with no conflict.
    Failure,
    Retry(Wait),
}

impl Setback {
    #[cold]
    #[inline(never)]
    fn conflict(conflict: Conflict, writes: usize) -> Self {
        Event::from(conflict).count();
        Self::Conflict { conflict, writes: writes as u32 }
    }

    fn signal(&self) -> StmError {
        match self {
            Self::Conflict { .. } | Self::Failure => StmError::Failure,
            Self::Retry(_) => StmError::Retry,
        }
    }
}

/// What a transaction remembers from one attempt to the next.
#[derive(Clone, Copy, Default)]
#[repr(align(4))]
struct Struggle {
    aborts: u16,
    own_writes: u16,
}

impl Struggle {
    /// Waits until another attempt is worth making.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn recover_from(mut self, setback: Setback) -> Self {
        match setback {
            Setback::Conflict { conflict: Conflict::Unlogged, .. } => {}
            Setback::Conflict { conflict: Conflict::OwnWrite, .. } => {
                self.own_writes += 1;
                assert!(
                    self.own_writes < MAX_OWN_WRITES,
                    "hytm: this transaction keeps changing, with `write_atomic`, a variable that \
                     it has read, so it can never commit. Use `write` instead."
                );
            }
            Setback::Conflict { writes, .. } => {
                self.aborts = self.aborts.saturating_add(1);
                back_off(self.aborts.into(), writes as usize);
            }
            Setback::Failure => back_off(u32::MAX, 0),
            Setback::Retry(Wait::Unlogged) => Event::SoftwareUnlogged.count(),
            Setback::Retry(Wait::Changed) => Event::Wait.count(),
            Setback::Retry(Wait::Sleep(waiter)) => {
                Event::Wait.count();
                waiter.sleep();
                self.aborts = 0;
            }
            Setback::Retry(Wait::Hopeless) => panic!(
                "hytm: `retry` was called by a transaction that has read nothing, so it would \
                 sleep for ever. Read the variable that you are waiting for in the transaction."
            ),
        }
        self
    }
}
