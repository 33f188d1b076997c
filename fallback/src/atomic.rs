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
    loop {
        // Waiting keeps us from returning an old value after another call has seen part of the
        // commit that replaces it. One word cannot tear, so that is all it needs.
        let version = stripe.await_unlocked();
        if slot.0.len() == 1 {
            return slot.load();
        }
        if !version.is_at_or_before(clock::read()) {
            keep_from_repeating(version);
        }
        let image = slot.load();
        if stripe.load() == version {
            return image;
        }
    }
}

/// Another commit could stamp this very word again, and an unchanged stripe would prove nothing.
#[cold]
fn keep_from_repeating(version: Version) {
    if !version.has_tag(Lease::take().tag.to_recognise()) {
        clock::advance_to(version.time());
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
