//! A hardware region as one indivisible step: no other thread runs during it, its loads see the
//! latest stores, and its own stores are held back until it commits.

use std::cell::RefCell;

use loom::sync::atomic::fence;

use super::atomic::Cell;
use crate::sync::Ordering;

thread_local! {
    /// Oldest first. `None` outside a region.
    static STORES: RefCell<Option<Vec<(*const Cell, u64)>>> = const { RefCell::new(None) };
}

/// Starts a region.
pub fn begin() {
    // loom switches threads only at an access, so give it one just before the region.
    Cell::new(0).load(Ordering::Relaxed);
    loom::stop_exploring();
    STORES.set(Some(Vec::new()));
}

/// Commits the region, which orders memory as a locked instruction does.
///
/// # Safety
///
/// Whatever the region stored to must still be allocated.
pub unsafe fn commit() {
    for (cell, value) in STORES.take().expect("a region is running") {
        // SAFETY: as the caller promises.
        unsafe { &*cell }.store(value, Ordering::Release);
    }
    fence(Ordering::SeqCst);
    loom::explore();
}

/// Takes back the region's stores to shared memory. The thread's private state cannot be taken
/// back, so [`replace`](super::thread::replace) the thread.
pub fn abort() {
    STORES.take().expect("a region is running");
    loom::explore();
}

pub(super) fn is_running() -> bool {
    STORES.with_borrow(Option::is_some)
}

pub(super) fn buffer(cell: &Cell, value: u64) {
    STORES.with_borrow_mut(|stores| stores.get_or_insert_default().push((cell, value)));
}

/// What the running region last stored to `cell`.
pub(super) fn buffered(cell: &Cell) -> Option<u64> {
    STORES.with_borrow(|stores| {
        stores.as_ref()?.iter().rfind(|(to, _)| std::ptr::eq(*to, cell)).map(|(_, value)| *value)
    })
}
