//! How long to wait for a lock, and how long to stand back after a conflict.

use crate::sync::{spin_loop, yield_now};

const SPIN_BOUND: u32 = 64;
const BACKOFF_MIN: u32 = 8;
const BACKOFF_MAX: u32 = 1024;

/// From this many aborts on, the rival has probably lost its core, and spinning keeps it waiting.
const ABORTS_BEFORE_YIELD: u32 = 3;

/// A budget for waiting on locked stripes.
pub(crate) struct Spin {
    spent: u32,
    bounded: bool,
}

impl Spin {
    pub(crate) fn bounded() -> Self {
        Self { spent: 0, bounded: true }
    }

    #[inline]
    pub(crate) fn unbounded() -> Self {
        Self { spent: 0, bounded: false }
    }

    /// Waits a moment. Returns false instead once a bounded budget is spent.
    #[cold]
    pub(crate) fn wait(&mut self) -> bool {
        if self.spent < SPIN_BOUND {
            self.spent += 1;
            spin_loop();
        } else if self.bounded {
            return false;
        } else {
            yield_now();
        }
        true
    }
}

/// Waits a random time that grows with the `aborts` so far and the `writes` of the last attempt.
pub fn back_off(aborts: u32, writes: usize) {
    let weight = u32::try_from(writes / 4 + 1).unwrap_or(u32::MAX);
    let limit = BACKOFF_MIN
        .saturating_mul(weight)
        .saturating_mul(2u32.saturating_pow(aborts))
        .min(BACKOFF_MAX);
    for _ in 0..fastrand::u32(0..=limit) {
        spin_loop();
    }
    if aborts >= ABORTS_BEFORE_YIELD {
        yield_now();
    }
}
