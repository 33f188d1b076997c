//! Random numbers that neither disturb a program's own `fastrand` sequence nor follow its seed.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};

thread_local! {
    static STATE: Cell<u64> = const { Cell::new(0) };
}

/// Some random bits, from a sequence of this thread's own.
#[inline]
pub fn random() -> u64 {
    let mut generator = fastrand::Rng::with_seed(
        Some(STATE.get()).filter(|state| *state != 0).unwrap_or_else(seed),
    );
    let bits = generator.u64(..);
    STATE.set(generator.get_seed());
    bits
}

#[cold]
fn seed() -> u64 {
    RandomState::new().hash_one(())
}
