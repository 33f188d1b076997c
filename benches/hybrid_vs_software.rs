//! Times both modes on the same workloads, across thread counts and transaction sizes.
//!
//! `cargo bench --features htm --bench hybrid_vs_software`

use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use criterion::{Criterion, SamplingMode, Throughput};
use hytm::{Mode, TVar, atomically, read_only};

/// Variables that one transaction touches. The largest is meant to outgrow a region.
const SIZES: [usize; 4] = [2, 16, 128, 2048];
/// Blocks of variables that the threads choose among, when they share.
const SHARED_BLOCKS: usize = 64;

/// Each transaction increments, or reads, every counter of one block.
struct Workload {
    name: &'static str,
    is_shared: bool,
    write_percent: u8,
}

const WORKLOADS: [Workload; 3] = [
    Workload { name: "private_writes", is_shared: false, write_percent: 100 },
    Workload { name: "shared_writes", is_shared: true, write_percent: 100 },
    Workload { name: "mostly_reads", is_shared: true, write_percent: 10 },
];

type Block = Vec<TVar<u64>>;

fn new_blocks(count: usize, size: usize) -> Vec<Block> {
    (0..count).map(|_| (0..size).map(|_| TVar::new(0)).collect()).collect()
}

/// The value that all of a block's counters share.
fn level(block: &Block) -> u64 {
    let (first, sum) = read_only(|tx| {
        let sum = block.iter().try_fold(0, |sum, counter| Ok(sum + counter.read(tx)?))?;
        Ok((block[0].read(tx)?, sum))
    });
    assert_eq!(sum, first * block.len() as u64, "a transaction saw part of another");
    first
}

impl Workload {
    /// Returns how many of the transactions wrote.
    fn work(&self, blocks: &[Block], transactions: u64, seed: u64) -> u64 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut writes = 0;
        for _ in 0..transactions {
            let block = &blocks[random.usize(..blocks.len())];
            if random.u8(..100) < self.write_percent {
                atomically(|tx| block.iter().try_for_each(|counter| counter.modify(tx, |n| n + 1)));
                writes += 1;
            } else {
                level(block);
            }
        }
        writes
    }

    /// Shares `transactions` among the threads, times them, and checks what they left.
    fn run(&self, size: usize, threads: u64, transactions: u64) -> (Duration, hytm::Stats) {
        let shared = new_blocks(if self.is_shared { SHARED_BLOCKS } else { 0 }, size);
        let ready = Barrier::new(threads as usize);
        let worker = |number: u64| {
            // Made here, so that threads' private counters share no cache line.
            let private = new_blocks(usize::from(!self.is_shared), size);
            let blocks = if self.is_shared { &shared } else { &private };
            ready.wait();
            let start = Instant::now();
            let writes = self.work(blocks, (transactions + number) / threads, number);
            (start, Instant::now(), writes, private)
        };
        let before = hytm::stats();
        let results: Vec<_> = thread::scope(|scope| {
            let workers: Vec<_> = (0..threads).map(|n| scope.spawn(move || worker(n))).collect();
            workers.into_iter().map(|worker| worker.join().unwrap()).collect()
        });
        let counts = hytm::stats() - before;

        let blocks = shared.iter().chain(results.iter().flat_map(|(.., private)| private));
        let writes: u64 = results.iter().map(|(_, _, writes, _)| writes).sum();
        assert_eq!(blocks.map(level).sum::<u64>(), writes, "an increment was lost or repeated");
        assert_eq!(counts.commits(), transactions);
        let start = results.iter().map(|(start, ..)| *start).min().unwrap();
        (results.iter().map(|(_, end, ..)| *end).max().unwrap() - start, counts)
    }
}

/// An emulator fakes CPUID, but not what the kernel says of the CPU.
fn is_emulated() -> bool {
    let lacks_rtm = |cpus: String| !cpus.split_whitespace().any(|flag| flag == "rtm");
    env::var_os("RTMEMU_PID").is_some() || fs::read_to_string("/proc/cpuinfo").is_ok_and(lacks_rtm)
}

/// The modes that can be timed here, each with an honest label.
fn labelled_modes() -> Vec<(Mode, &'static str)> {
    let support = hytm::hardware();
    let software = (Mode::Software, "software");
    if !support.is_available() {
        eprintln!("{support}\nTiming software alone.\n");
        vec![software]
    } else if is_emulated() {
        eprintln!("RTM is emulated, so the `emulated` times say nothing about any hardware.\n");
        vec![software, (Mode::Hybrid, "emulated")]
    } else {
        eprintln!("{support}\n");
        vec![software, (Mode::Hybrid, "hybrid")]
    }
}

/// Where the transactions of one benchmark committed, over all its samples.
#[derive(Default)]
struct Paths {
    commits: u64,
    hardware: u64,
    fallbacks: u64,
}

impl Paths {
    fn add(&mut self, counts: hytm::Stats) {
        self.commits += counts.commits();
        self.hardware += counts.hardware_commits;
        self.fallbacks += counts.fallbacks;
    }

    fn report(&self, name: &str) {
        let percent = |part: u64, whole: u64| 100.0 * part as f64 / whole.max(1) as f64;
        // A thread that skips hardware has no fallbacks, so the rate alone would flatter.
        println!(
            "{name}: fallback rate {:.2}%, {:.2}% of commits in hardware{}\n",
            percent(self.fallbacks, self.fallbacks + self.hardware),
            percent(self.hardware, self.commits),
            if self.hardware == 0 { " (a software figure)" } else { "" },
        );
    }
}

fn compare(criterion: &mut Criterion) {
    let modes = labelled_modes();
    let cores = thread::available_parallelism().map_or(1, |cores| cores.get() as u64);
    let mut thread_counts = vec![1, 2, cores.clamp(2, 16)];
    thread_counts.dedup();
    for workload in &WORKLOADS {
        let mut group = criterion.benchmark_group(workload.name);
        group.throughput(Throughput::Elements(1)).sampling_mode(SamplingMode::Flat);
        for (size, &threads) in SIZES.iter().flat_map(|s| thread_counts.iter().map(|t| (*s, t))) {
            for &(mode, label) in &modes {
                hytm::set_mode(mode);
                let name = format!("{size}_vars/{threads}_threads/{label}");
                let mut paths = Paths::default();
                group.bench_function(&name, |bencher| {
                    bencher.iter_custom(|transactions| {
                        let (time, counts) = workload.run(size, threads, transactions);
                        paths.add(counts);
                        time
                    });
                });
                // A filter may have left it out.
                if paths.commits > 0 {
                    paths.report(&format!("{}/{name}", workload.name));
                }
            }
        }
        group.finish();
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(600))
        .sample_size(10)
        .nresamples(5000)
        .configure_from_args();
    compare(&mut criterion);
    criterion.final_summary();
}
