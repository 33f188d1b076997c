//! Hybrid transactional memory.

#![deny(unsafe_code)]

mod aliases;
mod collections;
mod combinators;
#[cfg(doctest)]
mod compile_fail;
#[cfg(all(feature = "htm", target_arch = "x86_64"))]
#[allow(unsafe_code)]
mod hardware;
mod hooks;
mod mode;
pub mod object;
mod open;
mod policy;
mod result;
mod run;
mod start;
mod stats;
mod struggle;
mod support;
mod task;
mod transaction;
mod tvar;

pub use aliases::StmClosureResult;
pub use collections::{
    IdGenerator, Iter, Range, TArray, TCounter, TMap, TSet, TSortedMap, TSortedSet,
};
pub use combinators::{abort, guard, optionally, retry, unwrap_or_abort, unwrap_or_retry};
pub use mode::{Mode, ParseModeError, mode, set_mode};
pub use policy::{Policy, PolicyError, policy, set_policy};
pub use result::{
    StmError, StmResult, TimedOut, TransactionClosureResult, TransactionControl, TransactionError,
    TransactionResult,
};
pub use start::{
    atomically, atomically_timeout, atomically_with_err, collect, irrevocably, read_only,
};
pub use stats::{ExplicitAborts, HardwareAborts, SoftwareAborts, Stats, stats, thread_stats};
pub use support::{HardwareSupport, hardware};
pub use task::atomically_async;
pub use transaction::{ReadTransaction, Transaction};
pub use tvar::TVar;
