//! Values of several words, which must never be seen torn.

use hytm_fallback::{Attempt, Var};

use crate::harness::*;

/// Both commits stamp the same word, unless the reader advances the clock between them.
fn write_twice(pair: &Var<Pair>) {
    once(|attempt| {
        attempt.write(pair, [1, 1]);
        Ok(())
    });
    pair.write_atomic([2, 2]);
}

#[test]
fn a_read_is_never_torn() {
    explore([None, Some([0, 0]), Some([1, 1]), Some([2, 2])], || {
        let pair = var::<Pair>(0, [0, 0]);
        race(|| read(&mut Attempt::begin(), pair).ok(), move || write_twice(pair)).0
    });
}
