//! Values of several words, which must never be seen torn.

use hytm_fallback::{Attempt, Var, model};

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

#[test]
fn an_atomic_read_is_never_torn() {
    explore([[0, 0], [1, 1], [2, 2]], || {
        let pair = var::<Pair>(0, [0, 0]);
        race(|| get(pair), move || write_twice(pair)).0
    });
}

/// The reader borrows the tag on the stripe, and the writer may be the next to get it.
#[test]
fn an_atomic_read_in_a_late_destructor_is_never_torn() {
    explore([[1, 1], [2, 2]], || {
        let pair = var::<Pair>(0, [0, 0]);
        pair.write_atomic([1, 1]);
        model::thread::exit();
        race(|| get(pair), move || pair.write_atomic([2, 2])).0
    });
}
