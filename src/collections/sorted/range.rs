//! Walks a sorted map, reading every entry and gap that it crosses, so that there are no phantoms.

use std::borrow::Borrow;
use std::fmt::{self, Debug};
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds, RangeFull};
use std::sync::Arc;

use hytm_fallback::{Access, Entry, defer, while_pinned};

use super::index::SortedIndex;
use super::node::Path;
use crate::StmResult;
use crate::collections::keyed::{Core, Found, failure};

/// A walk that crosses this many absent entries in a row has them reaped. Taking from one end of a
/// map would otherwise cross more of them each time.
const ABSENT_RUN_TO_REAP: usize = 24;

/// Keys and values of a [`TSortedMap`](crate::TSortedMap), in order from either end. It ends after
/// an error, which should be passed on with `?`.
#[must_use = "iterators are lazy"]
pub struct Range<'a, K, V, Q: ?Sized = K, R = RangeFull> {
    core: &'a Arc<Core<SortedIndex<K, V>>>,
    pub(super) access: Access<'a>,
    bounds: R,
    /// The back, and the front.
    ends: [End<'a, K, V>; 2],
    is_finished: bool,
    key: PhantomData<fn(&Q)>,
}

struct End<'a, K, V> {
    /// The gap that comes next. Found again if its leaf is replaced.
    position: Option<(Path<'a, K, V>, usize)>,
    /// The last entry crossed, which narrows the bounds.
    passed: Option<Entry<'a, K, V>>,
}

impl<'a, K, V, Q, R> Range<'a, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q> + Send + Sync + 'static,
    V: Send + Sync + 'static,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    #[track_caller]
    pub(super) fn new(
        core: &'a Arc<Core<SortedIndex<K, V>>>,
        access: Access<'a>,
        bounds: R,
    ) -> Self {
        match (bounds.start_bound(), bounds.end_bound()) {
            (Bound::Excluded(start), Bound::Excluded(end)) if start == end => {
                panic!("range start and end are equal and excluded in TSortedMap")
            }
            (
                Bound::Included(start) | Bound::Excluded(start),
                Bound::Included(end) | Bound::Excluded(end),
            ) if start > end => {
                panic!("range start is greater than range end in TSortedMap")
            }
            _ => {}
        }
        let ends = [(); 2].map(|()| End { position: None, passed: None });
        Self { core, access, bounds, ends, is_finished: false, key: PhantomData }
    }

    pub(super) fn step<U>(&mut self, look: impl FnMut(&K, &V) -> U) -> Found<'a, K, V, U> {
        self.step_towards::<true, U>(look)
    }

    /// The next present entry from one end, and what `look` makes of it.
    #[inline]
    pub(super) fn step_towards<const FORWARD: bool, U>(
        &mut self,
        mut look: impl FnMut(&K, &V) -> U,
    ) -> Found<'a, K, V, U> {
        if std::mem::replace(&mut self.is_finished, true) {
            return Ok(None);
        }
        let [back, front] = &mut self.ends;
        let (near, far) = if FORWARD { (front, &*back) } else { (back, &*front) };
        let (start, end) = (self.bounds.start_bound(), self.bounds.end_bound());
        let (from, to) = if FORWARD { (start, end) } else { (end, start) };
        let to = far.passed.map_or(to, |entry| Bound::Excluded(entry.key().borrow()));
        // How `key` lies from `bound`, in the direction of travel.
        let compare = |key: &K, bound: &Q| {
            if FORWARD { key.borrow().cmp(bound) } else { bound.cmp(key.borrow()) }
        };
        let is_at = |entry: Option<Entry<'a, K, V>>, bound: Bound<&Q>| match (entry, bound) {
            (Some(entry), Bound::Included(bound)) => compare(entry.key(), bound).is_eq(),
            _ => false,
        };
        let (mut absent_run, mut first_absent) = (0, None);

        let found = loop {
            if is_at(near.passed, to) {
                break None;
            }
            let (path, index) = near.position.get_or_insert_with(|| {
                let from = near.passed.map_or(from, |entry| Bound::Excluded(entry.key().borrow()));
                seek::<FORWARD, K, V, Q>(&self.core.index, &self.access, from)
            });
            let leaf = path.leaf;
            let next = leaf.entry(if FORWARD { *index } else { index.wrapping_sub(1) });
            // No key of the range can arrive before an entry that is its very start.
            if near.passed.is_some() || !is_at(next, from) {
                self.access.observe(leaf.gap(*index))?;
            }
            let inside = next.filter(|entry| match to {
                Bound::Included(bound) => compare(entry.key(), bound).is_le(),
                Bound::Excluded(bound) => compare(entry.key(), bound).is_lt(),
                Bound::Unbounded => true,
            });
            // User code sees an entry only once, and only with nothing missed before it.
            let mut look_if_current = |entry: Entry<'a, K, V>, value: &V| {
                leaf.is_current().then(|| (entry, look(entry.key(), value)))
            };

            let seen = match inside {
                Some(entry) => {
                    self.access.get(entry, |value| look_if_current(entry, value))?.flatten()
                }
                None => None,
            };
            if seen.is_none() && !leaf.is_current() {
                self.core.index.await_writer();
                near.position = None;
                continue;
            }
            match (next, inside) {
                (None, _) if path.advance(FORWARD) => {
                    *index = if FORWARD { 0 } else { path.leaf.len() }
                }
                (_, None) => break None,
                (_, Some(entry)) => {
                    *index = if FORWARD { *index + 1 } else { *index - 1 };
                    near.passed = Some(entry);
                    if seen.is_some() {
                        break seen;
                    }
                    absent_run += 1;
                    first_absent = first_absent.filter(|_| FORWARD).or(Some(entry));
                }
            }
        };
        if let Some(first) = first_absent.filter(|_| absent_run >= ABSENT_RUN_TO_REAP) {
            reap_later(self.core, first.key().clone(), absent_run);
        }
        self.is_finished = found.is_none();
        Ok(found)
    }

    pub(super) fn next_pair<const FORWARD: bool>(&mut self) -> StmResult<Option<(K, V)>>
    where
        V: Clone,
    {
        let step = self.step_towards::<FORWARD, _>(|key, value| (key.clone(), value.clone()));
        Ok(step.map_err(failure)?.map(|(_, pair)| pair))
    }
}

/// The gap at which a walk from `bound` starts.
fn seek<'a, const FORWARD: bool, K: Borrow<Q>, V, Q: Ord + ?Sized>(
    index: &'a SortedIndex<K, V>,
    access: &Access<'a>,
    bound: Bound<&Q>,
) -> (Path<'a, K, V>, usize) {
    let is_left = |key: &K| match (bound, FORWARD) {
        (Bound::Unbounded, _) => !FORWARD,
        (Bound::Included(bound), true) | (Bound::Excluded(bound), false) => key.borrow() < bound,
        (Bound::Excluded(bound), true) | (Bound::Included(bound), false) => key.borrow() <= bound,
    };
    // A key equal to a separator lies to its right.
    let path = index.tree.path(access.pin(), |separator| match bound {
        Bound::Included(bound) => separator.borrow() <= bound,
        _ => is_left(separator),
    });
    let gap = path.leaf.partition(is_left);
    (path, gap)
}

#[cold]
fn reap_later<K: Ord + Send + Sync + 'static, V: Send + Sync + 'static>(
    core: &Arc<Core<SortedIndex<K, V>>>,
    first: K,
    count: usize,
) {
    let core = Arc::downgrade(core);
    defer(move || {
        // To mark, and then to kill. The first leaf may be mostly before the run.
        for core in core.upgrade().iter().cycle().take(2) {
            while_pinned(|pin| {
                core.index.reap_from(pin, Some(&first), count + super::node::FANOUT)
            });
        }
    });
}

impl<K, V, Q, R> Iterator for Range<'_, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q> + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    type Item = StmResult<(K, V)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.next_pair::<true>().transpose()
    }
}

impl<K, V, Q, R> DoubleEndedIterator for Range<'_, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q> + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.next_pair::<false>().transpose()
    }
}

impl<K, V, Q: ?Sized, R> FusedIterator for Range<'_, K, V, Q, R> where Self: Iterator {}

impl<K, V, Q: ?Sized, R> Debug for Range<'_, K, V, Q, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Range").finish_non_exhaustive()
    }
}
