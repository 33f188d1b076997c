//! A boxed value that notices being leaked, dropped twice or used after its drop.

use std::sync::atomic::{AtomicU64, Ordering};

const ALIVE: u64 = 0xa11e_a11e_a11e_a11e;

static MADE: AtomicU64 = AtomicU64::new(0);
static DROPPED: AtomicU64 = AtomicU64::new(0);

pub(crate) struct Tracked {
    number: i64,
    /// Atomic, so that the compiler keeps the store in `drop`.
    canary: AtomicU64,
}

impl Tracked {
    pub(crate) fn new(number: i64) -> Self {
        MADE.fetch_add(1, Ordering::Relaxed);
        Self { number, canary: AtomicU64::new(ALIVE) }
    }

    pub(crate) fn get(&self) -> i64 {
        assert_eq!(self.canary.load(Ordering::Relaxed), ALIVE, "a value was used after its drop");
        self.number
    }
}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        assert_eq!(self.canary.swap(0, Ordering::Relaxed), ALIVE, "a value was dropped twice");
        DROPPED.fetch_add(1, Ordering::Relaxed);
    }
}

/// For when every workload has been dropped.
pub(crate) fn assert_all_dropped() {
    hytm::collect();
    let (made, dropped) = (MADE.load(Ordering::Relaxed), DROPPED.load(Ordering::Relaxed));
    println!("values: {made} made, {dropped} dropped");
    assert_eq!(made, dropped, "values have leaked");
}
