//! Stamps that a sorted index makes at once, when its gaps split or merge.
//!
//! A scan reads the gaps that it crosses. A new entry splits one before its transaction commits,
//! and the scan knows nothing of the new halves, so it has to be failed there and then.

use crate::access::Access;
use crate::conflict::Conflict;
use crate::priority::{Patience, Turn};
use crate::roster::Lease;
use crate::side;
use crate::stripe::{Key, Stripe, Version};
use crate::value::{Shape, Slot};
use crate::{atomic, reclaim, wait};

/// The right to stamp gaps, without being refused by the priority token.
pub struct Permit {
    _turn: Turn,
}

impl Permit {
    /// Gives a permit unless somebody holds the token. No user code may run while it lasts.
    pub fn try_take() -> Option<Self> {
        Turn::try_take().map(|_turn| Self { _turn })
    }

    /// After a refusal, waits for a permit as long as the attempt, if any, has patience.
    pub fn wait(access: Option<&mut Access<'_>>) -> Result<Self, Conflict> {
        let turn = Turn::wait(access.as_ref().map_or(Patience::Endless, |access| *access.patience));
        turn.map(|_turn| Self { _turn }).ok_or_else(|| {
            access.map_or(Conflict::Refused, |access| access.descriptor.fail(Conflict::Refused))
        })
    }

    /// Fails every reader of `key`, which is about to stand for nothing. Not for use in an attempt.
    pub fn retire_key(&self, key: Key) {
        split(None, key, || ());
    }
}

impl Access<'_> {
    /// Before splitting `gap`: if this attempt has read it, it must read the new parts too.
    pub fn inherit(&mut self, gap: Key, heirs: [Key; 2]) -> Result<(), Conflict> {
        if !self.descriptor.direct.is_active() && self.descriptor.has_read(gap) {
            heirs.into_iter().try_for_each(|heir| self.observe(heir))?;
        }
        Ok(())
    }
}

/// Runs `link`, which must not block or panic, with `gap` locked, and then stamps it for everyone
/// but `access`. Returns false, having done nothing, if another thread holds the token.
pub fn split(access: Option<&mut Access<'_>>, gap: Key, link: impl FnOnce()) -> bool {
    let descriptor = access.map(|access| &mut *access.descriptor);
    let descriptor = match descriptor {
        Some(direct) if direct.direct.is_active() => {
            // SAFETY: an empty slot has no value to get wrong, and no memory to outlive.
            unsafe { direct.write_direct(Slot { words: &[], key: gap }, &Shape::Words(0), &[]) };
            link();
            return true;
        }
        other => other.filter(|descriptor| !descriptor.is_child),
    };
    let (lease, stripe) = (Lease::take(), Stripe::of(gap));
    let Some(([before], time)) = atomic::try_lock(&lease, [stripe]) else {
        return false;
    };
    link();
    // Our tag hides this stamp from our own reads. That is right only if it covers no other change.
    let is_hidden = match descriptor.as_ref() {
        Some(descriptor) => lease.tag.is_some() && descriptor.snapshot.accepts(before),
        None => !lease.in_attempt(),
    };
    stripe.unlock(if is_hidden { Version::stamp(time, lease.tag) } else { side::stamp(time) });
    if !is_hidden {
        side::note_stripe(&lease, stripe, before, time);
        if descriptor.is_none() {
            // The enclosing attempt cannot inherit the new parts, so to it the gap has changed.
            side::note(&lease, gap, None, time);
        }
    }
    if before.has_waiter() {
        // The index is locked, and a waker is user code. Nothing has changed for the waiter yet,
        // but it must enrol under the new parts.
        reclaim::defer(move || wait::wake(stripe));
    }
    true
}
