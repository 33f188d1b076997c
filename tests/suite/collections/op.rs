//! Every operation of a map or set as data, so that one test serves them all.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use fastrand::Rng;

pub(super) type Pair = (u32, u32);
pub(super) type Bounds = (Bound<u32>, Bound<u32>);

/// A set ignores the values that it is given, and its own are all zero.
#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    Get(u32),
    Inspect(u32),
    Contains(u32),
    Len,
    IsEmpty,
    ToVec,
    ForEach,
    Insert(u32, u32),
    Remove(u32),
    Put(u32, u32),
    Delete(u32),
    Update(u32, Option<u32>),
    GetOrInsert(u32, u32),
    /// Takes out the multiples of a number.
    Sieve(u32),
    Clear,
    Shrink,
    First,
    Last,
    PopFirst,
    PopLast,
    Floor(u32),
    Lower(u32),
    Ceiling(u32),
    Higher(u32),
    Range(Bounds),
    /// A lazy range, a bit for each step that says from which end, and how many steps.
    Walk(Bounds, u32, u32),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Seen {
    Nothing,
    Flag(bool),
    Count(usize),
    Value(Option<u32>),
    Entry(Option<Pair>),
    Pairs(Vec<Pair>),
}

impl Op {
    /// Any operation on keys below `keys`.
    pub(super) fn random(random: &mut Rng, keys: u32, is_sorted: bool) -> Self {
        let (key, value) = (random.u32(..keys), random.u32(..100_000));
        match random.u32(..if is_sorted { 41 } else { 27 }) {
            0 => Self::Get(key),
            1 => Self::Inspect(key),
            2 => Self::Contains(key),
            3 | 4 => Self::Len,
            5 => Self::IsEmpty,
            6 => Self::ToVec,
            7 => Self::ForEach,
            8..=11 => Self::Insert(key, value),
            12 | 13 => Self::Remove(key),
            14..=17 => Self::Put(key, value),
            18..=20 => Self::Delete(key),
            21 | 22 => Self::Update(key, random.bool().then_some(value)),
            23 => Self::GetOrInsert(key, value),
            24 if random.u8(..3) == 0 => Self::Clear,
            24 => Self::Sieve(random.u32(2..6)),
            25 | 26 => Self::Shrink,
            27 => Self::First,
            28 => Self::Last,
            29 => Self::PopFirst,
            30 => Self::PopLast,
            31 => Self::Floor(key),
            32 => Self::Lower(key),
            33 => Self::Ceiling(key),
            34 => Self::Higher(key),
            35 | 36 => Self::Range(random_bounds(random, keys)),
            _ => Self::Walk(random_bounds(random, keys), random.u32(..), random.u32(..32)),
        }
    }

    /// The key, if the operation concerns no other.
    pub(super) fn key(self) -> Option<u32> {
        use Op::*;
        match self {
            Get(key) | Inspect(key) | Contains(key) | Remove(key) | Delete(key) => Some(key),
            Insert(key, _) | Put(key, _) | Update(key, _) | GetOrInsert(key, _) => Some(key),
            _ => None,
        }
    }

    pub(super) fn may_write(self) -> bool {
        use Op::*;
        matches!(self, Insert(..) | Remove(_) | Put(..) | Delete(_) | Update(..) | GetOrInsert(..))
            || matches!(self, Sieve(_) | Clear | PopFirst | PopLast)
    }
}

fn random_bounds(random: &mut Rng, keys: u32) -> Bounds {
    let (one, other) = (random.u32(..keys), random.u32(..keys));
    let mut bound = |key| [Included(key), Excluded(key), Unbounded][random.usize(..3)];
    match (bound(one.min(other)), bound(one.max(other))) {
        (Excluded(start), Excluded(end)) if start == end => (Included(start), Excluded(end)),
        bounds => bounds,
    }
}

/// The steps of [`Op::Walk`]. It goes on past the end, where an iterator must stay finished.
pub(super) fn walk<I: DoubleEndedIterator>(
    mut range: I,
    ends: u32,
    steps: u32,
) -> impl Iterator<Item = I::Item> {
    (0..steps)
        .filter_map(move |n| if ends >> n & 1 == 0 { range.next() } else { range.next_back() })
}

pub(super) fn between(start: u32, end: u32) -> Bounds {
    (Included(start), Included(end))
}
