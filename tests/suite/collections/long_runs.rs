//! Enough keys that tables rebuild, and that trees split, empty and collapse on several levels.

use fastrand::Rng;
use hytm::atomically;

use super::op::Op;
use super::subject::*;
use crate::harness::alone;
use crate::tools::leave_hardware;

fn fill_and_drain(make: Maker, count: u32) {
    let _alone = alone();
    let subject = make(&[]);
    let (mut model, mut random) = (subject.empty_model(), Rng::with_seed(count.into()));
    let is_sorted = model.is_sorted();
    let mut check = |ops: &[Op]| {
        let seen: Vec<_> = atomically(|tx| {
            leave_hardware(tx);
            ops.iter().map(|op| subject.run(tx, *op)).collect()
        });
        ops.iter().zip(seen).for_each(|(op, seen)| assert!(seen == model.run(*op), "{op:?}"));
    };
    let rising: Vec<_> = (0..count).collect();
    let falling: Vec<_> = (0..count).rev().collect();
    let mut shuffled = rising.clone();
    random.shuffle(&mut shuffled);

    for (arrivals, departures) in [(&rising, &falling), (&falling, &shuffled), (&shuffled, &rising)]
    {
        let arrivals = arrivals.iter().map(|&k| [Op::Insert(k, k), Op::Put(k, k)][k as usize % 2]);
        let departures = departures.iter().map(|&k| [Op::Remove(k), Op::Delete(k)][k as usize % 2]);
        for stage in Vec::from_iter(arrivals.chain(departures)).chunks(count as usize / 4) {
            stage.chunks(random.usize(1..200)).for_each(&mut check);
            subject.reap();
            let probes = std::iter::repeat_with(|| Op::random(&mut random, count, is_sorted));
            check(&Vec::from_iter(probes.filter(|op| !op.may_write()).take(12)));
        }
        check(&[Op::IsEmpty, Op::Len, Op::ToVec]);
    }
}

#[test]
fn a_map_fills_and_drains_in_every_order() {
    fill_and_drain(MAP, 5_000);
}

#[test]
fn a_sorted_map_fills_and_drains_in_every_order() {
    fill_and_drain(SORTED_MAP, 20_000);
}

#[test]
fn a_sorted_map_of_strings_fills_and_drains_in_every_order() {
    fill_and_drain(SORTED_STRING_MAP, 2_000);
}
