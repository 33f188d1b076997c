//! `retry` waits for what a look at a collection meant.

use std::task::Poll;
use std::thread;

use hytm::{atomically_async, atomically_timeout, guard, stats};

use super::op::Op::{self, *};
use super::op::{Seen, between};
use super::subject::*;
use crate::harness::alone;
use crate::polled::Polled;
use crate::tools::{PATIENCE, eventually};

/// A task that waits until `look` gives something new.
fn watcher(map: &dyn Keyed, look: Op) -> Polled<'_, ()> {
    let before = map.commit_in_software(look);
    Polled::pending(atomically_async(move |tx| guard(map.run(tx, look)? != before)))
}

fn assert_wakes(make: Maker, keys: &[u32], look: Op, change: Op) {
    for is_shortcut in [false, true] {
        let map = make(keys);
        let mut task = watcher(&*map, look);
        is_shortcut.then(|| map.run_atomic(change)).flatten().unwrap_or_else(|| map.commit(change));
        assert!(task.wakes() > 0, "{look:?} slept through {change:?}");
        assert_eq!(task.poll(), Poll::Ready(()));
    }
}

#[test]
fn a_waiter_wakes_when_its_key_arrives_changes_or_leaves() {
    let _alone = alone();
    for make in MAPS {
        [Insert(5, 1), Put(5, 1)]
            .into_iter()
            .for_each(|change| assert_wakes(make, &[], Get(5), change));
        for change in [Insert(5, 1), Remove(5), Delete(5), Clear] {
            assert_wakes(make, &[5], Get(5), change);
        }
    }
}

#[test]
fn a_waiter_wakes_when_the_size_or_emptiness_changes() {
    let _alone = alone();
    for (make, look) in MAPS.into_iter().flat_map(|make| [Len, IsEmpty, ToVec].map(|l| (make, l))) {
        [Insert(5, 1), Put(5, 1)]
            .into_iter()
            .for_each(|change| assert_wakes(make, &[], look, change));
        [Remove(5), Delete(5)]
            .into_iter()
            .for_each(|change| assert_wakes(make, &[5], look, change));
    }
}

#[test]
fn a_waiter_wakes_when_its_range_changes() {
    let _alone = alone();
    for look in [Range(between(15, 35)), Ceiling(15), Lower(25)] {
        for change in
            [Insert(20, 1), Remove(20), Insert(if let Lower(_) = look { 22 } else { 17 }, 1)]
        {
            assert_wakes(SORTED_MAP, &[10, 20, 40], look, change);
        }
    }
}

#[test]
fn a_waiter_still_wakes_after_its_entry_is_reaped_and_the_index_has_grown() {
    let _alone = alone();
    for (make, look) in [(MAP, Get(50)), (SORTED_MAP, Get(50)), (SORTED_MAP, Floor(50))] {
        let map = make(&[40, 50, 60]);
        [40, 50, 60].into_iter().for_each(|key| _ = map.run_atomic(Remove(key)));
        let mut task = watcher(&*map, look);
        let mut let_it_look = || assert!(task.wakes() == 0 || task.poll().is_pending());
        map.reap();
        let_it_look();
        (51..500).for_each(|key| _ = map.run_atomic(Insert(key, 1)));
        let_it_look();
        map.run_atomic(Insert(50, 1));
        assert!(task.wakes() > 0, "{look:?}");
        assert_eq!(task.poll(), Poll::Ready(()));
    }
}

#[test]
fn a_parked_consumer_takes_the_first_arrival() {
    let _alone = alone();
    let (map, before) = (SORTED_MAP(&[]), stats());
    let take = |tx: &mut _| guard(map.run(tx, PopFirst)? == Seen::Entry(Some((7, 1))));
    thread::scope(|scope| {
        let consumer = scope.spawn(|| atomically_timeout(PATIENCE, take));
        eventually("the consumer to wait", || (stats() - before).waits > 0);
        map.commit(Put(7, 1));
        assert_eq!(consumer.join().unwrap(), Ok(()));
    });
    assert_eq!(map.commit(Len), Seen::Count(0));
}
