//! Finds a key's entry in the tree, and keeps the gaps between entries true.
//!
//! Absence is read from the gap where the key would be. The lock is taken to add or reap entries,
//! never while user code runs or the thread waits for the priority token.

use std::borrow::Borrow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crossbeam_utils::CachePadded;
use hytm_fallback::{Access, Conflict, Entry, OwnedEntry, Permit, Pin, Reaper, split};

use super::node::{FANOUT, Leaf, Path, Tree};
use crate::collections::keyed::{Found, Index, lock};

pub(super) struct SortedIndex<K, V> {
    pub(super) tree: Tree<K, V>,
    writer: CachePadded<Writer>,
}

#[derive(Default)]
struct Writer {
    reaper: Mutex<Reaper>,
    /// Written under the lock.
    entries: AtomicUsize,
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static> SortedIndex<K, V> {
    pub(super) fn new() -> Self {
        Self { tree: Tree::new(), writer: CachePadded::default() }
    }

    /// For a reader that has met a leaf on its way out.
    #[cold]
    pub(super) fn await_writer(&self) {
        drop(lock(&self.writer.reaper));
    }

    /// One pass of the reaper over about `count` entries, from the leaf of `start` or the first.
    /// The thread is in no attempt.
    pub(super) fn reap_from(&self, pin: Pin<'_>, start: Option<&K>, mut count: usize)
    where
        K: Ord,
    {
        if !lock(&self.writer.reaper).begin_pass() {
            return;
        }
        let find = |start: Option<&K>| self.tree.path(pin, |other| Some(other) <= start);
        let mut path = find(start);
        while count > 0 {
            count = count.saturating_sub(path.leaf.len().max(1));
            let has_changed = self.reap_leaf(&path);
            if !path.advance(true) {
                break;
            }
            if has_changed && !path.is_intact() {
                path = find(path.leaf.entry(0).map(Entry::key));
            }
        }
        lock(&self.writer.reaper).end_pass();
    }

    /// Returns whether the tree has changed since `path` was found.
    fn reap_leaf<'a>(&'a self, path: &Path<'a, K, V>) -> bool {
        if path.leaf.entries().all(Entry::seems_present) {
            return false;
        }
        let mut reaper = lock(&self.writer.reaper);
        let Some(permit) = Permit::try_take().filter(|_| path.is_intact()) else {
            return true;
        };
        let (dead, kept): (Vec<_>, Vec<_>) =
            path.leaf.entries().partition(|entry| reaper.reap(*entry));
        if dead.is_empty() {
            return false;
        }
        let head_gap = kept.is_empty().then(|| path.leaf.gap(0));
        // SAFETY: we hold the lock, the path is intact, and these entries are the leaf's own.
        let mut change =
            unsafe { self.tree.rewrite(path, kept.into_iter().map(Entry::as_raw).collect(), None) };
        change.condemn();
        // Before the link: after it, a key could arrive where these readers are not watching.
        let keys = dead.iter().flat_map(|entry| [entry.value_key(), entry.gap_key()]);
        keys.chain(head_gap).for_each(|key| permit.retire_key(key));
        change.link();
        self.writer.entries.fetch_sub(dead.len(), Relaxed);
        // SAFETY: the tree has given them up, and they are dropped with the old leaf.
        change.retire(
            dead.into_iter().map(|entry| unsafe { OwnedEntry::from_raw(entry.as_raw()) }).collect(),
        );
        true
    }
}

/// Where `key` is or would be in `leaf`, and its entry if it has one.
#[inline(always)]
fn locate<'a, K: Borrow<Q>, V, Q: Ord + ?Sized>(
    leaf: Leaf<'a, K, V>,
    key: &Q,
) -> (usize, Option<Entry<'a, K, V>>) {
    let index = leaf.partition(|other| other.borrow() < key);
    (index, leaf.entry(index).filter(|entry| entry.key().borrow().cmp(key).is_eq()))
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> SortedIndex<K, V> {
    /// The entry that `key` had at some moment during the call. Nothing is logged.
    #[inline(always)]
    pub(super) fn peek<'a, Q: Ord + ?Sized>(
        &'a self,
        pin: Pin<'a>,
        key: &Q,
    ) -> Option<Entry<'a, K, V>>
    where
        K: Borrow<Q>,
    {
        locate(self.tree.leaf(pin, |other| other.borrow() <= key), key).1
    }

    /// Reads `key`. If it is present, gives its entry and what `look` makes of its value.
    #[inline]
    pub(super) fn read<'a, Q: Ord + ?Sized, U>(
        &'a self,
        access: &mut Access<'a>,
        key: &Q,
        mut look: impl FnMut(&V) -> U,
    ) -> Found<'a, K, V, U>
    where
        K: Borrow<Q>,
    {
        loop {
            let leaf = self.tree.leaf(access.pin(), |other| other.borrow() <= key);
            match locate(leaf, key) {
                (index, None) => access.observe(leaf.gap(index))?,
                (_, Some(entry)) => {
                    if let Some(seen) = access.get(entry, &mut look)? {
                        return Ok(Some((entry, seen)));
                    }
                }
            }
            if leaf.is_current() {
                return Ok(None);
            }
            self.await_writer();
        }
    }

    /// The entry of `key`, made if need be, which stays in the index while the thread is pinned.
    #[inline]
    pub(super) fn claim<'a>(
        &'a self,
        pin: Pin<'a>,
        access: Option<&mut Access<'a>>,
        key: K,
        on_new_entry: impl FnOnce(),
    ) -> Result<Entry<'a, K, V>, Conflict> {
        self.peek(pin, &key).filter(|entry| entry.claim()).map_or_else(
            || {
                on_new_entry();
                self.add(pin, access, OwnedEntry::new(key, None))
            },
            Ok,
        )
    }

    #[inline(never)]
    fn add<'a>(
        &'a self,
        pin: Pin<'a>,
        mut access: Option<&mut Access<'a>>,
        new: OwnedEntry<K, V>,
    ) -> Result<Entry<'a, K, V>, Conflict> {
        loop {
            // Keys are compared and cloned before the lock is taken.
            let path = self.tree.path(pin, |other| other <= new.key());
            let index = match locate(path.leaf, new.key()) {
                (_, Some(entry)) if entry.claim() => return Ok(entry),
                (_, Some(_)) => {
                    self.await_writer();
                    continue;
                }
                (index, None) => index,
            };
            // Keys that arrive in order leave full leaves behind, not half-full ones.
            let separator =
                (path.leaf.len() == FANOUT).then(|| match path.leaf.entry(FANOUT / 2) {
                    Some(middle) if index < FANOUT => (
                        FANOUT / 2 + usize::from(index <= FANOUT / 2),
                        Arc::new(middle.key().clone()),
                    ),
                    _ => (FANOUT, Arc::new(new.key().clone())),
                });
            let gap = path.leaf.gap(index);
            if let Some(access) = &mut access {
                access.inherit(gap, new.stripe_keys())?;
            }

            let mut permit = None;
            loop {
                let guard = lock(&self.writer.reaper);
                if !path.is_intact() {
                    break;
                }
                let mut entries: Vec<_> = path.leaf.entries().map(Entry::as_raw).collect();
                entries.insert(index, new.as_raw());
                // SAFETY: we hold the lock, the path is intact, and `new` is given up once linked.
                let mut change = unsafe { self.tree.rewrite(&path, entries, separator.clone()) };
                let link = || {
                    change.condemn();
                    change.link();
                };
                if split(access.as_deref_mut(), gap, link) {
                    self.writer.entries.fetch_add(1, Relaxed);
                    change.retire(Vec::new());
                    // SAFETY: it is in the tree now, and this thread is pinned.
                    return Ok(unsafe { Entry::from_raw(new.into_raw(), pin) });
                }
                drop((change, guard));
                permit = Some(Permit::wait(access.as_deref_mut())?);
            }
            // Holder after holder could do this, so it has to count as an abort.
            if let Some(access) = access.as_deref_mut().filter(|_| permit.is_some()) {
                return Err(access.fail());
            }
        }
    }
}

impl<K: Ord + Send + Sync + 'static, V: Send + Sync + 'static> Index for SortedIndex<K, V> {
    type Key = K;
    type Value = V;

    fn entries<'a>(&'a self, pin: Pin<'a>) -> impl Iterator<Item = Entry<'a, K, V>> {
        let mut path = self.tree.path(pin, |_| false);
        let first = path.leaf;
        std::iter::once(first)
            .chain(std::iter::from_fn(move || path.advance(true).then_some(path.leaf)))
            .flat_map(Leaf::entries)
    }

    fn entry_count(&self) -> usize {
        self.writer.entries.load(Relaxed)
    }

    fn sweep(&self, pin: Pin<'_>) {
        self.reap_from(pin, None, 2 * self.entry_count());
    }
}
