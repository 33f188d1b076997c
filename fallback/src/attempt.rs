//! One run of a transaction, from its snapshot to its commit or abort.

use std::cell::Cell;
use std::mem::{self, ManuallyDrop};

use crate::conflict::Conflict;
use crate::descriptor::Descriptor;
use crate::direct::{self, Obstacle, Region};
use crate::roster::{Lease, Record};
use crate::stripe::Horizon;
use crate::sync::{Ordering, at_exit, local};
use crate::value::{Image, Shape};
use crate::var::Var;
use crate::wait::{self, Wait};
use crate::write_log::WriteLog;
use crate::{reclaim, side, tally};

/// Logs with room for more entries than this are freed once they have stopped being needed.
const LARGE_LOG: usize = 4096;
const UNDERUSED_ATTEMPTS_BEFORE_SHRINKING: u8 = 16;

local! {
    /// Empty while an attempt has the descriptor, which is how nesting is noticed.
    static IDLE: Cell<Option<ManuallyDrop<Box<Descriptor>>>> = Cell::new(None);
}

/// A running attempt. Dropping it aborts it.
///
/// Its reads always belong to one moment. Once one has failed it cannot commit, whatever became of
/// the error.
pub struct Attempt(ManuallyDrop<Box<Descriptor>>);

impl Attempt {
    /// Starts an attempt.
    ///
    /// # Panics
    ///
    /// If this thread is running one.
    #[inline(always)]
    pub fn begin() -> Self {
        Self::start(true)
    }

    /// Starts an attempt that must not write, and keeps no read log. It fails with
    /// [`Conflict::Unlogged`] where it would need one.
    ///
    /// # Panics
    ///
    /// If this thread is running an attempt.
    #[inline(always)]
    pub fn begin_unlogged() -> Self {
        Self::start(false)
    }

    #[inline(always)]
    fn start(logs_reads: bool) -> Self {
        let mut descriptor = take_idle().unwrap_or_else(first_descriptor);
        reclaim::pin(&descriptor.lease.attempt_pin);
        descriptor.start(logs_reads);
        Self(ManuallyDrop::new(descriptor))
    }

    /// Runs the rest of this attempt in `region`, without logs.
    ///
    /// # Safety
    ///
    /// The attempt must be unused. Unless [`leave_direct`](Self::leave_direct) comes first, the
    /// thread must be inside `region` from the attempt's first use until the attempt calls one of
    /// the region's functions, and those must do as [`Region`] says.

    #[inline]
    pub unsafe fn go_direct(&mut self, region: &'static Region) {
        if !cfg!(feature = "direct") {
            panic!("direct attempts need the feature `direct`");
        }
        let descriptor = &mut **self.0;
        descriptor.direct.set_region(Some(region));
        // An allocator may make a system call, so the region should not need one.
        descriptor.direct.written.reserve(256);
        descriptor.unlogged = Horizon::ANY_UNLOCKED;
        descriptor.writes.allow_quick_inserts(false);
        // A box cannot be freed under a region: replacing it would abort the region first.
        descriptor.is_pin_confirmed = true;
        descriptor.is_unusual = true;
    }

    /// Makes an unused direct attempt an ordinary logged one, with a new snapshot.

    pub fn leave_direct(&mut self) {
        if self.0.direct.is_active() {
            self.0.direct.set_region(None);
            self.0.writes.allow_quick_inserts(true);
            self.0.start(true);
        }
    }

    /// Shows `look` the value of `var`.
    #[inline(always)]
    pub fn inspect<T, U>(
        &mut self,
        var: &Var<T>,
        look: impl FnOnce(&T) -> U,
    ) -> Result<U, Conflict> {
        let image = self.0.read(var.slot(), Shape::of::<T>())?;
        // SAFETY: the slot holds only `T`s. The box stays alive while `self` and `var` are borrowed.
        Ok(unsafe { image.inspect(look) })
    }

    /// Sets `var` to `value` when the attempt commits.
    #[inline(always)]
    pub fn write<T>(&mut self, var: &Var<T>, value: T) {
        // SAFETY: the value has the slot's type, and a variable's slot is retired, never just freed.
        unsafe { self.0.write(var.slot(), Shape::of::<T>(), Image::encode(value)) }
    }

    /// Why this attempt cannot commit, if that is known already.
    #[inline]
    pub fn conflict(&self) -> Option<Conflict> {
        self.0.conflict
    }

    /// How many locations the attempt has written.
    pub fn write_count(&self) -> usize {
        self.0.writes.entries.len()
    }

    /// Starts a stretch of writes that can be taken back alone. Scopes nest.
    pub fn open_scope(&mut self) {
        let descriptor = &mut **self.0;
        descriptor.is_unusual = true;
        if descriptor.direct.is_active() {
            descriptor.direct.scopes.push(descriptor.direct.written.len());
        } else {
            descriptor.writes.open_scope();
        }
    }

    /// Closes the innermost scope, and keeps its writes.
    pub fn keep_scope(&mut self) {
        if self.0.direct.scopes.pop().is_none() {
            self.0.writes.keep_scope();
            self.0.limit_unwanted();
        }
    }

    /// Closes the innermost scope, and takes back its writes. Its reads stay, and are checked at
    /// commit, since they are the reason why it was given up.
    pub fn undo_scope(&mut self) {
        let descriptor = &mut **self.0;
        match descriptor.direct.scopes.pop() {
            Some(written) if written == descriptor.direct.written.len() => {}
            Some(_) => direct::escape(Obstacle::Undo),
            None => {
                descriptor.must_validate = true;
                descriptor.writes.undo_scope();
                descriptor.limit_unwanted();
            }
        }
    }

    /// Commits, then wakes waiters and drops the values that are due.
    #[inline(always)]
    pub fn commit(self) -> Result<(), Conflict> {
        let mut descriptor = self.into_descriptor();
        if descriptor.is_unusual {
            std::hint::cold_path();
            if let Some(region) = descriptor.direct.region() {
                descriptor.commit_direct(region);
                return end_after_commit(descriptor, tally::DIRECT_COMMITS);
            }
            descriptor.commit_unusual();
            return end_after_commit(descriptor, tally::LOGGED_COMMITS);
        }
        if !descriptor.writes.entries.is_empty() {
            descriptor.commit_usual();
            if descriptor.is_unusual {
                return end_after_commit(descriptor, tally::LOGGED_COMMITS);
            }
            descriptor.writes.forget_published();
        }
        descriptor.snapshot.reads.clear();
        let record = descriptor.lease.record();
        record.count(tally::LOGGED_COMMITS);
        reclaim::unpin(&record.attempt_pin);
        keep(descriptor);
        if record.has_chores.load(Ordering::Relaxed) {
            do_chores(&Lease::take());
        }
        Ok(())
    }

    /// Aborts, and starts watching what the attempt read. Spins for a moment first if `may_spin`.
    pub fn into_wait(self, may_spin: bool) -> Wait {
        direct::escape(Obstacle::Unfinished);
        if self.0.logs_reads() { wait::watch(&self.0.snapshot, may_spin) } else { Wait::Unlogged }
    }

    #[inline(always)]
    fn into_descriptor(self) -> Box<Descriptor> {
        // SAFETY: the attempt is never dropped, so the box is taken once.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }
    }
}

impl Drop for Attempt {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the attempt is not used again.
        abort(unsafe { ManuallyDrop::take(&mut self.0) });
    }
}

#[cold]
#[inline(never)]
fn first_descriptor() -> Box<Descriptor> {
    let lease = Lease::take();
    assert!(
        !lease.in_attempt(),
        "hytm: a transaction was started inside another transaction. Pass the outer one's \
         `&mut Transaction` to the inner code instead of calling `atomically` again."
    );
    let mut descriptor = Descriptor::new(lease);
    descriptor.is_disposable = !will_be_freed_at_exit();
    descriptor.is_unusual = descriptor.is_disposable;
    descriptor
}

fn will_be_freed_at_exit() -> bool {
    at_exit!(take_idle)
}

#[inline(always)]
fn take_idle() -> Option<Box<Descriptor>> {
    IDLE.with(|idle| idle.take()).map(ManuallyDrop::into_inner)
}

#[inline(always)]
fn keep(descriptor: Box<Descriptor>) {
    let descriptor = ManuallyDrop::new(descriptor);
    IDLE.with(|idle| idle.set(Some(descriptor)));
}

#[inline(never)]
fn end_after_commit(mut descriptor: Box<Descriptor>, counter: usize) -> Result<(), Conflict> {
    if let Some(conflict) = descriptor.conflict {
        abort(descriptor);
        return Err(conflict);
    }
    descriptor.gather_leftovers();
    descriptor.lease.count(counter);
    end(descriptor);
    Ok(())
}

#[inline(never)]
fn abort(mut descriptor: Box<Descriptor>) {
    direct::escape(Obstacle::Unfinished);
    // Before the undo, which would make large logs look unused.
    descriptor.underused_streak *= u8::from(is_underused(&descriptor));
    descriptor.writes.undo_all();
    end(descriptor);
}

/// Leaves the attempt, and only then runs user code: wakers and destructors may start another.
fn end(mut descriptor: Box<Descriptor>) {
    let lease = Lease::take();
    let has_garbage = !descriptor.replaced.is_empty() || !descriptor.writes.unwanted.is_empty();
    if has_garbage {
        reclaim::retire(&lease, descriptor.replaced.drain(..));
        reclaim::discard(descriptor.writes.unwanted.drain(..));
    }
    let to_wake = mem::take(&mut descriptor.to_wake);
    reset(&mut descriptor);
    reclaim::unpin(&lease.attempt_pin);
    if !descriptor.is_disposable {
        keep(descriptor);
    }
    to_wake.into_iter().for_each(wait::wake);
    if has_garbage || lease.has_chores.load(Ordering::Relaxed) {
        do_chores(&lease);
    }
}

fn reset(descriptor: &mut Descriptor) {
    if descriptor.direct.is_active() {
        descriptor.direct.set_region(None);

        descriptor.direct.written.clear();
        descriptor.direct.scopes.clear();
        descriptor.writes.allow_quick_inserts(true);
    }
    descriptor.underused_streak =
        if is_underused(descriptor) { descriptor.underused_streak + 1 } else { 0 };
    descriptor.snapshot.reads.clear();
    descriptor.writes.reset();
    if descriptor.underused_streak >= UNDERUSED_ATTEMPTS_BEFORE_SHRINKING {
        descriptor.snapshot.reads = Vec::new();
        descriptor.writes = WriteLog::new();
        descriptor.replaced = Vec::new();
    }
    descriptor.conflict = None;
    descriptor.must_validate = false;
    // Staying unusual brings every attempt back here until the logs have shrunk.
    descriptor.is_unusual = log_capacity(descriptor) > LARGE_LOG;
}

fn log_capacity(descriptor: &Descriptor) -> usize {
    descriptor.snapshot.reads.capacity() + descriptor.writes.entries.capacity()
}

fn is_underused(descriptor: &Descriptor) -> bool {
    let used = descriptor.snapshot.reads.len() + descriptor.writes.entries.len();
    log_capacity(descriptor) > LARGE_LOG.max(16 * used)
}

#[inline(never)]
fn do_chores(record: &Record) {
    if record.has_chores.load(Ordering::Relaxed) {
        record.has_chores.store(false, Ordering::Relaxed);
        side::forget();
    }
    reclaim::settle(record);
}
