//! When another region is worth trying.

use crate::status::Abort;

/// A thread whose regions never commit still tries one transaction in this many, or so.
const MAX_SKIP: u32 = 1024;
/// One hopeless abort may be an interrupt or a first touch of a page, and so may the next.
const FREE_FAILURES: u32 = 2;

/// The regions that one transaction may still try.
#[derive(Debug)]
pub struct Retries {
    limit: u32,
    failed: u32,
    busy_code: u8,
}

impl Retries {
    /// Allows `limit` regions. An explicit abort is final, unless its code is `busy_code`.
    pub fn new(limit: u32, busy_code: u8) -> Self {
        Self { limit, failed: 0, busy_code }
    }

    /// Records an abort. If another region is worth trying, returns how many have failed, for the
    /// caller to back off by.
    pub fn after(&mut self, abort: Abort) -> Option<u32> {
        self.failed += 1;
        let may_pass = match abort {
            Abort::Conflict | Abort::Transient => true,
            Abort::Explicit(code) => code == self.busy_code,
            Abort::Capacity | Abort::Other => false,
        };
        (may_pass && self.failed < self.limit).then_some(self.failed)
    }
}

/// Keeps a thread out of hardware for a growing while when its regions keep being hopeless.
#[derive(Clone, Copy, Debug, Default)]
pub struct Throttle {
    hopeless_streak: u32,
    skips_left: u32,
}

impl Throttle {
    /// A throttle that skips nothing.
    pub const OPEN: Self = Self { hopeless_streak: 0, skips_left: 0 };

    /// Whether the next transaction should go straight to software. Each call uses up one skip.
    #[inline]
    pub fn should_skip(&mut self) -> bool {
        let skips = self.skips_left > 0;
        self.skips_left -= u32::from(skips);
        skips
    }

    /// Records the abort that sent a transaction to software. After a commit, go back to `OPEN`.
    pub fn gave_up(&mut self, abort: Abort) {
        if matches!(abort, Abort::Capacity | Abort::Other) {
            self.hopeless_streak = self.hopeless_streak.saturating_add(1);
            let doublings = self.hopeless_streak.saturating_sub(FREE_FAILURES);
            self.skips_left = (2u32.saturating_pow(doublings) - 1).min(MAX_SKIP);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passing_trouble_is_retried_up_to_the_limit() {
        let mut retries = Retries::new(4, 9);
        let aborts = [Abort::Conflict, Abort::Explicit(9), Abort::Transient, Abort::Conflict];
        assert_eq!(aborts.map(|abort| retries.after(abort)), [Some(1), Some(2), Some(3), None]);
    }

    #[test]
    fn lasting_trouble_is_not_retried() {
        for abort in [Abort::Capacity, Abort::Other, Abort::Explicit(1)] {
            assert_eq!(Retries::new(4, 9).after(abort), None);
        }
    }

    #[test]
    fn hopeless_aborts_skip_hardware_for_a_growing_but_bounded_while() {
        let mut throttle = Throttle::OPEN;
        let mut skips_after = |abort| {
            throttle.gave_up(abort);
            std::iter::repeat(()).take_while(|()| throttle.should_skip()).count()
        };
        let skips: Vec<_> = (0..100).map(|_| skips_after(Abort::Capacity)).collect();
        assert_eq!(skips[..6], [0, 0, 1, 3, 7, 15]);
        assert_eq!(skips[99], 1024);
        assert_eq!(skips_after(Abort::Conflict), 0);
    }
}
