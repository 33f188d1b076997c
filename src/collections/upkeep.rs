//! When a map should sweep out the entries that only record absence.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// One in this many removals and new entries looks at the map, so the rest write nothing shared.
const SAMPLING: u8 = 32;
/// So few absent entries are not worth a sweep.
const TOLERATED: usize = 256;
/// A sweep may visit this many entries for each removal or new entry since the last.
const VISITS_PER_EVENT: usize = 8;

/// Heuristics only, so everything is `Relaxed`.
#[derive(Default)]
pub(super) struct Upkeep {
    events: AtomicUsize,
    is_scheduled: AtomicBool,
}

impl Upkeep {
    /// Whether this removal or new entry is one of those that look.
    #[inline]
    pub(super) fn should_look() -> bool {
        hytm_fallback::random().is_multiple_of(SAMPLING.into())
    }

    /// Absent entries cost cache misses, so a quarter as many as are present are too many. But up to
    /// `cached` more are cheaper to keep, for keys that come back, than to make again.
    pub(super) fn is_sparse(entries: usize, present: i64, cached: usize) -> bool {
        let present = usize::try_from(present).unwrap_or(0);
        entries > present + present / 4 + cached.min(2 * present) + TOLERATED
    }

    /// Whether to schedule a sweep of a sparse map, which visits `cost` places. If so, `begin_sweep` must follow.
    pub(super) fn is_due(&self, cost: usize) -> bool {
        (self.events.fetch_add(SAMPLING.into(), Relaxed) + 1) * VISITS_PER_EVENT >= cost
            && !self.is_scheduled.swap(true, Relaxed)
    }

    pub(super) fn begin_sweep(&self) {
        self.events.store(0, Relaxed);
        self.is_scheduled.store(false, Relaxed);
    }
}
