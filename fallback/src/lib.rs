//! The software path of [hytm](../hytm/index.html): TL2 on versioned stripe locks.
//!
//! This crate is an implementation detail of `hytm` and changes with it. It runs single
//! [`Attempt`]s over [`Var`]s; when to run another is the caller's decision.
//! `docs/architecture.md` in the repository explains the protocol.

mod atomic;
mod attempt;
mod backoff;
mod clock;
mod commit;
mod conflict;
mod descriptor;
mod direct;
mod garbage;
mod lifecycle;
mod priority;
mod reclaim;
mod roster;
mod side;
mod snapshot;
mod stripe;
mod sync;
pub mod tally;
mod value;
mod var;
mod wait;
mod write_log;

pub use attempt::Attempt;
pub use backoff::{Limits, back_off};
pub use conflict::Conflict;
pub use direct::{Obstacle, Region, escape};
pub use lifecycle::refuse_nesting;
pub use priority::{Patience, Ticket, Token, watch_token};
pub use reclaim::collect;
#[cfg(loom)]
pub use sync::model;
pub use var::Var;
pub use wait::{Wait, Waiter};
