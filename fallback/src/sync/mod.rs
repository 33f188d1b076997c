//! Every synchronisation primitive that the engine uses comes through here, so that a checker can
//! put its own in their place: `--cfg loom` for loom, `--cfg hytm_sanitize` for the sanitizers.

#[cfg(any(loom, hytm_sanitize))]
mod freeze;
#[cfg(loom)]
pub mod model;
#[cfg(not(loom))]
mod native;
#[cfg(all(hytm_sanitize, not(loom)))]
mod sanitized;

use std::mem::MaybeUninit;
pub(crate) use std::sync::Arc;
use std::sync::PoisonError;
pub(crate) use std::sync::atomic::Ordering;
use std::time::Instant;

#[cfg(loom)]
pub(crate) use model::primitives::*;
#[cfg(not(loom))]
pub(crate) use native::*;

/// One word of a value. Padding makes some of its bytes uninitialised.
pub(crate) type Bits = MaybeUninit<usize>;

/// Picks a size or a threshold. A model must be small, and must not depend on the time of day.
pub(crate) const fn tuned<T: Copy>(real: T, in_model: T) -> T {
    if cfg!(loom) { in_model } else { real }
}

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
