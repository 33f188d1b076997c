//! Every key and value is dropped exactly once.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use hytm::{TArray, TCounter, TMap, TSortedMap, abort, atomically, atomically_with_err, retry};

use crate::harness::alone;
use crate::tools::{Census, Counted, eventually, leave_hardware, stress};

impl PartialEq for Counted {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Counted {}

impl PartialOrd for Counted {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Counted {
    fn cmp(&self, other: &Self) -> Ordering {
        self.number.cmp(&other.number)
    }
}

impl Hash for Counted {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.number.hash(state);
    }
}

macro_rules! tests {
    ($module:ident, $map:ident) => {
        mod $module {
            use super::*;

            #[test]
            fn racing_writes_leave_nothing_behind() {
                let _alone = alone();
                let (census, map) = (Census::new(), $map::new());
                stress(3, |_, random| {
                    let number = random.u64(..600);
                    let new = || census.count(number);
                    match random.u8(..8) {
                        0 | 1 => _ = map.insert_atomic(new(), new()),
                        2 | 3 => _ = map.remove_atomic(&new()),
                        4 => map.shrink_to_fit(),
                        5 => atomically(|tx| map.delete(tx, &new())),
                        6 => atomically(|tx| {
                            map.put(tx, new(), new())?;
                            tx.or(|tx| map.put(tx, new(), new()).and(retry()), |_| Ok(()))
                        }),
                        _ => {
                            _ = atomically_with_err(|tx| {
                                map.insert(tx, new(), new())?;
                                abort::<(), _>(())
                            })
                        }
                    }
                });
                drop(map);
                assert_eq!(census.survivors(), 0);
            }

            #[test]
            fn removed_keys_are_dropped_while_the_map_lives() {
                let _alone = alone();
                let census = Census::new();
                let map = $map::from_iter((0..2000).map(|n| (census.count(n), census.count(n))));
                atomically(|tx| {
                    leave_hardware(tx);
                    map.clear(tx)
                });
                eventually("the keys to be dropped", || {
                    map.shrink_to_fit();
                    census.survivors() == 0
                });
            }

            #[test]
            fn it_can_be_dropped_inside_the_closure_that_wrote_it() {
                let _alone = alone();
                let census = Census::new();
                for (count, should_commit) in [(2, true), (2, false), (80, true), (80, false)] {
                    let outcome = atomically_with_err(|tx| {
                        if count > 2 {
                            leave_hardware(tx);
                        }
                        let map = $map::new();
                        for number in 0..count {
                            map.put(tx, census.count(number), census.count(number))?;
                        }
                        let len = map.len(tx)?;
                        drop(map);
                        if should_commit { Ok(len) } else { abort(len) }
                    });
                    assert_eq!(outcome.unwrap_or_else(|len| len), count as usize);
                    assert_eq!(census.survivors(), 0);
                }
            }
        }
    };
}

tests!(map, TMap);
tests!(sorted_map, TSortedMap);

#[test]
fn an_array_and_a_counter_can_be_dropped_inside_the_closure_that_wrote_them() {
    let _alone = alone();
    let census = Census::new();
    let seen = atomically(|tx| {
        let (array, counter) = (TArray::from_fn(3, |i| census.count(i as u64)), TCounter::new(1));
        array.swap(tx, 0, 2)?;
        counter.add(tx, 2)?;
        Ok((array.read(tx, 0)?.number, counter.get(tx)?))
    });
    assert_eq!((seen, census.survivors()), ((2, 3), 0));
}
