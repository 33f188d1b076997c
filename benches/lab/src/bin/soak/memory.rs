//! Counts live bytes, and judges whether they level off.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering};

/// How far the floor may rise. Leaking a word at every commit passes this within seconds.
const SLACK: usize = 512 << 10;

/// Sharded by page, or every region that allocates would conflict with every other.
#[repr(align(128))]
struct Shard(AtomicUsize);

static LIVE: [Shard; 64] = [const { Shard(AtomicUsize::new(0)) }; _];

fn shard(block: *mut u8) -> &'static AtomicUsize {
    &LIVE[(block.addr() >> 12) % LIVE.len()].0
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every request goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        let block = unsafe { System.alloc(layout) };
        shard(block).fetch_add(layout.size(), Ordering::Relaxed);
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        shard(block).fetch_sub(layout.size(), Ordering::Relaxed);
        // SAFETY: as in `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

pub(crate) fn live_bytes() -> usize {
    LIVE.iter().map(|shard| shard.0.load(Ordering::Relaxed)).sum()
}

/// The fewest live bytes in each quarter of the run. A descheduled thread holds garbage back for
/// a while, so peaks come and go, but a leak lifts the floor.
pub(crate) struct Floors([Option<usize>; 4]);

impl Floors {
    pub(crate) fn new() -> Self {
        Self([None; 4])
    }

    /// `progress` runs from 0 to 1.
    pub(crate) fn sample(&mut self, progress: f64) {
        if let Some(floor) = self.0.get_mut((progress * 4.0) as usize) {
            *floor = Some(live_bytes().min(floor.unwrap_or(usize::MAX)));
        }
    }

    /// The first quarter is for warming up.
    pub(crate) fn assert_level(&self) {
        let [_, Some(early), _, Some(late)] = self.0 else {
            return println!("memory: NOT JUDGED, the run was too short to sample");
        };
        println!("memory: floor of {early} bytes in the second quarter, {late} in the last");
        assert!(late <= early + early / 4 + SLACK, "memory does not level off");
    }
}
