//! Transactions on plain variables, against `fast-stm` with its default features.

use std::time::Duration;

use crate::race::{Lap, Schedule, lap};

macro_rules! scan {
    ($length:expr, $variables:expr, $run:path) => {{
        let variables = $variables;
        lap(1, $length, |_, track| {
            track.repeat(1, || {
                let sum = $run(|tx| {
                    let mut sum = 0;
                    for var in &variables {
                        sum += var.read(tx)?;
                    }
                    Ok(sum)
                });
                assert_eq!(sum, 100);
            });
        })
    }};
}

/// The same source, compiled against each STM.
macro_rules! workloads {
    ($module:ident, $stm:ident) => {
        mod $module {
            use std::time::Duration;

            use $stm::{TVar, atomically};

            use crate::race::{Lap, lap};

            pub fn variables(count: u64) -> Vec<TVar<u64>> {
                (0..count).map(|_| TVar::new(1)).collect()
            }

            /// Each thread increments a variable that it made.
            pub fn increment(threads: usize, length: Duration) -> Lap {
                lap(threads, length, |_, track| {
                    let counter = TVar::new(0);
                    let steps = track.repeat(1, || atomically(|tx| counter.modify(tx, |n| n + 1)));
                    assert_eq!(counter.read_atomic(), steps);
                })
            }

            pub fn transfer(threads: usize, length: Duration) -> Lap {
                let accounts = variables(1024);
                let lap = lap(threads, length, |number, track| {
                    let mut random = fastrand::Rng::with_seed(number as u64);
                    track.repeat(1, || {
                        let bits = random.u64(..) as usize;
                        let (from, to) = (&accounts[bits % 1024], &accounts[bits / 1024 % 1024]);
                        atomically(|tx| {
                            from.modify(tx, |n| n.wrapping_sub(1))?;
                            to.modify(tx, |n| n.wrapping_add(1))
                        });
                    });
                });
                assert_eq!(accounts.iter().map(TVar::read_atomic).fold(0, u64::wrapping_add), 1024);
                lap
            }

            pub fn scan(length: Duration) -> Lap {
                scan!(length, variables(100), atomically)
            }

            /// Counts writes, not transactions.
            pub fn write_all(count: u64, length: Duration) -> Lap {
                let variables = variables(count);
                lap(1, length, |_, track| {
                    let fill = |value| {
                        atomically(|tx| variables.iter().try_for_each(|var| var.write(tx, value)))
                    };
                    let mut value = 0;
                    fill(value);
                    let steps = track.repeat(count, || {
                        value += 1;
                        fill(value);
                    });
                    assert!(variables.iter().all(|var| var.read_atomic() == steps));
                })
            }
        }
    };
}

workloads!(ours, hytm);
workloads!(theirs, fast_stm);

fn scan_read_only(length: Duration) -> Lap {
    scan!(length, ours::variables(100), hytm::read_only)
}

pub fn run(schedule: Schedule) {
    schedule.race(
        "Increment a variable of one's own",
        &[
            ("hytm, 1 thread", &|length| ours::increment(1, length)),
            ("fast-stm, 1 thread", &|length| theirs::increment(1, length)),
        ],
    );
    schedule.race(
        "Transfer among 1,024 accounts",
        &[
            ("hytm, 1 thread", &|length| ours::transfer(1, length)),
            ("fast-stm, 1 thread", &|length| theirs::transfer(1, length)),
        ],
    );
    schedule.race(
        "Read 100 variables",
        &[
            ("hytm, atomically", &ours::scan),
            ("hytm, read_only", &scan_read_only),
            ("fast-stm", &theirs::scan),
        ],
    );
    schedule.race(
        "Increment disjoint variables",
        &[
            ("hytm, 2 threads", &|length| ours::increment(2, length)),
            ("hytm, 1 thread", &|length| ours::increment(1, length)),
        ],
    );
    schedule.race(
        "Transfer among 1,024 accounts, oversubscribed",
        &[
            ("hytm, 8 threads", &|length| ours::transfer(8, length)),
            ("fast-stm, 2 threads", &|length| theirs::transfer(2, length)),
            ("hytm, 2 threads", &|length| ours::transfer(2, length)),
        ],
    );
    schedule.race(
        "Writes, in one large transaction",
        &[
            ("hytm, 10,000 at once", &|length| ours::write_all(10_000, length)),
            ("fast-stm, 100,000 at once", &|length| theirs::write_all(100_000, length)),
            ("hytm, 100,000 at once", &|length| ours::write_all(100_000, length)),
        ],
    );
}
