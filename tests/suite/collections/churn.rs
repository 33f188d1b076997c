//! Invariants hold while keys come and go, and their entries are reaped.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::thread;

use fastrand::Rng;
use hytm::{StmResult, TSortedMap, Transaction, atomically, policy, read_only};

use super::op::Op::*;
use super::op::{Pair, Seen};
use super::subject::*;
use crate::harness::alone;
use crate::tools::{leave_hardware, stress};

fn pairs(seen: Seen) -> Vec<Pair> {
    let Seen::Pairs(pairs) = seen else { panic!("{seen:?} is no listing") };
    pairs
}

/// Keeps most transactions out of slow emulated regions, so that there is real churn.
fn mostly_software<T>(random: &mut Rng, body: impl Fn(&mut Transaction) -> StmResult<T>) -> T {
    let is_software = random.u8(..64) > 0;
    atomically(|tx| {
        if is_software {
            leave_hardware(tx);
        }
        body(tx)
    })
}

#[test]
fn tokens_that_move_between_keys_are_all_seen_once_by_every_attempt() {
    const TOKENS: u32 = 48;
    let _alone = alone();
    for make in [MAP, SORTED_MAP, STRING_MAP, SORTED_STRING_MAP] {
        let map = make(&Vec::from_iter(0..TOKENS));
        let places = Vec::from_iter((0..TOKENS).map(AtomicU32::new));
        let audit = |tx: &mut Transaction| {
            leave_hardware(tx);
            let mut tokens = Vec::from_iter(pairs(map.run(tx, ToVec)?).iter().map(|pair| pair.1));
            tokens.sort_unstable();
            assert_eq!(tokens, Vec::from_iter(0..TOKENS));
            assert_eq!(map.run(tx, Len)?, Seen::Count(tokens.len()));
            Ok(())
        };
        stress(4, |thread, random| match thread {
            0 => atomically(audit),
            1 => map.reap(),
            _ => {
                // Each mover has its own tokens, and each token its own keys.
                let token = 2 * random.u32(..TOKENS / 2) + thread as u32 % 2;
                let to = random.u32(..200) * TOKENS + token;
                let from = places[token as usize].swap(to, SeqCst);
                let is_blind = random.bool();
                mostly_software(random, |tx| {
                    if is_blind {
                        map.run(tx, Delete(from))?;
                        map.run(tx, Put(to, token))?;
                    } else {
                        assert_eq!(map.run(tx, Remove(from))?, Seen::Value(Some(token)));
                        assert_eq!(map.run(tx, Insert(to, token))?, Seen::Value(None));
                    }
                    Ok(())
                });
            }
        });
        atomically(audit);
    }
}

#[test]
fn iteration_gives_as_many_entries_as_len_while_every_kind_of_write_races() {
    let _alone = alone();
    for make in MAPS {
        let map = make(&[]);
        let audit = |tx: &mut Transaction| {
            leave_hardware(tx);
            let pairs = pairs(map.run(tx, ToVec)?);
            assert!(pairs.is_sorted_by(|a, b| a.0 < b.0), "a key is there twice");
            assert_eq!(map.run(tx, Len)?, Seen::Count(pairs.len()));
            Ok(())
        };
        stress(4, |thread, random| {
            let key = if random.bool() { random.u32(..4) } else { random.u32(..2000) };
            match (thread, random.u8(..8)) {
                (0, 0..4) => atomically(audit),
                (0, _) => map.reap(),
                (_, 0) => _ = map.run_atomic(Insert(key, 1)),
                (_, 1 | 2) => _ = map.run_atomic(Remove(key)),
                (_, 3) => _ = mostly_software(random, |tx| map.run(tx, Put(key, 1))),
                (_, 4) => _ = mostly_software(random, |tx| map.run(tx, Insert(key, 1))),
                _ => _ = mostly_software(random, |tx| map.run(tx, Delete(key))),
            }
        });
        atomically(audit);
    }
}

#[test]
fn searches_during_rebalancing_end_and_find_the_keys_that_stay() {
    let _alone = alone();
    let map = TSortedMap::from_iter((0..=20).map(|n| (n * 500, true)));
    stress(4, |thread, random| {
        let post = random.u32(..20) * 500;
        if thread < 2 {
            let run = post + 1..post + random.u32(2..500);
            run.clone().for_each(|key| _ = map.insert_atomic(key, false));
            run.for_each(|key| _ = map.remove_atomic(&key));
            return map.shrink_to_fit();
        }
        assert_eq!(map.get_atomic(&post), Some(true));
        mostly_software(random, |tx| {
            assert!((post..=post + 250).contains(&map.floor(tx, &(post + 250))?.unwrap().0));
            assert!((post + 1..=post + 500).contains(&map.higher(tx, &post)?.unwrap().0));
            Ok(())
        });
    });
}

#[test]
fn consumers_at_both_ends_lose_and_duplicate_nothing() {
    let _alone = alone();
    let (map, produced, taken) = (TSortedMap::new(), AtomicU32::new(0), Mutex::new(Vec::new()));
    stress(5, |thread, random| {
        let popped = match thread {
            0 => map.insert_atomic(produced.fetch_add(1, SeqCst), ()).map(|()| unreachable!()),
            1 => {
                let key = produced.fetch_add(1, SeqCst);
                return mostly_software(random, |tx| map.put(tx, key, ()));
            }
            2 => mostly_software(random, |tx| map.pop_last(tx)),
            _ => mostly_software(random, |tx| map.pop_first(tx)),
        };
        taken.lock().unwrap().extend(popped);
    });
    let mut all = taken.into_inner().unwrap();
    all.extend(atomically(|tx| {
        leave_hardware(tx);
        map.to_vec(tx)
    }));
    all.sort_unstable();
    assert!(all.into_iter().map(|(key, ())| key).eq(0..produced.into_inner()));
}

#[test]
fn a_limit_on_a_range_holds_against_racing_inserts() {
    let _alone = alone();
    let map = TSortedMap::new();
    stress(4, |_, random| {
        let (key, should_reap) = (random.u32(..5000), random.u8(..16) == 0);
        mostly_software(random, |tx| match map.range_to_vec(tx, 0..5000)?[..] {
            [] | [_] => map.put(tx, key, ()),
            [(first, ()), _] => map.delete(tx, &first),
            ref more => panic!("a phantom let in {more:?}"),
        });
        if should_reap {
            map.shrink_to_fit();
        }
    });
}

#[test]
fn opposite_moves_between_two_maps_do_not_deadlock() {
    let _alone = alone();
    let maps = [MAP(&[1, 2]), SORTED_MAP(&[])];
    stress(4, |thread, random| {
        let (from, to) = (&maps[thread % 2], &maps[1 - thread % 2]);
        let keys = if random.bool() { [1, 2, 1] } else { [2, 1, 2] };
        atomically(|tx| {
            for key in keys {
                if let Seen::Value(Some(value)) = from.run(tx, Remove(key))? {
                    to.run(tx, Put(key, value))?;
                }
            }
            Ok(())
        });
    });
    let both = maps.map(|map| pairs(read_only(|tx| map.query(tx, ToVec))));
    assert_eq!(both.concat(), [(1, 1), (2, 2)]);
}

#[test]
fn a_scan_of_a_hundred_thousand_keys_finishes_against_constant_writers() {
    const KEYS: u32 = 100_000;
    let _alone = alone();
    for make in MAPS {
        let map = make(&Vec::from_iter((0..KEYS).map(|n| 2 * n)));
        let (is_done, mut runs) = (AtomicBool::new(false), 0);
        let write = || {
            while !is_done.load(SeqCst) {
                let key = 2 * fastrand::u32(..KEYS) + 1;
                map.run_atomic(Insert(key, 0));
                map.commit_in_software(Remove(key));
            }
        };
        let seen = thread::scope(|scope| {
            (0..2).for_each(|_| _ = scope.spawn(write));
            let seen = atomically(|tx| {
                leave_hardware(tx);
                runs += 1;
                map.run(tx, ToVec)
            });
            is_done.store(true, SeqCst);
            pairs(seen)
        });
        assert_eq!(seen.iter().filter(|(key, _)| key % 2 == 0).count(), KEYS as usize);
        assert!(runs <= policy().aborts_before_priority + 2, "{runs} attempts");
    }
}
