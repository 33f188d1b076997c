//! Makes an attempt's writes visible: lock, read the clock, validate, store, stamp.
//!
//! No user code runs while a stripe is locked, and nothing can fail after validation.

use crate::backoff::Spin;
use crate::clock;
use crate::conflict::Conflict;
use crate::descriptor::Descriptor;
use crate::direct::Region;
use crate::stripe::{Stripe, Tag, Version};

impl Descriptor {
    /// Commits any logged attempt, or leaves the reason why not in `conflict`.
    #[inline(never)]
    pub(crate) fn commit_unusual(&mut self) {
        if self.conflict.is_some() {
            return;
        }
        while self.writes.has_open_scope() {
            self.writes.keep_scope();
        }
        if !self.writes.entries.is_empty() {
            self.lock_and_finish(0);
        } else if self.must_validate {
            self.validate();
        }
    }

    /// Commits an attempt that has written and is not unusual, or leaves the reason why not in
    /// `conflict`. Anything but the plainest case is a tail call, so this saves no registers.
    #[inline(never)]
    pub(crate) fn commit_usual(&mut self) {
        let lock = Version::locked_by(self.owner(), self.snapshot.own_tag);
        for (index, entry) in self.writes.entries.iter_mut().enumerate() {
            let stripe = entry.stripe();
            let version = stripe.load();
            if version.has_waiter()
                || !self.snapshot.plainly_accepts(version)
                || !stripe.replace(version, lock)
            {
                return self.lock_and_finish(index);
            }
            entry.before = version;
        }
        let stamp = self.stamp();
        if !self.writes.spill.is_empty() || !self.snapshot.is_untouched() {
            return self.finish(stamp);
        }
        self.writes.publish_words(stamp);
    }

    /// Goes on with a commit that has locked the stripes of its first `locked` entries.
    #[inline(never)]
    fn lock_and_finish(&mut self, locked: usize) {
        let mut spin = self.spin();
        for index in locked..self.writes.entries.len() {
            let Some(before) = self.lock(self.writes.entries[index].stripe(), &mut spin) else {
                self.unlock_unchanged(index);
                self.fail(Conflict::Locked);
                return;
            };
            let entry = &mut self.writes.entries[index];
            entry.before = before;
            self.is_unusual |= entry.held().is_some_and(Version::has_waiter);
        }
        self.finish(self.stamp());
    }

    /// Always validates: stamps repeat, so an unmoved clock does not show that nothing committed.
    #[inline(never)]
    fn finish(&mut self, stamp: Version) {
        if self.snapshot.is_untouched() || self.validate() {
            self.writes.publish(stamp);
        } else {
            self.unlock_unchanged(self.writes.entries.len());
        }
    }

    /// Must follow the last lock.
    #[inline(always)]
    fn stamp(&self) -> Version {
        Version::stamp(clock::read().next(), self.stamp_tag)
    }

    /// Stamps what a direct attempt wrote, and commits its region. The clock is read last, so
    /// that its advances abort the region only for these few instructions.
    #[inline(never)]
    pub(crate) fn commit_direct(&mut self, region: &Region) {
        if !self.direct.written.is_empty() {
            let stamp = self.stamp();
            self.direct.written.iter().for_each(|stripe| stripe.unlock(stamp));
        }
        // SAFETY: `Attempt::go_direct` was promised that the thread is in this region.
        unsafe { (region.commit)() };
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

    /// Returns whether every read still holds, and fails the attempt if not.
    #[cold]
    #[inline(never)]
    fn validate(&mut self) -> bool {
        let verdict = self.snapshot.validate(Conflict::Validation, |stripe, lock| {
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

    /// After a commit, notes whom to wake and what to retire. It allocates, so it holds no lock.
    #[inline]
    pub(crate) fn gather_leftovers(&mut self) {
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
