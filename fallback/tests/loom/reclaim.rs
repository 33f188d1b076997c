//! A box is dropped once, after every look at it.

use hytm_fallback::{Attempt, collect};
use loom::cell::Cell;

use crate::harness::*;

/// Counts the drops of one value. loom reports any two uses of it that are not ordered.
type Drops = &'static Cell<usize>;

pub(crate) struct Canary {
    number: usize,
    drops: Drops,
}

// SAFETY: loom runs all the threads of a model on one real thread.
unsafe impl Send for Canary {}
// SAFETY: as above.
unsafe impl Sync for Canary {}

impl Canary {
    pub(crate) fn new(number: usize) -> (Self, Drops) {
        let drops = &*Box::leak(Box::new(Cell::new(0)));
        // A write, so that a reader who has not acquired it is reported.
        drops.set(0);
        (Self { number, drops }, drops)
    }

    pub(crate) fn look(&self) -> usize {
        assert_eq!(self.drops.get(), 0, "a value was dropped under its reader");
        self.number
    }
}

impl Drop for Canary {
    fn drop(&mut self) {
        self.drops.set(self.drops.get() + 1);
    }
}

#[test]
fn a_replaced_box_outlives_an_attempt_that_reads_it() {
    explore([(None, 1), (Some(0), 1), (Some(1), 1)], || {
        let (old, drops) = Canary::new(0);
        let boxed = var(0, old);
        let (seen, ()) = race(
            || Attempt::begin().inspect(boxed, Canary::look).ok(),
            move || boxed.write_atomic(Canary::new(1).0),
        );
        collect();
        (seen, drops.get())
    });
}

#[test]
fn a_replaced_box_outlives_an_atomic_read() {
    explore([(0, 1), (1, 1)], || {
        let (old, drops) = Canary::new(0);
        let boxed = var(0, old);
        let replace = move |attempt: &mut Attempt| {
            attempt.write(boxed, Canary::new(1).0);
            Ok(())
        };
        let (seen, _) = race(|| boxed.inspect_atomic(Canary::look), move || once(replace));
        collect();
        (seen, drops.get())
    });
}

#[test]
fn a_commit_may_land_after_the_last_handle_has_gone() {
    explore([(1, 1)], || {
        let ((old, old_drops), (new, new_drops)) = (Canary::new(0), Canary::new(1));
        let here = handle(0, old);
        let there = here.clone();
        let write_and_let_go = move |attempt: &mut Attempt| {
            attempt.write(&here, new);
            Ok(())
        };
        race(|| once(write_and_let_go), move || drop(there));
        collect();
        (old_drops.get(), new_drops.get())
    });
}
