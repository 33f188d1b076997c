//! The one lock. Threads get it in the order they asked, so that none is starved by regions.

use crate::{Emulator, sys, threads};
use libc::{FUTEX_PRIVATE_FLAG, FUTEX_WAIT_BITSET, FUTEX_WAKE_BITSET, c_int};
use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering::SeqCst};

static NEXT_TICKET: AtomicU32 = AtomicU32::new(0);
static NOW_SERVING: AtomicU32 = AtomicU32::new(0);
static EMULATOR: AtomicPtr<Emulator> = AtomicPtr::new(std::ptr::null_mut());

thread_local!(static MINE: Cell<bool> = const { Cell::new(false) });

/// Abandons the old state, which a fork may have caught halfway through a change.
///
/// # Safety
/// There must be no other thread, and this one must not have the turn.
pub unsafe fn reset(emulator: Emulator) {
    NOW_SERVING.store(NEXT_TICKET.load(SeqCst), SeqCst);
    EMULATOR.store(Box::into_raw(Box::new(emulator)), SeqCst);
}

pub fn is_mine() -> bool {
    MINE.get()
}

/// Sole use of the [`Emulator`].
pub(crate) struct Turn {
    ticket: u32,
}

impl Turn {
    /// The park signal must be blocked until the turn ends, since its handler waits for one too.
    pub fn wait() -> Self {
        threads::set_stopped(true);
        let ticket = NEXT_TICKET.fetch_add(1, SeqCst);
        loop {
            match NOW_SERVING.load(SeqCst) {
                serving if serving == ticket => break,
                serving => futex(FUTEX_WAIT_BITSET, serving, ticket),
            }
        }
        MINE.set(true);
        Self { ticket }
    }

    pub fn is_wanted(&self) -> bool {
        NEXT_TICKET.load(SeqCst) != self.ticket.wrapping_add(1)
    }

    /// Lets every waiting thread go first, and any that arrives during `meanwhile`.
    pub fn pass(self, meanwhile: impl FnOnce()) -> Self {
        self.hand_on();
        std::mem::forget(self);
        meanwhile();
        Self::wait()
    }

    fn hand_on(&self) {
        MINE.set(false);
        let next = self.ticket.wrapping_add(1);
        // Pairs with `wait`: either we see the next thread's ticket, or it sees this store.
        NOW_SERVING.store(next, SeqCst);
        if self.is_wanted() {
            futex(FUTEX_WAKE_BITSET, i32::MAX as u32, next);
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        threads::set_stopped(false);
        self.hand_on();
    }
}

impl Deref for Turn {
    type Target = Emulator;

    fn deref(&self) -> &Emulator {
        // SAFETY: `reset` ran at start, and one `Turn` exists at a time.
        unsafe { &*EMULATOR.load(SeqCst) }
    }
}

impl DerefMut for Turn {
    fn deref_mut(&mut self) -> &mut Emulator {
        // SAFETY: as for `deref`.
        unsafe { &mut *EMULATOR.load(SeqCst) }
    }
}

/// The bit set spares a wake-up for threads whose `ticket` is not due.
fn futex(operation: c_int, value: u32, ticket: u32) {
    let (word, operation) = (NOW_SERVING.as_ptr() as u64, (operation | FUTEX_PRIVATE_FLAG) as u64);
    // SAFETY: the kernel only reads the word, which is static.
    unsafe {
        sys::call(libc::SYS_futex, [word, operation, value.into(), 0, 0, 1 << (ticket % 32)])
    };
}
