//! The lazy global clock.
//!
//! A commit locks its stripes, then reads the clock and stamps the next time without advancing it.
//! Only a reader that meets such a stamp advances it, so threads that share no data share no write.

use crossbeam_utils::CachePadded;

use crate::stripe::Time;
use crate::sync::{AtomicU64, Ordering, global};

global! {
    static CLOCK: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(0));
}

/// `SeqCst`, paired with `Stripe::replace` and `advance_to`: a commit that locks a stripe after a
/// reader has looked at it reads that reader's snapshot time or later, and so stamps a newer one.
#[inline]
pub(crate) fn read() -> Time {
    Time::from_word(CLOCK.load(Ordering::SeqCst))
}

/// Brings the clock up to `time`, and returns its reading.
pub(crate) fn advance_to(time: Time) -> Time {
    if time > Time::LAST {
        // Stripes may be locked, so a panic would hang other threads.
        eprintln!("hytm: the 54-bit version clock has run out");
        std::process::abort();
    }
    // Both orderings are `SeqCst` for the reason given at `read`.
    let advanced = CLOCK.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |word| {
        (Time::from_word(word) < time).then_some(time.to_word())
    });
    advanced.map_or_else(Time::from_word, |_| time)
}
