//! The one lock. Threads get it in the order they asked, so that none is starved by regions.

use crate::{Emulator, sys, threads};
use libc::{FUTEX_WAIT, FUTEX_WAIT_BITSET, FUTEX_WAKE, FUTEX_WAKE_BITSET, c_int, timespec};
use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, Ordering::SeqCst};

static NEXT_TICKET: AtomicU32 = AtomicU32::new(0);
static NOW_SERVING: AtomicU32 = AtomicU32::new(0);
static RIVAL_AWAITED: AtomicBool = AtomicBool::new(false);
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
        let turn = Self { ticket: NEXT_TICKET.fetch_add(1, SeqCst) };
        // Pairs with `await_rival`: either we see the flag, or the kernel sees our ticket.
        if RIVAL_AWAITED.load(SeqCst) {
            futex(&NEXT_TICKET, FUTEX_WAKE, 1, None, 0);
        }
        turn.await_ticket();
        turn
    }

    pub fn is_wanted(&self) -> bool {
        NEXT_TICKET.load(SeqCst) != self.ticket.wrapping_add(1)
    }

    /// Sleeps briefly or until the turn is wanted. Spinning would keep a rival off this core.
    pub fn await_rival(&self) {
        const PATIENCE: timespec = timespec { tv_sec: 0, tv_nsec: 100_000 };
        RIVAL_AWAITED.store(true, SeqCst);
        futex(&NEXT_TICKET, FUTEX_WAIT, self.ticket.wrapping_add(1), Some(&PATIENCE), 0);
        RIVAL_AWAITED.store(false, SeqCst);
    }

    /// Lets every waiting thread go first.
    pub fn pass(&mut self) {
        let ticket = NEXT_TICKET.fetch_add(1, SeqCst);
        self.hand_on();
        self.ticket = ticket;
        self.await_ticket();
    }

    fn await_ticket(&self) {
        loop {
            match NOW_SERVING.load(SeqCst) {
                serving if serving == self.ticket => return MINE.set(true),
                serving => futex(&NOW_SERVING, FUTEX_WAIT_BITSET, serving, None, self.ticket),
            }
        }
    }

    fn hand_on(&self) {
        MINE.set(false);
        let next = self.ticket.wrapping_add(1);
        // Pairs with `await_ticket`: either we see the next thread's ticket, or it sees this store.
        NOW_SERVING.store(next, SeqCst);
        if self.is_wanted() {
            futex(&NOW_SERVING, FUTEX_WAKE_BITSET, i32::MAX as u32, None, next);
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

/// The bit set operations use `ticket` to avoid waking threads that are not due.
fn futex(word: &AtomicU32, operation: c_int, value: u32, timeout: Option<&timespec>, ticket: u32) {
    let (word, operation) = (word.as_ptr() as u64, (operation | libc::FUTEX_PRIVATE_FLAG) as u64);
    let timeout = timeout.map_or(0, |timeout| &raw const *timeout as u64);
    let arguments = [word, operation, value.into(), timeout, 0, 1 << (ticket % 32)];
    // SAFETY: the kernel only reads the word and the timeout, which are borrowed.
    unsafe { sys::call(libc::SYS_futex, arguments) };
}
