//! Threads move money between accounts while an auditor checks that the total never changes.

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use clap::Parser;
use hytm::{TVar, atomically, read_only};

const OPENING_BALANCE: i64 = 1000;

/// Moves money between accounts while an auditor checks that the total never changes.
#[derive(Parser)]
struct Options {
    /// Threads that make transfers
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=1000))]
    threads: u16,
    /// Accounts in the bank
    #[arg(long, default_value_t = 1024, value_parser = clap::value_parser!(u32).range(2..=100_000_000))]
    accounts: u32,
    /// How long to run
    #[arg(long, default_value = "3", value_parser = parse_seconds, allow_negative_numbers = true)]
    seconds: Duration,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.filter(|seconds| !seconds.is_zero()).ok_or("expected a positive number of seconds")
}

/// Moves `amount`, or as much of it as there is.
fn transfer(from: &TVar<i64>, to: &TVar<i64>, amount: i64) {
    atomically(|tx| {
        let balance = from.read(tx)?;
        let amount = amount.min(balance);
        from.write(tx, balance - amount)?;
        to.modify(tx, |balance| balance + amount)
    });
}

fn total(accounts: &[TVar<i64>]) -> i64 {
    read_only(|tx| accounts.iter().map(|account| account.read(tx)).sum())
}

/// Returns how many transfers it made.
fn teller(accounts: &[TVar<i64>], closed: &AtomicBool) -> u64 {
    let mut random = fastrand::Rng::new();
    let mut transfers = 0;
    while !closed.load(Ordering::Relaxed) {
        let [from, to] = [(); 2].map(|()| &accounts[random.usize(..accounts.len())]);
        transfer(from, to, random.i64(1..=100));
        transfers += 1;
    }
    transfers
}

/// Returns the total that each audit found.
fn auditor(accounts: &[TVar<i64>], closed: &AtomicBool) -> Vec<i64> {
    let mut totals = Vec::new();
    while !closed.load(Ordering::Relaxed) {
        totals.push(total(accounts));
        thread::sleep(Duration::from_millis(1));
    }
    totals
}

fn main() -> ExitCode {
    let options = Options::parse();
    println!("{}", hytm::hardware());
    println!("mode: {}; {} threads, {} accounts", hytm::mode(), options.threads, options.accounts);

    let accounts: Vec<TVar<i64>> =
        (0..options.accounts).map(|_| TVar::new(OPENING_BALANCE)).collect();
    let closed = AtomicBool::new(false);
    let start = Instant::now();
    let (transfers, mut totals) = thread::scope(|scope| {
        let tellers: Vec<_> =
            (0..options.threads).map(|_| scope.spawn(|| teller(&accounts, &closed))).collect();
        let auditor = scope.spawn(|| auditor(&accounts, &closed));
        thread::sleep(options.seconds);
        closed.store(true, Ordering::Relaxed);
        let transfers: u64 = tellers.into_iter().map(|teller| teller.join().unwrap()).sum();
        (transfers, auditor.join().unwrap())
    });
    let seconds = start.elapsed().as_secs_f64();
    totals.push(total(&accounts));

    println!(
        "throughput: {:.0} transfers a second ({transfers} in {seconds:.2} s)",
        transfers as f64 / seconds
    );
    let expected = i64::from(options.accounts) * OPENING_BALANCE;
    let wrong = totals.iter().find(|total| **total != expected);
    match wrong {
        None => println!("audit: passed, all {} sums were {expected}", totals.len()),
        Some(total) => println!("audit: FAILED, a sum was {total} instead of {expected}"),
    }
    println!("\n{}", hytm::stats());
    if wrong.is_none() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
