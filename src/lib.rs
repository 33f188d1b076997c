//! Hybrid transactional memory.

#![deny(unsafe_code)]

mod aliases;
mod combinators;
#[cfg(all(feature = "htm", target_arch = "x86_64"))]
#[allow(unsafe_code)]
mod hardware;
mod mode;
mod result;
mod run;
mod start;
mod stats;
mod support;
mod transaction;
mod tvar;

pub use aliases::StmClosureResult;
pub use combinators::{abort, guard, optionally, retry, unwrap_or_abort, unwrap_or_retry};
pub use mode::{Mode, ParseModeError, mode, set_mode};
pub use result::{
    StmError, StmResult, TransactionClosureResult, TransactionControl, TransactionError,
    TransactionResult,
};
pub use start::{atomically, atomically_with_err, collect, read_only};
pub use stats::{ExplicitAborts, HardwareAborts, SoftwareAborts, Stats, stats, thread_stats};
pub use support::{HardwareSupport, hardware};
pub use transaction::{ReadTransaction, Transaction};
pub use tvar::TVar;
