//! An async worker pool with back-pressure, a timeout and a clean shutdown.

use std::collections::VecDeque;
use std::time::Duration;

use hytm::{StmResult, TVar, Transaction, atomically_async, guard, unwrap_or_retry};
use tokio::time::{sleep, timeout};

const WORKERS: usize = 4;
const CAPACITY: usize = 8;
const JOBS: u64 = 200;

#[derive(Clone, Default)]
struct Pool {
    queue: TVar<VecDeque<u64>>,
    is_closed: TVar<bool>,
    total: TVar<u64>,
}

impl Pool {
    /// Waits for room.
    fn submit(&self, tx: &mut Transaction, job: u64) -> StmResult<()> {
        let mut queue = self.queue.read(tx)?;
        guard(queue.len() < CAPACITY)?;
        queue.push_back(job);
        self.queue.write(tx, queue)
    }

    /// Waits for a job.
    fn take(&self, tx: &mut Transaction) -> StmResult<u64> {
        let mut queue = self.queue.read(tx)?;
        let job = unwrap_or_retry(queue.pop_front())?;
        self.queue.write(tx, queue)?;
        Ok(job)
    }

    /// Waits for a job or for the end. Jobs come first, so closing the pool loses none.
    fn next(&self, tx: &mut Transaction) -> StmResult<Option<u64>> {
        tx.or(|tx| self.take(tx).map(Some), |tx| guard(self.is_closed.read(tx)?).map(|()| None))
    }
}

/// Returns how many jobs it did.
async fn work(pool: Pool) -> u64 {
    let mut done = 0;
    while let Some(job) = atomically_async(|tx| pool.next(tx)).await {
        sleep(Duration::from_millis(1)).await;
        atomically_async(|tx| pool.total.modify(tx, |total| total + job * job)).await;
        done += 1;
    }
    done
}

#[tokio::main]
async fn main() {
    let pool = Pool::default();
    let mut jobs = 1..=JOBS;

    // Nobody is working yet, so the queue fills. A submission that times out has written nothing.
    for job in jobs.by_ref().take(CAPACITY) {
        atomically_async(|tx| pool.submit(tx, job)).await;
    }
    let one_too_many = atomically_async(|tx| pool.submit(tx, 1_000));
    timeout(Duration::from_millis(20), one_too_many).await.expect_err("the queue is full");
    println!("a job timed out on the full queue");

    let workers: Vec<_> = (0..WORKERS).map(|_| tokio::spawn(work(pool.clone()))).collect();
    for job in jobs {
        atomically_async(|tx| pool.submit(tx, job)).await;
    }
    atomically_async(|tx| pool.is_closed.write(tx, true)).await;
    for (number, worker) in workers.into_iter().enumerate() {
        println!("worker {number} did {} jobs", worker.await.expect("a worker panicked"));
    }

    let total = pool.total.read_atomic();
    assert_eq!(total, (1..=JOBS).map(|job| job * job).sum(), "a job was lost or done twice");
    println!("all {JOBS} jobs were done once; their squares add up to {total}");
}
