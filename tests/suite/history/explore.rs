//! Runs rounds of random programs, and checks the history of each.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::Subject;
use super::check::check;
use super::program::{Action, Block, Call, random_call};
use super::record::History;
use super::run::Runner;
use crate::harness;

/// The search is exponential in the calls that overlap, so rounds are small and many.
const MAX_THREADS: usize = 4;
const CALLS_PER_THREAD: usize = 8;

/// Checks random histories of `S` for `duration`, and then until attempts have conflicted and each
/// path in use has committed.
///
/// Panics with a counterexample and its seed. `HYTM_TEST_SEED` makes every round use that seed,
/// which fixes the programs but not their interleaving.
pub(crate) fn explore<S: Subject>(duration: Duration) {
    let fixed_seed = std::env::var("HYTM_TEST_SEED")
        .ok()
        .map(|seed| seed.parse().expect("HYTM_TEST_SEED must be a whole number"));
    let (start, before) = (Instant::now(), hytm::stats());
    let has_covered = || {
        let stats = hytm::stats() - before;
        stats.software_aborts.total() > 0 && (stats.hardware_commits > 0 || !harness::is_hybrid())
    };
    let mut rounds = 0;
    while start.elapsed() < duration || (fixed_seed.is_none() && !has_covered()) {
        let seed = fixed_seed.unwrap_or_else(|| fastrand::u64(..));
        if let Err(violation) = check(&round::<S>(seed)) {
            panic!("HYTM_TEST_SEED={seed}: {violation}");
        }
        rounds += 1;
    }
    println!("{rounds} histories\n{}", hytm::stats() - before);
}

pub(super) fn round<S: Subject>(seed: u64) -> History<S::Model> {
    let mut random = Rng::with_seed(seed);
    let threads = random.usize(2..=MAX_THREADS);
    let programs: Vec<Vec<_>> = (0..threads)
        .map(|_| (0..CALLS_PER_THREAD).map(|_| random_call::<S>(&mut random)).collect())
        .collect();
    let ((subject, initial), ticks) = (S::new(), AtomicU64::new(0));
    let run = |thread, calls: &[Call<_>]| {
        let mut runner = Runner { subject: &subject, ticks: &ticks, thread, attempts: Vec::new() };
        calls.iter().for_each(|call| runner.call(call));
        runner.attempts
    };

    let arrived = AtomicUsize::new(0);
    let start_together = |thread: usize| {
        // A round would be over before a thread woke from a `Barrier`.
        arrived.fetch_add(1, Ordering::Relaxed);
        while arrived.load(Ordering::Relaxed) < threads {
            thread::yield_now();
        }
        run(thread, &programs[thread])
    };
    let mut attempts: Vec<_> = thread::scope(|scope| {
        let start = &start_together;
        let handles: Vec<_> = (0..threads).map(|it| scope.spawn(move || start(it))).collect();
        let panicked = |_| panic!("HYTM_TEST_SEED={seed}: a thread panicked");
        handles.into_iter().flat_map(|handle| handle.join().unwrap_or_else(panicked)).collect()
    });
    let actions = S::audit().into_iter().map(Action::Run).collect();
    attempts.extend(run(threads, &[Call::Atomically(Block { actions, gives_up: false })]));
    History { initial, attempts }
}
