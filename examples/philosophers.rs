//! Dining philosophers. Each takes both forks in one transaction, so there is no deadlock to avoid.

use std::thread;
use std::time::Duration;

use hytm::{StmResult, TVar, Transaction, atomically, guard};

const NAMES: [&str; 5] = ["Anscombe", "Confucius", "Hypatia", "Kant", "Spinoza"];
const MEALS: u32 = 100;

#[derive(Default)]
struct Fork {
    is_taken: TVar<bool>,
    uses: TVar<u32>,
}

impl Fork {
    /// Waits until the fork is free. A transaction that waits here drops any fork it has taken.
    fn take(&self, tx: &mut Transaction) -> StmResult<()> {
        guard(!self.is_taken.read(tx)?)?;
        self.is_taken.write(tx, true)
    }

    fn put_down(&self, tx: &mut Transaction) -> StmResult<()> {
        self.is_taken.write(tx, false)
    }
}

fn dine(left: &Fork, right: &Fork) {
    for _ in 0..MEALS {
        atomically(|tx| {
            left.take(tx)?;
            right.take(tx)
        });

        // Only holding the forks protects these counts: two who shared a fork would lose a use.
        let uses = [left, right].map(|fork| (fork, fork.uses.read_atomic()));
        thread::sleep(Duration::from_micros(100));
        for (fork, before) in uses {
            fork.uses.write_atomic(before + 1);
        }

        atomically(|tx| {
            left.put_down(tx)?;
            right.put_down(tx)
        });
        thread::sleep(Duration::from_micros(100));
    }
}

fn main() {
    let forks = NAMES.map(|_| Fork::default());
    thread::scope(|scope| {
        for (seat, name) in NAMES.into_iter().enumerate() {
            let (left, right) = (&forks[seat], &forks[(seat + 1) % forks.len()]);
            scope.spawn(move || {
                dine(left, right);
                println!("{name} has eaten {MEALS} meals");
            });
        }
    });

    for fork in &forks {
        assert_eq!(fork.uses.read_atomic(), 2 * MEALS, "two philosophers shared a fork");
    }
    println!("no fork was shared; the philosophers waited {} times", hytm::stats().waits);
}
