//! Every synchronisation primitive that the engine uses comes through here.

use std::mem::MaybeUninit;
use std::sync::PoisonError;
pub(crate) use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering, fence};
pub(crate) use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Instant;
pub(crate) use std::{hint::spin_loop, thread::yield_now};

/// One word of a value. Padding makes some of its bytes uninitialised.
pub(crate) type Bits = MaybeUninit<usize>;

/// A shared word of a value.
pub(crate) type Word = atomic_maybe_uninit::AtomicMaybeUninit<usize>;

/// Locks `mutex`. Poison means nothing here, since no user code runs under the engine's mutexes.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Sleeps on `condvar`, until `deadline` at the latest. It may wake early, so callers loop.
pub(crate) fn sleep<'a, T>(
    condvar: &Condvar,
    guard: MutexGuard<'a, T>,
    deadline: Option<Instant>,
) -> MutexGuard<'a, T> {
    let Some(deadline) = deadline else {
        return condvar.wait(guard).unwrap_or_else(PoisonError::into_inner);
    };
    let left = deadline.saturating_duration_since(Instant::now());
    condvar.wait_timeout(guard, left).unwrap_or_else(PoisonError::into_inner).0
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
