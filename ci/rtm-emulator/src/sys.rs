//! System calls that leave the program's `errno` alone.

use libc::{c_int, c_long};
use std::{arch::asm, fmt, time::Duration};

/// A set of signals as the kernel takes it.
pub type SignalSet = u64;

pub const fn signal_bit(signal: c_int) -> SignalSet {
    1 << (signal - 1)
}

/// Returns the call's result, or its error number negated.
///
/// # Safety
/// The arguments must be valid for the call. Those left out are zero.
pub unsafe fn call<const N: usize>(number: c_long, given: [u64; N]) -> i64 {
    let arg = |index| given.get(index).copied().unwrap_or(0);
    let result;
    // SAFETY: these are the registers of the kernel's ABI, and the caller vouches for the rest.
    unsafe {
        asm!("syscall", inout("rax") number => result, in("rdi") arg(0), in("rsi") arg(1),
            in("rdx") arg(2), in("r10") arg(3), in("r8") arg(4), in("r9") arg(5),
            out("rcx") _, out("r11") _, options(nostack));
    }
    result
}

/// Exits with the status that `env` and `timeout` use for a failure of their own.
pub fn die(problem: fmt::Arguments) -> ! {
    eprintln!("rtmemu: {problem}");
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(125) }
}

pub fn with_signal_mask<T>(blocked: SignalSet, body: impl FnOnce() -> T) -> T {
    let swap_mask = |mut mask: SignalSet| {
        let pointer = &raw mut mask as u64;
        // SAFETY: the kernel reads and then writes the eight bytes of `mask`.
        unsafe { call(libc::SYS_rt_sigprocmask, [libc::SIG_SETMASK as u64, pointer, pointer, 8]) };
        mask
    };
    let before = swap_mask(blocked);
    let result = body();
    swap_mask(before);
    result
}

pub fn nap(length: Duration) {
    let time = libc::timespec { tv_sec: 0, tv_nsec: length.subsec_nanos().into() };
    // SAFETY: the kernel only reads `time`.
    unsafe { call(libc::SYS_nanosleep, [&raw const time as u64]) };
}

/// Maps fresh memory for good and returns its address.
pub fn map(length: u64, protection: c_int) -> u64 {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: the kernel picks the address, so no existing mapping is replaced.
    let result = unsafe { call(libc::SYS_mmap, [0, length, protection as u64, flags as u64, !0]) };
    result.try_into().unwrap_or_else(|_| die(format_args!("mmap failed with error {}", -result)))
}
