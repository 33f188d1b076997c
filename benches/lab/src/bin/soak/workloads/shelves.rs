//! Items move between a hash map and a sorted map under ever-new keys, so entries are always being
//! made and reaped. None is lost or doubled.

use fastrand::Rng;
use hytm::{IdGenerator, TCounter, TMap, TSortedMap, atomically, read_only};

use super::Workload;

const ITEMS: u64 = 200;

pub(super) struct Shelves {
    /// Each item that is out, and when it is due.
    lent: TMap<u64, u64>,
    /// The items that are in, under the number of their return.
    shelved: TSortedMap<u64, Box<u64>>,
    lent_count: TCounter,
    returns: IdGenerator,
    scratch: TMap<u64, String>,
}

impl Default for Shelves {
    fn default() -> Self {
        Self {
            lent: TMap::new(),
            shelved: (0..ITEMS).map(|item| (item, Box::new(item))).collect(),
            lent_count: TCounter::new(0),
            returns: IdGenerator::starting_at(ITEMS),
            scratch: TMap::new(),
        }
    }
}

impl Workload for Shelves {
    fn step(&self, random: &mut Rng) {
        let item = random.u64(..ITEMS);
        match random.u32(..32) {
            0 => self.audit(),
            1..8 => atomically(|tx| {
                let taken = if item.is_multiple_of(4) {
                    self.shelved.pop_last(tx)?
                } else {
                    self.shelved.pop_first(tx)?
                };
                taken.map_or(Ok(()), |(number, item)| {
                    self.lent_count.add(tx, 1)?;
                    self.lent.put(tx, *item, number)
                })
            }),
            8..24 => atomically(|tx| {
                if self.lent.remove(tx, &item)?.is_some() {
                    self.lent_count.add(tx, -1)?;
                    assert_eq!(
                        self.shelved.insert(tx, self.returns.next_id(), Box::new(item))?,
                        None
                    );
                }
                Ok(())
            }),
            _ => {
                let key = self.returns.next_id();
                assert_eq!(self.scratch.insert_atomic(key, key.to_string()), None);
                assert_eq!(self.scratch.remove_atomic(&key), Some(key.to_string()));
            }
        }
    }

    fn audit(&self) {
        let (mut items, sizes) = read_only(|tx| {
            let mut items = Vec::new();
            self.lent.for_each(tx, |item, _| items.push(*item))?;
            let lent = items.len();
            self.shelved.for_each(tx, |_, item| items.push(**item))?;
            Ok((
                items,
                [lent, self.lent_count.get(tx)? as usize, ITEMS as usize - self.shelved.len(tx)?],
            ))
        });
        items.sort_unstable();
        assert!(items.iter().copied().eq(0..ITEMS), "items were lost or doubled: {items:?}");
        assert_eq!(sizes, [sizes[0]; 3]);
    }
}
