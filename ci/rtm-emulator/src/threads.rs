//! Keeps a list of the program's threads, and stops them for a region.

use crate::signals::{self, SignalStack};
use crate::sys::{self, die};
use crate::turn::Turn;
use libc::{c_int, c_void, pthread_attr_t, pthread_t};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

/// How long a starved thread runs before the next region stops it.
const BREATHER: Duration = Duration::from_micros(50);

/// Passes to a new thread once the kernel is done with the old one.
struct Slot {
    /// Set while the thread is certain to wait for a turn before it runs any more of the program:
    /// it is in a handler that ends with one, or has been sent the park signal. Only the thread
    /// itself clears it, during that turn.
    stopped: AtomicBool,
    stack: SignalStack,
}

thread_local!(static CURRENT: Cell<Option<&'static Slot>> = const { Cell::new(None) });

pub fn set_stopped(stopped: bool) {
    if let Some(slot) = CURRENT.get() {
        slot.stopped.store(stopped, SeqCst);
    }
}

pub fn signal_stack() -> &'static SignalStack {
    let stranger = || die(format_args!("a thread that pthread_create did not start has trapped"));
    &CURRENT.get().unwrap_or_else(stranger).stack
}

pub struct Threads {
    process: u64,
    live: Vec<(u64, &'static Slot)>,
    spare: Vec<&'static Slot>,
    pub one_is_starved: bool,
}

impl Threads {
    pub fn new() -> Self {
        if !membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) {
            die(format_args!("this kernel refuses membarrier, which Linux has had since 4.14"));
        }
        let process = std::process::id().into();
        Self { process, live: Vec::new(), spare: Vec::new(), one_is_starved: false }
    }

    /// Once this returns, no other thread runs the program until the caller's turn is over.
    pub fn stop_others(&mut self) {
        if std::mem::take(&mut self.one_is_starved) {
            sys::nap(BREATHER);
        }
        // A thread with a signal pending enters the handler when it next leaves the kernel, and
        // the barrier drags running threads in. So there is no need to wait for any to be scheduled.
        if self.signal(signals::PARK, |slot| !slot.stopped.swap(true, SeqCst)) {
            assert!(membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED));
        }
    }

    /// Signals the chosen threads and forgets those that have exited. Returns whether it chose any.
    fn signal(&mut self, signal: c_int, choose: impl Fn(&Slot) -> bool) -> bool {
        let mut any = false;
        let gone = self.live.extract_if(.., |&mut (id, slot)| {
            if !choose(slot) {
                return false;
            }
            any = true;
            // SAFETY: the call takes no pointers, and the signal is zero or has our handler.
            match -unsafe { sys::call(libc::SYS_tgkill, [self.process, id, signal as u64]) }
                as c_int
            {
                0 => false,
                libc::ESRCH => true,
                error => die(format_args!("tgkill failed with error {error}")),
            }
        });
        self.spare.extend(gone.map(|(_, slot)| slot));
        any
    }
}

fn membarrier(command: c_int) -> bool {
    // SAFETY: the call takes no pointers.
    unsafe { sys::call(libc::SYS_membarrier, [command as u64]) == 0 }
}

pub fn adopt_current() {
    sys::with_signal_mask(!0, || {
        let mut turn = Turn::wait();
        let threads = &mut turn.threads;
        if threads.spare.is_empty() {
            threads.signal(0, |_| true);
        }
        let fresh = || Slot { stopped: AtomicBool::new(true), stack: SignalStack::new() };
        let slot = threads.spare.pop().unwrap_or_else(|| Box::leak(Box::new(fresh())));
        slot.stack.install();
        signals::claim_park_signal();
        CURRENT.set(Some(slot));
        // SAFETY: `gettid` has no preconditions.
        threads.live.push((unsafe { libc::gettid() } as u64, slot));
    });
}

type Body = unsafe extern "C" fn(*mut c_void) -> *mut c_void;
type Create =
    unsafe extern "C" fn(*mut pthread_t, *const pthread_attr_t, Body, *mut c_void) -> c_int;

/// Stands in for glibc's, to adopt each thread before it runs any of the program.
#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_create(
    thread: *mut pthread_t,
    attributes: *const pthread_attr_t,
    body: Body,
    argument: *mut c_void,
) -> c_int {
    unsafe extern "C" fn adopt_and_run(parcel: *mut c_void) -> *mut c_void {
        adopt_current();
        // SAFETY: the parcel was filled below, for this thread alone.
        unsafe {
            let (body, argument) = parcel.cast::<(Body, *mut c_void)>().read();
            libc::free(parcel);
            body(argument)
        }
    }

    crate::start();
    // SAFETY: glibc's function has this type, and gets the caller's arguments but for the body.
    // The parcel comes from `malloc` because a region may get here, and must not undo the arena.
    unsafe {
        let create: Create =
            std::mem::transmute(libc::dlsym(libc::RTLD_NEXT, c"pthread_create".as_ptr()));
        let parcel = libc::malloc(size_of::<(Body, *mut c_void)>());
        if parcel.is_null() {
            return libc::EAGAIN;
        }
        parcel.cast::<(Body, *mut c_void)>().write((body, argument));
        let error = create(thread, attributes, adopt_and_run, parcel);
        if error != 0 {
            libc::free(parcel);
        }
        error
    }
}
