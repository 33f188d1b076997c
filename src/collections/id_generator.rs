//! Unique numbers that cost no conflict.

use std::fmt::{self, Debug};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crossbeam_utils::CachePadded;
use hytm_fallback::{shard_count, thread_number};

/// Hands out numbers that are never repeated, inside or outside transactions, and never conflicts.
///
/// They are not in order, and there are gaps: each thread draws from its own series, and an attempt
/// that runs again draws again. A clone leads to the same generator.
///
/// ```
/// let (ids, orders) = (hytm::IdGenerator::new(), hytm::TMap::new());
/// for item in ["tea", "cake"] {
///     hytm::atomically(|tx| orders.put(tx, ids.next_id(), item));
/// }
/// assert_eq!(hytm::read_only(|tx| orders.len(tx)), 2);
/// ```
#[derive(Clone)]
pub struct IdGenerator {
    first: u64,
    drawn: Arc<[CachePadded<AtomicU64>]>,
}

impl IdGenerator {
    /// Makes a generator whose numbers start at 0.
    #[must_use]
    pub fn new() -> Self {
        Self::starting_at(0)
    }

    /// Makes a generator whose numbers are all at least `first`.
    #[must_use]
    pub fn starting_at(first: u64) -> Self {
        Self { first, drawn: (0..shard_count()).map(|_| CachePadded::default()).collect() }
    }

    /// A number that this generator has not given before.
    ///
    /// # Panics
    ///
    /// If this thread's series has passed `u64::MAX`.
    #[must_use]
    #[track_caller]
    pub fn next_id(&self) -> u64 {
        let series = thread_number() % self.drawn.len();
        // `Relaxed`: the addition alone makes it unique.
        let position = self.drawn[series].fetch_add(1, Ordering::Relaxed);
        let offset = u128::from(position) * self.drawn.len() as u128 + series as u128;
        u64::try_from(u128::from(self.first) + offset)
            .expect("hytm: an `IdGenerator` has run out of numbers")
    }
}

impl Debug for IdGenerator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IdGenerator").field("first", &self.first).finish_non_exhaustive()
    }
}

impl Default for IdGenerator {
    fn default() -> Self {
        Self::new()
    }
}
