//! A task and a short-lived thread wake each other with no timeout, so a lost wake-up hangs.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Wake, Waker};
use std::thread::{self, Thread};

use fastrand::Rng;
use hytm::{TVar, Transaction, atomically, atomically_async, guard};

use super::Workload;
use crate::tracked::Tracked;

#[derive(Default)]
pub(super) struct Rally {
    strokes: TVar<u64>,
    expected: AtomicU64,
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn block_on(task: impl Future<Output = ()>) {
    let (mut task, waker) = (pin!(task), Waker::from(Arc::new(Unpark(thread::current()))));
    while task.as_mut().poll(&mut Context::from_waker(&waker)).is_pending() {
        thread::park();
    }
}

impl Workload for Rally {
    fn step(&self, random: &mut Rng) {
        let (ball, rounds) = (TVar::new(Tracked::new(0)), random.i64(1..8));
        let hit = |tx: &mut Transaction, stroke| {
            guard(ball.inspect(tx, Tracked::get)? == stroke)?;
            ball.write(tx, Tracked::new(stroke + 1))?;
            self.strokes.modify(tx, |n| n + 1)
        };
        thread::scope(|scope| {
            let partner =
                scope.spawn(|| (0..rounds).for_each(|it| atomically(|tx| hit(tx, 2 * it + 1))));
            (0..rounds).for_each(|it| block_on(atomically_async(|tx| hit(tx, 2 * it))));
            partner.join().expect("a panic ends the process");
        });
        assert_eq!(ball.read_atomic().get(), 2 * rounds);
        self.expected.fetch_add(2 * rounds.unsigned_abs(), Ordering::Relaxed);
    }

    fn audit(&self) {
        assert_eq!(self.strokes.read_atomic(), self.expected.load(Ordering::Relaxed));
    }
}
