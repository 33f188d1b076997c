//! The emulator's allocator. It takes no lock and never frees: all users reuse what they have.

use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const SIZE: usize = 256 << 20;

static mut BYTES: [u8; SIZE] = [0; SIZE];

struct Arena {
    used: AtomicUsize,
}

#[global_allocator]
static ARENA: Arena = Arena { used: AtomicUsize::new(0) };

// SAFETY: each allocation claims its own part of `BYTES`, with room to align the start.
unsafe impl GlobalAlloc for Arena {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let claim = layout.size() + layout.align() - 1;
        let offset = self.used.fetch_add(claim, Relaxed);
        if offset + claim > SIZE {
            return std::ptr::null_mut();
        }
        let start = (&raw mut BYTES).cast::<u8>().wrapping_add(offset);
        start.map_addr(|address| address.next_multiple_of(layout.align()))
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
}
