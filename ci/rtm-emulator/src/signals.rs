//! Takes over the signals that the emulator needs, and passes on those meant for the program.

use crate::cpu::Cpu;
use crate::sys::{self, SignalSet, signal_bit};
use crate::{native, park, trap, turn};
use libc::{SIGBUS, SIGFPE, SIGILL, SIGSEGV, c_int, c_void, siginfo_t, ucontext_t};
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// glibc's own SIGSETXID. Programs cannot block it, and it alone stays open in an exiting thread,
/// which still calls `free`.
pub const PARK: c_int = 33;

const FAULTS: [c_int; 4] = [SIGILL, SIGSEGV, SIGBUS, SIGFPE];

/// The handlers that the program believes it has installed for `FAULTS`.
static PROGRAM_HANDLERS: [AtomicUsize; 4] = [const { AtomicUsize::new(libc::SIG_DFL) }; 4];

type Handler = unsafe extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

unsafe extern "C" {
    /// glibc's `sigaction`, under a name that this library does not take.
    fn __sigaction(signal: c_int, new: *const libc::sigaction, old: *mut libc::sigaction) -> c_int;
}

fn program_handler(signal: c_int) -> Option<&'static AtomicUsize> {
    FAULTS.iter().position(|&fault| fault == signal).map(|index| &PROGRAM_HANDLERS[index])
}

pub fn install() {
    for signal in FAULTS {
        set_handler(signal, handle as Handler as usize);
    }
}

fn set_handler(signal: c_int, handler: usize) {
    // Faults stay open, because the instructions that a handler runs for the program may raise them.
    let blocked = FAULTS.iter().fold(!0, |set, &fault| set & !signal_bit(fault));
    // SAFETY: zeroes are a valid action, its mask starts with the kernel's set, and the handler is
    // `handle` or the default.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESTART | libc::SA_NODEFER;
        (&raw mut action.sa_mask).cast::<SignalSet>().write(blocked);
        __sigaction(signal, &action, null_mut());
    }
}

/// Gives `PARK` the action of SIGILL. glibc refuses to, and installs its own with the first thread.
pub fn claim_park_signal() {
    let mut action = [0_u64; 4];
    let action = action.as_mut_ptr() as u64;
    // SAFETY: the kernel's `struct sigaction` is four words long.
    unsafe {
        sys::call(libc::SYS_rt_sigaction, [SIGILL as u64, 0, action, 8]);
        sys::call(libc::SYS_rt_sigaction, [PARK as u64, action, 0, 8]);
    }
}

unsafe extern "C" fn handle(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: only the kernel calls this, with a valid frame whose mask starts with its own set.
    let (mask, mut cpu) = unsafe {
        let context = &mut *context.cast::<ucontext_t>();
        ((&raw const context.uc_sigmask).cast::<SignalSet>().read(), Cpu::interrupted(context))
    };
    // SAFETY: as above.
    let raised_by_cpu = unsafe { (*info).si_code } > 0;
    if signal == PARK {
        park::park(cpu.registers, mask);
    } else if turn::is_mine() {
        match raised_by_cpu.then(native::take_recovery).flatten() {
            Some(address) => cpu.registers.ip = address,
            None => die_of(signal),
        }
    } else if !(signal == SIGILL && raised_by_cpu && trap::emulate(&mut cpu)) {
        match program_handler(signal).map(|handler| handler.load(SeqCst)) {
            None | Some(libc::SIG_DFL | libc::SIG_IGN) => die_of(signal),
            // SAFETY: the program installed this handler. One that takes only the signal's number
            // ignores the other registers.
            Some(handler) => unsafe {
                std::mem::transmute::<usize, Handler>(handler)(signal, info, context);
            },
        }
    }
}

fn die_of(signal: c_int) {
    set_handler(signal, libc::SIG_DFL);
    raise(signal);
}

pub fn raise(signal: c_int) {
    // SAFETY: `raise` has no preconditions.
    unsafe { libc::raise(signal) };
}

/// Stands in for glibc's, so that Rust's stack overflow handler does not displace ours.
#[unsafe(no_mangle)]
unsafe extern "C" fn sigaction(
    signal: c_int,
    new: *const libc::sigaction,
    old: *mut libc::sigaction,
) -> c_int {
    // SAFETY: the caller passes null or valid actions, as glibc requires.
    unsafe {
        let Some(handler) = program_handler(signal) else { return __sigaction(signal, new, old) };
        let new = new.as_ref().map(|new| new.sa_sigaction);
        let result = __sigaction(signal, null(), old);
        let was = new.map_or_else(|| handler.load(SeqCst), |new| handler.swap(new, SeqCst));
        if let Some(old) = old.as_mut() {
            old.sa_sigaction = was;
        }
        result
    }
}

/// A thread's stack for handlers, which cannot share the program's because a region uses that.
///
/// Traps use the upper half. A fault in a region needs the lower half: it finds the program's stack
/// pointer loaded, so the kernel would otherwise put its frame on top of the trap's.
pub struct SignalStack {
    base: u64,
}

impl SignalStack {
    const HALF: u64 = 128 << 10;

    pub fn new() -> Self {
        Self { base: sys::map(2 * Self::HALF, libc::PROT_READ | libc::PROT_WRITE) }
    }

    pub fn install(&self) {
        Self::select(self.base + Self::HALF);
    }

    /// Lasts until the running handler returns.
    pub fn expect_faults(&self) {
        Self::select(self.base);
    }

    fn select(half: u64) {
        /// Lets a handler change the stack, and has the kernel change it back afterwards.
        const SS_AUTODISARM: c_int = 1 << 31;
        let stack =
            libc::stack_t { ss_sp: half as _, ss_flags: SS_AUTODISARM, ss_size: Self::HALF as _ };
        // SAFETY: the half is mapped for good, and belongs to this thread.
        let result = unsafe { sys::call(libc::SYS_sigaltstack, [&raw const stack as u64]) };
        if result != 0 {
            sys::die(format_args!("sigaltstack failed with error {}", -result));
        }
    }
}
