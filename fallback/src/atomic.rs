//! One-operation transactions, by a shorter route than an attempt.

use crate::direct::{self, Obstacle};
use crate::priority::{self, Patience, Turn};
use crate::roster::Lease;
use crate::stripe::{Tag, Version};
use crate::value::{Image, Shape, Slot};
use crate::var::Var;
use crate::{clock, reclaim, side, wait};

impl<T> Var<T> {
    /// Shows `look` the committed value.
    #[inline(always)]
    pub fn inspect_atomic<U>(&self, look: impl FnOnce(&T) -> U) -> U {
        direct::escape(Obstacle::AtomicCall);
        // SAFETY: the slot holds only `T`s, and a box is looked at only while pinned.
        let load_and_look = || unsafe { load(self.slot()).inspect(look) };
        if Shape::of::<T>().is_boxed() {
            reclaim::while_pinned(load_and_look)
        } else {
            load_and_look()
        }
    }

    /// Commits `value` at once, even in the middle of this thread's attempt.
    #[inline]
    pub fn write_atomic(&self, value: T) {
        direct::escape(Obstacle::AtomicCall);
        // SAFETY: the value has the slot's type.
        unsafe { store(self.slot(), Shape::of::<T>(), &Image::encode(value)) }
    }
}

#[inline(always)]
fn load(slot: Slot<'_>) -> Image {
    let stripe = slot.stripe();
    if slot.0.len() == 1 {
        // Waiting keeps us from returning an old value after another call has seen part of the
        // commit that replaces it. One word cannot tear, so that is all it needs.
        stripe.await_unlocked();
        return slot.load();
    }
    loop {
        // The clock goes first: a commit that locks the stripe after our look stamps a later time.
        let now = clock::read();
        let version = stripe.await_unlocked();
        // Another commit could stamp a newer word again, and an unchanged stripe would prove
        // nothing. Our own cannot come again while the lease keeps the tag from other threads.
        let lease = (!version.is_at_or_before(now)).then(Lease::take);
        if lease.as_ref().is_some_and(|lease| !version.has_tag(lease.tag.to_recognise())) {
            clock::advance_to(version.time());
            continue;
        }
        let image = slot.load();
        if stripe.load() == version {
            return image;
        }
    }
}

/// # Safety
///
/// `image` must be an encoded value of the slot's type, whose shape is `shape`; its box passes to
/// the slot.
unsafe fn store(slot: Slot<'_>, shape: &Shape, image: &Image) {
    let (lease, stripe) = (Lease::take(), slot.stripe());
    let lock = Version::locked_by(std::ptr::from_ref(lease.record()).addr(), Tag::NONE);
    let mut turn = None;
    let (before, time) = loop {
        let version = stripe.await_unlocked();
        if stripe.replace(version, lock) {
            let (time, is_token_held) = clock::read_to_commit();
            if !is_token_held || priority::is_mine() {
                break (version, time);
            }
            stripe.unlock(version);
            turn = Turn::wait(Patience::Endless);
        }
    };
    let stamp =
        if lease.in_attempt() { side::stamp(time) } else { Version::stamp(time, lease.tag) };
    let replaced = if shape.is_boxed() {
        // SAFETY: the slot owned the box, which is retired below.
        unsafe { shape.take_box(slot.swap_box(image.0[0])) }
    } else {
        slot.store(&image.0);
        None
    };
    stripe.unlock(stamp);
    drop(turn);

    if lease.in_attempt() {
        side::note(&lease, slot.key(), Some(before), time);
    }
    if before.has_waiter() {
        wait::wake(stripe);
    }
    if let Some(garbage) = replaced {
        reclaim::retire(&lease, [garbage]);
        reclaim::settle(&lease);
    }
}
