//! Boxed values pass through one slot, between waits that time out and tasks that are dropped.

use std::pin::pin;
use std::sync::atomic::{AtomicI64, Ordering};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use fastrand::Rng;
use hytm::{
    StmResult, TVar, Transaction, atomically_async, atomically_timeout, guard, unwrap_or_retry,
};

use super::Workload;
use crate::tracked::Tracked;

#[derive(Default)]
pub(super) struct Mailbox {
    slot: TVar<Option<Tracked>>,
    /// What callers were told they had sent, less what they were told they had received.
    in_flight: AtomicI64,
}

/// Gives up soon, in one of the two ways.
fn briefly<T>(random: &mut Rng, body: impl FnMut(&mut Transaction) -> StmResult<T>) -> Option<T> {
    if random.bool() {
        return atomically_timeout(Duration::from_micros(random.u64(..200)), body).ok();
    }
    let (mut task, mut context) =
        (pin!(atomically_async(body)), Context::from_waker(Waker::noop()));
    (0..random.u32(..5)).find_map(|_| match task.as_mut().poll(&mut context) {
        Poll::Ready(value) => Some(value),
        Poll::Pending => None,
    })
}

impl Workload for Mailbox {
    fn step(&self, random: &mut Rng) {
        let (number, sends) = (random.i64(1..1000), random.bool());
        let change = briefly(random, |tx| {
            let old = self.slot.replace(tx, sends.then(|| Tracked::new(number)))?;
            if sends {
                guard(old.is_none()).map(|()| number)
            } else {
                unwrap_or_retry(old).map(|letter| -letter.get())
            }
        });
        self.in_flight.fetch_add(change.unwrap_or(0), Ordering::Relaxed);
    }

    fn audit(&self) {
        let left = self.slot.read_atomic().map_or(0, |letter| letter.get());
        assert_eq!(left, self.in_flight.load(Ordering::Relaxed), "a letter was lost or repeated");
    }
}
