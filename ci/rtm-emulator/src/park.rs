//! What a thread does when a region stops it.

use crate::cpu::Registers;
use crate::sys::{self, SignalSet};
use crate::turn::Turn;
use crate::{signals, threads};
use iced_x86::Register::{R8, R9, R10, RAX, RCX, RDI, RDX, RSI};
use std::cell::Cell;
use std::time::Duration;

const INTERRUPTED: i64 = -libc::EINTR as i64;

thread_local!(static PARKS_IN_A_ROW: Cell<u32> = const { Cell::new(0) });

/// Notes that this thread has got somewhere since it was last parked.
pub fn note_progress() {
    PARKS_IN_A_ROW.set(0);
}

pub fn park(registers: &mut Registers, program_mask: SignalSet) {
    threads::set_stopped(true);
    if let Some(number) = interrupted_sleep(registers) {
        // Sleeping on in here counts as stopped, so later regions leave the thread in peace.
        let mask = program_mask | sys::signal_bit(signals::PARK);
        sys::with_signal_mask(mask, || finish_sleep(registers, number));
        note_progress();
    } else {
        PARKS_IN_A_ROW.set(PARKS_IN_A_ROW.get().saturating_add(1));
    }
    // Back-to-back regions would stop a busy thread again before it had run at all.
    Turn::wait().threads.one_is_starved |= PARKS_IN_A_ROW.get() > 1;
}

/// The system call that continues the one that the signal cut short, if there is one.
fn interrupted_sleep(registers: &Registers) -> Option<i64> {
    use libc::{SYS_accept4, SYS_futex, SYS_read, SYS_recvfrom, SYS_wait4, SYS_waitid};
    const SLEEPS: [i64; 6] =
        [SYS_futex, SYS_read, SYS_recvfrom, SYS_accept4, SYS_wait4, SYS_waitid];
    const SYSCALL: [u8; 2] = [0x0f, 0x05];
    // SYSCALL leaves the address after it in RCX. The kernel either returns there with an error,
    // or rewinds to repeat the call.
    let (after, rax) = (registers[RCX], registers[RAX] as i64);
    let number = match after.wrapping_sub(registers.ip) {
        // This resumes a timed wait towards its first deadline, until the handler returns.
        0 if rax == INTERRUPTED => libc::SYS_restart_syscall,
        2 if SLEEPS.contains(&rax) => rax,
        _ => return None,
    };
    // SAFETY: these bytes are at the instruction pointer or just before it, so they are code.
    (unsafe { ((after - 2) as *const [u8; 2]).read() } == SYSCALL).then_some(number)
}

fn finish_sleep(registers: &mut Registers, number: i64) {
    // SAFETY: this is the program's own call, with its own arguments.
    let result = unsafe { sys::call(number, [RDI, RSI, RDX, R10, R8, R9].map(|r| registers[r])) };
    if result == INTERRUPTED {
        // The kernel cannot resume some calls, `epoll_wait` for one. The program will call again
        // and be signalled again, so keep that rare.
        sys::nap(Duration::from_millis(1));
    }
    registers[RAX] = result as u64;
    registers.ip = registers[RCX];
}
