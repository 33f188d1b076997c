//! The engine's direct mode, in a region that is one indivisible step, against software.

use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use hytm_fallback::{Attempt, Obstacle, Patience, Region, collect, model};

use crate::harness::*;
use crate::reclaim::Canary;

static REGION: Region = Region { commit: model::region::commit, abort };

fn abort(obstacle: Obstacle) -> ! {
    model::region::abort();
    resume_unwind(Box::new(obstacle))
}

/// Tries one region. `None` is an abort.
fn in_region<T>(body: impl FnOnce(&mut Attempt) -> Outcome<T>) -> Option<T> {
    // An abort does not end the attempt, so unwinding must not either.
    let mut attempt = ManuallyDrop::new(Attempt::begin());
    // SAFETY: the attempt is unused, and is in the region from here until it commits or aborts.
    // After an abort it is abandoned, along with the rest of the thread's state.
    unsafe { attempt.go_direct(&REGION) };
    model::region::begin();
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let value = body(&mut attempt).expect("a direct read does not fail");
        let committed = ManuallyDrop::into_inner(attempt).commit(&Patience::Endless);
        committed.map(|()| value).expect("a direct commit does not fail")
    }));
    match outcome {
        Ok(value) => Some(value),
        Err(panic) if panic.is::<Obstacle>() => {
            model::thread::replace();
            None
        }
        Err(panic) => resume_unwind(panic),
    }
}

#[test]
fn no_increment_is_lost() {
    explore([(false, true, 1), (true, false, 1), (true, true, 2)], || {
        let [x] = zeros([0]);
        let increment = move |attempt: &mut Attempt| bump(attempt, x, x);
        let (hardware, software) = race(|| in_region(increment), move || once(increment));
        (hardware.is_some(), software.is_some(), get(x))
    });
}

#[test]
fn there_is_no_write_skew() {
    explore([(0, 1), (1, 0), (1, 2), (2, 1)], || {
        let [x, y] = zeros([0, 1]);
        race(|| in_region(|a| bump(a, x, y)), move || once(|a| bump(a, y, x)));
        (get(x), get(y))
    });
}

#[test]
fn a_region_sees_all_of_a_software_commit_or_none() {
    explore([None, Some((0, 0)), Some((1, 1))], || {
        let [x, y] = zeros([0, 1]);
        race(|| in_region(|attempt| read_both(attempt, x, y)), move || set(&[x, y], 1)).0
    });
}

#[test]
fn a_region_does_not_write_into_a_software_commit() {
    explore([(false, 1, 1), (true, 1, 1), (true, 2, 2)], || {
        let [x, y] = zeros([0, 1]);
        let write = || in_region(|attempt| write_all(attempt, &[x, y], 2)).is_some();
        (race(write, move || set(&[x, y], 1)).0, get(x), get(y))
    });
}

#[test]
fn software_sees_all_of_a_region_or_none() {
    explore([None, Some((0, 0)), Some((1, 1))], || {
        let [x, y] = zeros([0, 1]);
        race(|| glimpse(x, y), move || in_region(|attempt| write_all(attempt, &[x, y], 1))).0
    });
}

#[test]
fn regions_do_not_tear_an_atomic_read() {
    explore([[0, 0], [1, 1], [2, 2]], || {
        let pair = var::<Pair>(0, [0, 0]);
        let write = move |value| {
            in_region(|attempt| {
                attempt.write(pair, [value; 2]);
                Ok(())
            })
        };
        race(|| get(pair), move || [1, 2].map(write)).0
    });
}

#[test]
fn a_region_wakes_a_waiter() {
    explore([false, true], || {
        let [x] = zeros([0]);
        let write = move || in_region(|attempt| write_all(attempt, &[x], 1));
        race(|| wait_until(|attempt| Ok(read(attempt, x)? == 1)), write).0
    });
}

#[test]
fn a_region_gives_way_to_the_token() {
    explore([(true, false, 1), (true, true, 2)], || {
        let [x] = zeros([0]);
        let increment = move |attempt: &mut Attempt| bump(attempt, x, x);
        let (holder, region) =
            race(|| finish(with_token(), increment), move || in_region(increment));
        (holder.is_some(), region.is_some(), get(x))
    });
}

#[test]
fn a_box_that_a_region_replaces_outlives_its_reader() {
    explore([(0, 1), (1, 1)], || {
        let (old, drops) = Canary::new(0);
        let boxed = var(0, old);
        let replace = move |attempt: &mut Attempt| {
            attempt.write(boxed, Canary::new(1).0);
            Ok(())
        };
        let (seen, _) = race(|| boxed.inspect_atomic(Canary::look), move || in_region(replace));
        collect();
        (seen, drops.get())
    });
}

/// Direct reads do not confirm their pin.
#[test]
fn a_box_that_software_replaces_outlives_a_region() {
    explore([None, Some(0), Some(1)], || {
        let boxed = var(0, Canary::new(0).0);
        let look = || in_region(|attempt| attempt.inspect(boxed, Canary::look));
        race(look, move || boxed.write_atomic(Canary::new(1).0)).0
    });
}
