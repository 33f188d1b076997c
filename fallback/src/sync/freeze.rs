//! Lets a checker's integer atomics hold a word with padding in it.

use super::Bits;

/// Gives each uninitialised byte of `bits` an arbitrary value.
#[inline]
pub(super) fn freeze(bits: Bits) -> usize {
    let frozen;
    // SAFETY: the block is empty. It may be given uninitialised bytes, and a register has a value.
    unsafe {
        std::arch::asm!("/* {} */", inlateout(reg) bits => frozen, options(nostack, preserves_flags));
    }
    frozen
}
