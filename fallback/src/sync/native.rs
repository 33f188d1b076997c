//! The primitives of a real program.

pub(crate) use std::sync::atomic::{AtomicBool, AtomicU64, fence};
pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};
pub(crate) use std::{hint::spin_loop, thread::yield_now};

#[cfg(hytm_sanitize)]
pub(crate) use super::sanitized::{AtomicUsize, Word};
#[cfg(not(hytm_sanitize))]
pub(crate) use std::sync::atomic::AtomicUsize;

/// A shared word of a value.
#[cfg(not(hytm_sanitize))]
pub(crate) type Word = atomic_maybe_uninit::AtomicMaybeUninit<usize>;

/// The stripe that a model has put `_key` on.
#[inline(always)]
pub(crate) fn placement(_key: usize) -> Option<usize> {
    None
}

/// Whether a model has used up the supply of thread tags.
pub(crate) fn are_tags_withheld() -> bool {
    false
}

/// Declares state that the whole process shares.
macro_rules! global {
    ($(#[$doc:meta])* static $name:ident: [$type:ty; $len:expr] = [$value:expr; _];) => {
        $(#[$doc])* static $name: [$type; $len] = [const { $value }; $len];
    };
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])* static $name: $type = $value;
    };
}

/// Declares per-thread state. It is never dropped, so it is cheap to reach and still there for
/// thread-local destructors; [`at_exit`] frees what it owns.
macro_rules! local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        thread_local! {
            $(#[$doc])*
            static $name: std::mem::ManuallyDrop<$type> =
                const { std::mem::ManuallyDrop::new($value) };
        }
    };
}

/// Has `$clean_up` called once when this thread exits. Evaluates to false if it is too late.
macro_rules! at_exit {
    ($clean_up:expr) => {{
        struct Exit;
        impl Drop for Exit {
            fn drop(&mut self) {
                $clean_up();
            }
        }
        thread_local!(static EXIT: Exit = const { Exit });
        EXIT.try_with(|_| ()).is_ok()
    }};
}

pub(crate) use {at_exit, global, local};
