//! Makes an attempt's writes visible: lock, read the clock, validate, store, stamp.
//!
//! No user code runs while a stripe is locked, and nothing can fail after validation.

use crate::backoff::Spin;
use crate::clock;
use crate::conflict::Conflict;
use crate::descriptor::Descriptor;
use crate::direct::Region;
use crate::stripe::{Stripe, Tag, Version};
use crate::value::Shape;

impl Descriptor {
    /// Commits whatever kind of attempt this is, or leaves the reason why not in `conflict`.
    #[inline(never)]
    pub(crate) fn commit_unusual(&mut self) {
        if self.conflict.is_some() {
            return;
        }
        while self.writes.has_open_scope() {
            self.writes.keep_scope();
        }
        if !self.writes.entries.is_empty() {
            self.commit_writes();
        } else if self.must_validate {
            self.validate(Conflict::Validation);
        }
    }

    /// Commits the write log, which is not empty, or leaves the reason why not in `conflict`.
    #[inline(never)]
    pub(crate) fn commit_writes(&mut self) {
        let Some(has_waiter) = self.lock_writes() else {
            return;
        };
        let stamp = Version::stamp(clock::read().next(), self.stamp_tag);
        // Stamps repeat, so an unmoved clock does not show that nothing was committed.
        if !self.snapshot.is_untouched() && !self.validate(Conflict::Validation) {
            return self.unlock_unchanged(self.writes.entries.len());
        }
        let has_boxes = self.publish(stamp);
        if has_waiter || has_boxes {
            self.gather_leftovers();
        } else if !self.is_unusual {
            self.writes.clear();
        }
    }

    /// Stamps what a direct attempt wrote, and commits its region. The clock is read last, so
    /// that its advances abort the region only for these few instructions.
    #[inline]
    pub(crate) fn commit_direct(&mut self, region: &Region) {
        if !self.direct.written.is_empty() {
            let stamp = Version::stamp(clock::read().next(), self.stamp_tag);
            self.direct.written.iter().for_each(|stripe| stripe.unlock(stamp));
        }
        // SAFETY: `Attempt::go_direct` was promised that the thread is in this region.
        unsafe { (region.commit)() };
    }

    /// Returns whether any of the stripes has a waiter, or fails the attempt and holds nothing.
    #[inline(always)]
    fn lock_writes(&mut self) -> Option<bool> {
        let lock = Version::locked_by(self.owner(), self.snapshot.own_tag);
        let mut has_waiter = false;
        for (index, entry) in self.writes.entries.iter_mut().enumerate() {
            let stripe = entry.stripe();
            let version = stripe.load();
            if version.is_locked()
                || !self.snapshot.accepts(version)
                || !stripe.replace(version, lock)
            {
                return self.lock_writes_slow(index);
            }
            entry.before = version;
            has_waiter |= version.has_waiter();
        }
        Some(has_waiter)
    }

    #[cold]
    #[inline(never)]
    fn lock_writes_slow(&mut self, first: usize) -> Option<bool> {
        let mut spin = self.spin();
        for index in first..self.writes.entries.len() {
            let Some(before) = self.lock(self.writes.entries[index].stripe(), &mut spin) else {
                self.unlock_unchanged(index);
                self.fail(Conflict::Locked);
                return None;
            };
            self.writes.entries[index].before = before;
        }
        Some(self.writes.entries.iter().any(|entry| entry.held().is_some_and(Version::has_waiter)))
    }

    /// Returns what the stripe held, or `NEVER` if this commit has it locked already.
    #[inline]
    fn lock(&self, stripe: Stripe, spin: &mut Spin) -> Option<Version> {
        loop {
            let version = stripe.load();
            if version.is_locked_by(self.owner()) {
                return Some(Version::NEVER);
            }
            if version.is_locked() {
                spin.wait().then_some(())?;
                continue;
            }
            // Our tag on the lock tells validation that the version under it was acceptable.
            let tag =
                if self.snapshot.accepts(version) { self.snapshot.own_tag } else { Tag::NONE };
            if stripe.replace(version, Version::locked_by(self.owner(), tag)) {
                return Some(version);
            }
        }
    }

    #[inline(always)]
    fn owner(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Returns whether every read still holds, and fails the attempt with `cause` if not.
    #[cold]
    #[inline(never)]
    pub(crate) fn validate(&mut self, cause: Conflict) -> bool {
        let verdict = self.snapshot.validate(cause, |stripe, lock| {
            lock.is_locked_by(self.owner()).then(|| self.writes.version_before(stripe))?
        });
        verdict.map_err(|conflict| self.fail(conflict)).is_ok()
    }

    #[cold]
    fn unlock_unchanged(&self, locked: usize) {
        for entry in &self.writes.entries[..locked] {
            if let Some(before) = entry.held() {
                entry.stripe().unlock(before);
            }
        }
    }

    /// Stores and unlocks, and returns whether some entry now holds a replaced box. It goes
    /// backwards because the first entry on a stripe is the one that holds its lock.
    #[inline(always)]
    fn publish(&mut self, stamp: Version) -> bool {
        let mut has_boxes = false;
        for entry in self.writes.entries.iter_mut().rev() {
            match entry.shape {
                Shape::Word => entry.slot().store(&[entry.value]),
                Shape::Words(_) => entry.slot().store(entry.words(&self.writes.spill)),
                Shape::Boxed(_) => {
                    entry.value = entry.slot().swap_box(entry.value);
                    has_boxes = true;
                }
            }
            if entry.held().is_some() {
                entry.stripe().unlock(stamp);
            }
        }
        has_boxes
    }

    /// Notes whom to wake and what to retire. It allocates, so it runs after the locks are gone.
    #[inline(never)]
    fn gather_leftovers(&mut self) {
        self.is_unusual = true;
        for entry in &self.writes.entries {
            if entry.held().is_some_and(Version::has_waiter) {
                self.to_wake.push(entry.stripe());
            }
            // SAFETY: `publish` left the slot's old box here. It is retired, not dropped, and the
            // entries of a committed attempt are cleared without another look.
            if let Some(garbage) = unsafe { entry.shape.take_box(entry.value) } {
                self.replaced.push(garbage);
            }
        }
    }
}
