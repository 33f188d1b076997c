//! The hardware path of `hytm`: Intel's Restricted Transactional Memory.
//!
//! This crate has the instructions, the meaning of their abort status, detection, and a retry
//! policy. It knows nothing of software transactions, and is empty except on x86-64.

#![cfg(target_arch = "x86_64")]

mod detect;
mod retry;
mod rtm;
mod status;

pub use detect::{Unusable, detect};
pub use retry::{Retries, Throttle};
pub use rtm::Rtm;
pub use status::Abort;
