//! The RTM instructions, whose intrinsics are not stable.

use std::arch::asm;

pub const STARTED: u32 = !0;
pub const EXPLICIT: u32 = 1;
pub const RETRY: u32 = 1 << 1;
pub const CONFLICT: u32 = 1 << 2;
pub const CAPACITY: u32 = 1 << 3;
pub const DEBUG: u32 = 1 << 4;
pub const NESTED: u32 = 1 << 5;

#[inline(always)]
pub fn xbegin() -> u32 {
    let mut status = STARTED;
    // SAFETY: an abort undoes everything since, so this appears to return only once.
    unsafe { asm!("xbegin 2f", "2:", inout("eax") status, options(nostack)) };
    status
}

#[inline(always)]
pub fn xend() {
    // SAFETY: it commits or faults, and changes no register.
    unsafe { asm!("xend", options(nostack)) };
}

#[inline(always)]
pub fn xabort<const CODE: u8>() {
    // SAFETY: it does nothing, or goes back to `xbegin`.
    unsafe { asm!("xabort {}", const CODE, options(nostack)) };
}

#[inline(always)]
pub fn xtest() -> bool {
    let inside: u8;
    // SAFETY: it changes only flags.
    unsafe { asm!("xtest", "setnz {}", out(reg_byte) inside, options(nostack)) };
    inside != 0
}

/// Runs `body` in a region. The error is the abort status.
pub fn region<T>(body: impl FnOnce() -> T) -> Result<T, u32> {
    match xbegin() {
        STARTED => {
            let result = body();
            xend();
            Ok(result)
        }
        status => Err(status),
    }
}

/// Runs `body` in a region, and aborts once it has got to the end.
pub fn undone(body: impl FnOnce()) {
    let outcome = region(|| {
        body();
        xabort::<1>();
    });
    assert_eq!(outcome, Err(1 << 24 | EXPLICIT));
}
