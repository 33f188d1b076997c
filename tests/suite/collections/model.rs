//! What the `std` collections make of an [`Op`].

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Bound::{Excluded, Included, Unbounded};

use super::op::{Bounds, Op, Pair, Seen, walk};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Std {
    Map(HashMap<u32, u32>),
    SortedMap(BTreeMap<u32, u32>),
    Set(HashSet<u32>),
    SortedSet(BTreeSet<u32>),
}

const ALL: Bounds = (Unbounded, Unbounded);

impl Std {
    pub(super) fn is_sorted(&self) -> bool {
        matches!(self, Self::SortedMap(_) | Self::SortedSet(_))
    }

    fn get(&self, key: u32) -> Option<u32> {
        match self {
            Self::Map(map) => map.get(&key).copied(),
            Self::SortedMap(map) => map.get(&key).copied(),
            Self::Set(set) => set.contains(&key).then_some(0),
            Self::SortedSet(set) => set.contains(&key).then_some(0),
        }
    }

    fn set(&mut self, key: u32, value: Option<u32>) -> Option<u32> {
        match (self, value) {
            (Self::Map(map), Some(value)) => map.insert(key, value),
            (Self::Map(map), None) => map.remove(&key),
            (Self::SortedMap(map), Some(value)) => map.insert(key, value),
            (Self::SortedMap(map), None) => map.remove(&key),
            (Self::Set(set), Some(_)) => (!set.insert(key)).then_some(0),
            (Self::Set(set), None) => set.remove(&key).then_some(0),
            (Self::SortedSet(set), Some(_)) => (!set.insert(key)).then_some(0),
            (Self::SortedSet(set), None) => set.remove(&key).then_some(0),
        }
    }

    /// A hashed collection is asked only for everything.
    fn range(&self, bounds: Bounds) -> Box<dyn DoubleEndedIterator<Item = Pair> + '_> {
        let mut pairs: Vec<_> = match self {
            Self::SortedMap(map) => return Box::new(map.range(bounds).map(|(k, v)| (*k, *v))),
            Self::SortedSet(set) => return Box::new(set.range(bounds).map(|key| (*key, 0))),
            Self::Map(map) => map.iter().map(|(key, value)| (*key, *value)).collect(),
            Self::Set(set) => set.iter().map(|key| (*key, 0)).collect(),
        };
        pairs.sort_unstable();
        Box::new(pairs.into_iter())
    }

    fn take(&mut self, pairs: impl IntoIterator<Item = Pair>) {
        pairs.into_iter().for_each(|(key, _)| _ = self.set(key, None));
    }

    pub(super) fn run(&mut self, op: Op) -> Seen {
        match op {
            Op::Get(key) | Op::Inspect(key) => Seen::Value(self.get(key)),
            Op::Contains(key) => Seen::Flag(self.get(key).is_some()),
            Op::Len => Seen::Count(self.range(ALL).count()),
            Op::IsEmpty => Seen::Flag(self.range(ALL).next().is_none()),
            Op::ToVec | Op::ForEach => Seen::Pairs(self.range(ALL).collect()),
            Op::Insert(key, value) => Seen::Value(self.set(key, Some(value))),
            Op::Remove(key) => Seen::Value(self.set(key, None)),
            Op::Update(key, value) => Seen::Value(self.set(key, value)),
            Op::GetOrInsert(key, value) => {
                self.set(key, self.get(key).or(Some(value)));
                Seen::Value(self.get(key))
            }
            Op::Put(key, value) => {
                self.set(key, Some(value));
                Seen::Nothing
            }
            Op::Delete(key) => {
                self.set(key, None);
                Seen::Nothing
            }
            Op::Sieve(factor) => {
                self.take(Vec::from_iter(self.range(ALL).filter(|(key, _)| key % factor == 0)));
                Seen::Nothing
            }
            Op::Clear => self.run(Op::Sieve(1)),
            Op::Shrink => Seen::Nothing,
            Op::First => Seen::Entry(self.range(ALL).next()),
            Op::Last => Seen::Entry(self.range(ALL).next_back()),
            Op::PopFirst => {
                let first = self.range(ALL).next();
                self.take(first);
                Seen::Entry(first)
            }
            Op::PopLast => {
                let last = self.range(ALL).next_back();
                self.take(last);
                Seen::Entry(last)
            }
            Op::Floor(key) => Seen::Entry(self.range((Unbounded, Included(key))).next_back()),
            Op::Lower(key) => Seen::Entry(self.range((Unbounded, Excluded(key))).next_back()),
            Op::Ceiling(key) => Seen::Entry(self.range((Included(key), Unbounded)).next()),
            Op::Higher(key) => Seen::Entry(self.range((Excluded(key), Unbounded)).next()),
            Op::Range(bounds) => Seen::Pairs(self.range(bounds).collect()),
            Op::Walk(bounds, ends, steps) => {
                Seen::Pairs(walk(self.range(bounds), ends, steps).collect())
            }
        }
    }
}
