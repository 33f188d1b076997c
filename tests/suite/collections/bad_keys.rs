//! Keys that panic, lie or use the map themselves get wrong answers, and nothing worse.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::hash::{BuildHasherDefault, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use fastrand::Rng;
use hytm::{StmResult, TMap, TSortedMap, Transaction, atomically, collect};

use crate::harness::alone;
use crate::tools::{elsewhere, leave_hardware, stress};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Method {
    Hash,
    Compare,
    Clone,
    Drop,
}

const METHODS: [Method; 4] = [Method::Hash, Method::Compare, Method::Clone, Method::Drop];

type Mischief = (Method, Rc<dyn Fn()>);

thread_local! {
    static MISCHIEF: RefCell<Option<Mischief>> = const { RefCell::new(None) };
    static IS_LYING: Cell<bool> = const { Cell::new(false) };
}

/// Has one in eight calls of `method` on this thread do `mischief`, while `work` runs.
fn with_mischief(method: Method, mischief: impl Fn() + 'static, work: impl FnOnce()) {
    MISCHIEF.set(Some((method, Rc::new(mischief))));
    work();
    MISCHIEF.take();
}

fn enter(method: Method) {
    let mischief = MISCHIEF.try_with(|it| it.borrow().clone()).ok().flatten();
    if let Some((_, mischief)) = mischief.filter(|(chosen, _)| *chosen == method)
        && !std::thread::panicking()
        && fastrand::u8(..8) == 0
    {
        mischief();
    }
}

struct Key(u32);

impl Key {
    fn claim(&self) -> u32 {
        if IS_LYING.get() && fastrand::u8(..4) == 0 { fastrand::u32(..KEYS) } else { self.0 }
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        enter(Method::Hash);
        self.claim().hash(state);
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        enter(Method::Compare);
        self.claim().cmp(&other.0)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

impl Clone for Key {
    fn clone(&self) -> Self {
        enter(Method::Clone);
        Self(self.0)
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        enter(Method::Drop);
    }
}

const KEYS: u32 = 300;

fn in_software<T>(mut body: impl FnMut(&mut Transaction) -> StmResult<T>) -> T {
    atomically(|tx| {
        leave_hardware(tx);
        body(tx)
    })
}

macro_rules! tests {
    ($module:ident, $map:ident) => {
        mod $module {
            use super::*;

            fn step(map: &$map<Key, String>, random: &mut Rng) {
                let number = random.u32(..KEYS);
                let (key, value) = (|| Key(number), || number.to_string());
                match random.u8(..100) {
                    0 => _ = in_software(|tx| map.to_vec(tx)),
                    1 => in_software(|tx| map.retain(tx, |key, _| key.0 % 7 != 0)),
                    2 => _ = atomically(|tx| map.insert(tx, key(), value())),
                    3..6 => map.shrink_to_fit(),
                    6..30 => _ = map.insert_atomic(key(), value()),
                    30..50 => _ = map.remove_atomic(&key()),
                    // Rust leaks a closure's result if a temporary's `Drop` then panics.
                    50..60 => in_software(|tx| map.get(tx, &key()).map(drop)),
                    60..80 => in_software(|tx| map.put(tx, key(), value())),
                    80..90 => in_software(|tx| map.delete(tx, &key())),
                    _ => in_software(|tx| map.remove(tx, &key()).map(drop)),
                }
            }

            fn assert_is_sound(map: &$map<Key, String>) {
                let (pairs, len) = in_software(|tx| Ok((map.to_vec(tx)?, map.len(tx)?)));
                assert_eq!(pairs.len(), len);
                for (key, value) in pairs {
                    assert_eq!(map.remove_atomic(&key), Some(value));
                }
                assert!(in_software(|tx| map.is_empty(tx)));
            }

            #[test]
            fn keys_that_panic_leave_it_sound() {
                let _alone = alone();
                for method in METHODS {
                    let (map, mut random) = ($map::new(), Rng::with_seed(1));
                    (0..KEYS / 2).for_each(|n| _ = map.insert_atomic(Key(2 * n), String::new()));
                    let mut try_step =
                        || catch_unwind(AssertUnwindSafe(|| step(&map, &mut random)));
                    // Unlike `panic!`, this prints nothing.
                    let panic = || resume_unwind(Box::new(Method::Drop));
                    with_mischief(method, panic, || {
                        for panic in (0..1500).filter_map(|_| try_step().err()) {
                            assert!(panic.is::<Method>(), "the map panicked itself");
                        }
                    });
                    elsewhere(|| assert_is_sound(&map));
                }
            }

            #[test]
            fn keys_that_use_the_map_leave_it_sound() {
                let _alone = alone();
                for method in METHODS {
                    let (map, mut random) = ($map::new(), Rng::with_seed(2));
                    let (same, budget) = (map.clone(), Rc::new(Cell::new(0)));
                    let left = Rc::clone(&budget);
                    let reenter = move || {
                        // Without a limit, a closure would be changing for ever what it has read.
                        if left.replace(0) > 0 {
                            same.insert_atomic(Key(fastrand::u32(..KEYS)), String::new());
                            same.remove_atomic(&Key(fastrand::u32(..KEYS)));
                            same.shrink_to_fit();
                        }
                    };
                    with_mischief(method, reenter, || {
                        for _ in 0..1000 {
                            budget.set(1);
                            step(&map, &mut random);
                        }
                    });
                    assert_is_sound(&map);
                }
            }

            #[test]
            fn keys_that_lie_leave_it_usable() {
                let _alone = alone();
                let map = $map::new();
                stress(3, |_, random| {
                    IS_LYING.set(true);
                    step(&map, random);
                });
                assert_eq!(map.insert_atomic(Key(KEYS), "new".into()), None);
                assert_eq!(map.get_atomic(&Key(KEYS)).as_deref(), Some("new"));
                drop(map);
                collect();
            }
        }
    };
}

tests!(map, TMap);
tests!(sorted_map, TSortedMap);

#[test]
fn keys_that_all_hash_alike_are_kept_apart() {
    #[derive(Default)]
    struct Constant;

    impl Hasher for Constant {
        fn write(&mut self, _: &[u8]) {}

        fn finish(&self) -> u64 {
            7
        }
    }

    let _alone = alone();
    let map = TMap::with_hasher(BuildHasherDefault::<Constant>::default());
    in_software(|tx| (0..KEYS).try_for_each(|key| map.put(tx, key, key)));
    stress(3, |_, random| {
        let (one, other) = (random.u32(..KEYS), random.u32(..KEYS));
        in_software(|tx| {
            let first = map.get(tx, &one)?.unwrap();
            let second = map.insert(tx, other, first)?.unwrap();
            map.put(tx, one, second)
        });
    });
    let mut values = Vec::from_iter((0..KEYS).filter_map(|key| map.get_atomic(&key)));
    values.sort_unstable();
    assert_eq!(values, Vec::from_iter(0..KEYS));
}
