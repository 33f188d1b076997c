//! Tells the panics that workloads cause on purpose from failures.

use std::panic::{self, AssertUnwindSafe};

struct Injected;

/// Exits from the hook, since the library swallows the panics of doomed attempts and destructors.
pub(crate) fn exit_on_real_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !panic.payload().is::<Injected>() {
            report(panic);
            eprintln!("soak: FAILED");
            std::process::exit(1);
        }
    }));
}

pub(crate) fn inject() -> ! {
    panic::panic_any(Injected)
}

pub(crate) fn assert_injected<T>(work: impl FnOnce() -> T) {
    assert!(panic::catch_unwind(AssertUnwindSafe(work)).is_err(), "a panic went missing");
}
