//! The program behind `ci/soak`: mixed work on too many threads, for as long as it is asked.

mod failure;
mod memory;
mod tracked;
mod watch;
mod workloads;

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread;
use std::time::Duration;

use clap::Parser;
use fastrand::Rng;

use watch::Worker;
use workloads::{WORKLOADS, Workload};

const THREADS_PER_CORE: usize = 4;

/// Runs mixed work, and checks invariants, drop counts and that memory levels off.
#[derive(Parser)]
struct Options {
    /// How long to run
    #[arg(required_unless_present = "has_rtm", value_parser = clap::value_parser!(u32).range(1..))]
    seconds: Option<u32>,
    /// Only say, by the exit status, whether RTM is usable
    #[arg(long, conflicts_with = "seconds")]
    has_rtm: bool,
}

struct Running {
    name: &'static str,
    workload: Box<dyn Workload>,
    steps: AtomicU64,
}

fn work(worker: &Worker, running: &[Running], stop: &AtomicBool) {
    let mut random = Rng::new();
    while !stop.load(Ordering::Relaxed) {
        let index = random.usize(..running.len());
        let Running { workload, steps, .. } = &running[index];
        // Workloads take turns by the clock, so that slow steps do not crowd out quick ones.
        let (start, mut count) = (std::time::Instant::now(), 0);
        while count == 0 || start.elapsed() < Duration::from_millis(2) {
            worker.begin_step(index);
            workload.step(&mut random);
            count += 1;
        }
        steps.fetch_add(count, Ordering::Relaxed);
    }
}

fn soak(duration: Duration) {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let workers: Vec<_> = (0..THREADS_PER_CORE * cores).map(|_| Worker::default()).collect();
    println!("{} threads on {cores} cores; {}", workers.len(), hytm::hardware());
    let running: Vec<_> = WORKLOADS
        .iter()
        .map(|&(name, make)| Running { name, workload: make(), steps: AtomicU64::new(0) })
        .collect();

    let stop = AtomicBool::new(false);
    let samples = thread::scope(|scope| {
        let (running, stop) = (&running, &stop);
        let threads: Vec<_> =
            workers.iter().map(|worker| scope.spawn(move || work(worker, running, stop))).collect();
        let samples = watch::watch(&workers, duration, stop, |index| threads[index].is_finished());
        // Unlike the scope's own wait, this covers the destructors of thread-locals.
        watch::limit_the_rest();
        threads.into_iter().for_each(|thread| thread.join().expect("a panic ends the process"));
        samples
    });

    for Running { name, workload, steps } in running {
        workload.audit();
        println!("{name:<12}{:>12} steps", steps.into_inner());
    }
    tracked::assert_all_dropped();
    samples.assert_level();
    let stats = hytm::stats();
    println!("{stats}");
    assert!(stats.hardware_commits > 0 || !hytm::hardware().is_available(), "no region committed");
}

fn main() -> ExitCode {
    let Some(seconds) = Options::parse().seconds else {
        return ExitCode::from(u8::from(!hytm::hardware().is_available()));
    };
    failure::exit_on_real_panics();
    soak(Duration::from_secs(seconds.into()));
    ExitCode::SUCCESS
}
