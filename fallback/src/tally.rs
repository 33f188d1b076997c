//! Event counters. Each thread writes only its own, and they outlive it.

pub use crate::roster::COUNTERS;
use crate::roster::{self, Lease};

/// Counts the attempts that committed from their logs.
pub const LOGGED_COMMITS: usize = 0;
/// Counts the attempts that committed in a [`Region`](crate::Region).
pub const DIRECT_COMMITS: usize = 1;
/// Counts the commits that had to wait for the holder of the priority token.
pub const REFUSALS: usize = 2;
/// The counters from this one on mean whatever the caller likes.
pub const FIRST_FREE: usize = 3;

/// Adds one to a counter of this thread.
pub fn count(counter: usize) {
    Lease::take().count(counter);
}

/// The counts of this thread.
pub fn of_thread() -> [u64; COUNTERS] {
    Lease::take().own_counts()
}

/// The counts of every thread that ever ran.
pub fn of_process() -> [u64; COUNTERS] {
    roster::with_records(|records| {
        records.iter().fold([0; COUNTERS], |totals, record| {
            let counts = record.read_counts();
            std::array::from_fn(|counter| totals[counter] + counts[counter])
        })
    })
}
