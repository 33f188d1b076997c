//! The main thread's job: the watchdog, progress lines, memory samples and switches of mode.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use hytm::Mode;

use crate::memory::{self, Floors};
use crate::workloads::WORKLOADS;

const TICK: Duration = Duration::from_millis(20);
const STUCK: Duration = Duration::from_secs(60);

/// What the watchdog sees of a thread.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Worker {
    steps: AtomicU64,
    workload: AtomicUsize,
}

impl Worker {
    pub(crate) fn begin_step(&self, workload: usize) {
        self.workload.store(workload, Relaxed);
        self.steps.store(self.steps.load(Relaxed) + 1, Relaxed);
    }
}

/// Sets `stop` after `duration`, and returns when every worker has finished. It runs no
/// transaction, so it cannot get stuck with them.
pub(crate) fn watch(
    workers: &[Worker],
    duration: Duration,
    stop: &AtomicBool,
    has_finished: impl Fn(usize) -> bool,
) -> Floors {
    let (start, mut floors) = (Instant::now(), Floors::new());
    let period = (duration / 5).min(Duration::from_secs(30));
    let (mut next_report, mut last_moves) = (period, vec![(0, start); workers.len()]);
    while !(0..workers.len()).all(&has_finished) {
        thread::sleep(TICK);
        let elapsed = start.elapsed();
        stop.store(elapsed >= duration, Relaxed);
        floors.sample(elapsed.div_duration_f64(duration));
        if fastrand::u8(..10) == 0 {
            retune();
        }
        for (index, (worker, (steps, since))) in workers.iter().zip(&mut last_moves).enumerate() {
            if worker.steps.load(Relaxed) != *steps || has_finished(index) {
                (*steps, *since) = (worker.steps.load(Relaxed), Instant::now());
            }
            let name = WORKLOADS[worker.workload.load(Relaxed)].0;
            assert!(since.elapsed() < STUCK, "watchdog: thread {index} is stuck in `{name}`");
        }
        if elapsed >= next_report {
            next_report += period;
            report(elapsed);
        }
    }
    floors
}

/// Keeps watch over the final checks.
pub(crate) fn limit_the_rest() {
    thread::spawn(|| {
        thread::sleep(STUCK);
        panic!("watchdog: the final checks are stuck");
    });
}

fn retune() {
    hytm::set_mode(if fastrand::u8(..4) == 0 { Mode::Software } else { Mode::Hybrid });
    let mut policy = hytm::Policy::default();
    if fastrand::bool() {
        policy.hardware_attempts = fastrand::u32(1..=8);
        policy.spin_bound = fastrand::u32(..=256);
        policy.aborts_before_priority = fastrand::u32(1..=4);
    }
    hytm::set_policy(policy).expect("the policy is in range");
}

fn report(elapsed: Duration) {
    let stats = hytm::stats();
    println!(
        "{:>6} s: {} hardware and {} software commits, {} waits, {} priority runs, {} KiB live",
        elapsed.as_secs(),
        stats.hardware_commits,
        stats.software_commits,
        stats.waits,
        stats.priority_runs,
        memory::live_bytes() >> 10,
    );
}
