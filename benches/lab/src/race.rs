//! Interleaved timing. A shared machine's speed drifts, so only neighbouring rounds are compared.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Schedule {
    pub rounds: u32,
    pub round: Duration,
}

/// What one round achieved.
#[derive(Clone, Copy)]
pub struct Lap {
    pub operations: u64,
    pub elapsed: Duration,
}

/// A name, and how to run one round of about the given length and check its result.
pub type Contestant<'a> = (&'a str, &'a dyn Fn(Duration) -> Lap);

impl Schedule {
    /// Prints each contestant's median rate, and its median ratio to the last one's.
    pub fn race(self, title: &str, contestants: &[Contestant<'_>]) {
        let mut rates: Vec<Vec<f64>> = vec![Vec::new(); contestants.len()];
        for _ in 0..self.rounds {
            for ((_, run), rates) in contestants.iter().zip(&mut rates) {
                let lap = run(self.round);
                rates.push(lap.operations as f64 / lap.elapsed.as_secs_f64());
            }
        }
        println!("{title}");
        let baseline = rates.last().expect("a race has contestants");
        for ((name, _), rates) in contestants.iter().zip(&rates) {
            let [low, rate, high] = quartiles(rates.iter().map(|rate| rate / 1e6));
            let [_, ratio, _] =
                quartiles(rates.iter().zip(baseline).map(|(rate, base)| rate / base));
            println!("  {name:<28}{rate:>9.3} M/s  ({low:.3} to {high:.3}){ratio:>9.2}x");
        }
    }
}

fn quartiles(samples: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut samples: Vec<f64> = samples.collect();
    samples.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| samples[samples.len() * quarter / 4])
}

/// Runs `threads` workers for `length`. Each calls `work` with its number and a [`Track`].
pub fn lap(threads: usize, length: Duration, work: impl Fn(usize, &mut Track<'_>) + Sync) -> Lap {
    let (gate, is_over) = (Barrier::new(threads + 1), AtomicBool::new(false));
    thread::scope(|scope| {
        let worker = |number| {
            let mut track = Track { gate: &gate, is_over: &is_over, laps: Vec::new() };
            work(number, &mut track);
            track.laps
        };
        let workers: Vec<_> =
            (0..threads).map(|number| scope.spawn(move || worker(number))).collect();
        gate.wait();
        thread::sleep(length);
        is_over.store(true, Ordering::Relaxed);
        let laps: Vec<(Instant, Instant, u64)> = workers
            .into_iter()
            .flat_map(|worker| worker.join().expect("a worker failed"))
            .collect();
        let start = laps.iter().map(|lap| lap.0).min().expect("a worker ran");
        let end = laps.iter().map(|lap| lap.1).max().expect("a worker ran");
        Lap { operations: laps.iter().map(|lap| lap.2).sum(), elapsed: end - start }
    })
}

/// Lets a worker set up and check its result off the clock.
pub struct Track<'a> {
    gate: &'a Barrier,
    is_over: &'a AtomicBool,
    laps: Vec<(Instant, Instant, u64)>,
}

impl Track<'_> {
    /// Waits for the other workers, then repeats `step` until the round ends. Each step counts as
    /// `weight` operations. Returns the number of steps.
    pub fn repeat(&mut self, weight: u64, mut step: impl FnMut()) -> u64 {
        self.gate.wait();
        let (start, mut steps) = (Instant::now(), 0);
        while !self.is_over.load(Ordering::Relaxed) {
            step();
            steps += 1;
        }
        self.laps.push((start, Instant::now(), steps * weight));
        steps
    }
}
