//! Every value is dropped exactly once, and never while something can see it.

use std::sync::Barrier;
use std::thread;

use hytm::{
    TVar, Transaction, abort, atomically, atomically_with_err, collect, guard, read_only, retry,
    stats,
};

use crate::harness::alone;
use crate::tools::{Census, Counted, Intruder, elsewhere, eventually, set_all, stress};

#[test]
fn every_way_to_end_a_write_drops_its_value_once() {
    let _alone = alone();
    let census = Census::new();
    let var = TVar::new(census.count(0));
    let assert_holds = |number| {
        assert_eq!(census.survivors(), 1, "with {number}");
        assert_eq!(var.read_atomic().number, number);
    };
    let write = |tx: &mut Transaction, number| var.write(tx, census.count(number));

    atomically(|tx| write(tx, 1));
    assert_holds(1);
    atomically(|tx| (0..=100).try_for_each(|number| write(tx, number)));
    assert_holds(100);
    atomically(|tx| write(tx, 2).and(tx.or(|tx| write(tx, 9).and(retry()), |_| Ok(()))));
    assert_holds(2);
    atomically(|tx| write(tx, 9).and(tx.or(|tx| write(tx, 3), |_| Ok(()))));
    assert_holds(3);
    atomically_with_err::<(), _, _>(|tx| write(tx, 9).map(|()| abort(()))?).unwrap_err();
    assert_holds(3);
    let mut intruder = Intruder::new(|| var.write_atomic(census.count(4)));
    atomically(|tx| {
        var.modify(tx, |old| census.count(old.number + 1))?;
        intruder.strike();
        Ok(())
    });
    assert_holds(5);
    drop(var);
    assert_eq!(census.survivors(), 0);
}

#[test]
fn contended_values_are_dropped_once() {
    let _alone = alone();
    let census = Census::new();
    let vars = [0, 1, 2].map(|number| TVar::new(census.count(number)));
    stress(4, |_, random| {
        let (a, b) = (&vars[random.usize(..3)], &vars[random.usize(..3)]);
        match random.u8(..8) {
            0 => assert!(a.read_atomic().number < 3),
            _ => atomically(|tx| {
                let value = a.read(tx)?;
                let value = b.replace(tx, value)?;
                a.write(tx, value)
            }),
        }
    });
    assert_eq!(vars.iter().map(|var| 1 << var.read_atomic().number).sum::<u32>(), 0b111);
    assert_eq!(census.survivors(), 3);
    drop(vars);
    assert_eq!(census.survivors(), 0);
}

#[test]
fn a_value_outlives_the_attempt_that_is_looking_at_it() {
    let _alone = alone();
    let (old, new) = (Census::new(), Census::new());
    let var = TVar::new(old.count(0));
    let mut intruder = Intruder::new(|| {
        (0..300).for_each(|number| set_all(&[&var], new.count(number)));
        collect();
    });
    let mut alive = Vec::new();
    read_only(|tx| {
        var.inspect(tx, |_| {
            intruder.strike();
            alive.push(old.alive());
        })
    });
    assert_eq!((alive[0], old.survivors(), new.survivors()), (1, 0, 1));
}

#[test]
fn a_value_outlives_the_atomic_read_that_is_cloning_it() {
    let _alone = alone();
    struct Meddler(Census, TVar<Option<Meddler>>, #[expect(dead_code)] Counted);

    impl Clone for Meddler {
        fn clone(&self) -> Self {
            let (census, home) = (self.0, self.1.clone());
            elsewhere(|| home.write_atomic(None));
            assert_eq!(elsewhere(|| census.survivors()), 1);
            Self(census, home, census.count(1))
        }
    }

    let (census, home) = (Census::new(), TVar::new(None));
    home.write_atomic(Some(Meddler(census, home.clone(), census.count(0))));
    drop(home.read_atomic());
    assert_eq!(census.survivors(), 0);
}

#[test]
fn a_handle_can_live_and_die_inside_the_closure() {
    let _alone = alone();
    let (census, total) = (Census::new(), TVar::new(0));
    let mut intruder = Intruder::new(collect);
    let bystanders = atomically(|tx| {
        for number in 0..20 {
            let (word, boxed) = (TVar::new(1_u64), TVar::new(census.count(number)));
            word.modify(tx, |n| n + 1)?;
            boxed.modify(tx, |old| census.count(old.number + 1))?;
            let sum = word.read(tx)? + boxed.read(tx)?.number;
            total.modify(tx, |total| total + sum)?;
        }
        intruder.strike();
        // These would take over memory that was freed too soon, and the commit would write to them.
        Ok((0..100).map(|_| TVar::new(u64::MAX)).collect::<Vec<_>>())
    });
    assert!(bystanders.iter().all(|var| var.read_atomic() == u64::MAX));
    assert_eq!((total.read_atomic(), census.survivors()), (250, 0));
}

#[test]
fn a_variable_can_lose_its_last_handle_on_another_thread_mid_transaction() {
    let _alone = alone();
    let census = Census::new();
    atomically(|tx| {
        let var = TVar::new(census.count(0));
        var.modify(tx, |old| census.count(old.number + 1))?;
        elsewhere(move || {
            drop(var);
            collect();
        });
        Ok(())
    });
    assert_eq!(census.survivors(), 0);
}

#[test]
fn collect_reaches_the_garbage_of_an_idle_thread() {
    let _alone = alone();
    let census = Census::new();
    let (var, idle) = (TVar::new(census.count(0)), Barrier::new(2));
    let survivors = thread::scope(|scope| {
        scope.spawn(|| {
            (0..1001).for_each(|number| atomically(|tx| var.write(tx, census.count(number))));
            idle.wait();
            idle.wait();
        });
        idle.wait();
        let survivors = census.survivors();
        idle.wait();
        survivors
    });
    assert_eq!(survivors, 1);
}

#[test]
fn a_waiting_transaction_holds_back_nothing() {
    let _alone = alone();
    let census = Census::new();
    let (var, flag, before) = (TVar::new(census.count(0)), TVar::new(false), stats());
    let survivors = thread::scope(|scope| {
        scope.spawn(|| atomically(|tx| var.write(tx, census.count(1)).and(guard(flag.read(tx)?))));
        eventually("the waiter to wait", || (stats() - before).waits > 0);
        (0..100).for_each(|number| var.write_atomic(census.count(number)));
        let survivors = census.survivors();
        flag.write_atomic(true);
        survivors
    });
    assert_eq!(survivors, 1);
}

#[test]
fn the_drop_of_a_replaced_value_can_run_a_transaction() {
    let _alone = alone();
    struct Permit(TVar<u32>);

    impl Drop for Permit {
        fn drop(&mut self) {
            atomically(|tx| self.0.modify(tx, |returned| returned + 1));
        }
    }

    let returned = TVar::new(0);
    let holder = TVar::new(Some(Permit(returned.clone())));
    for _ in 0..50 {
        atomically(|tx| holder.write(tx, Some(Permit(returned.clone()))));
    }
    atomically(|tx| {
        // The last handle goes inside the transaction.
        drop(TVar::new(Permit(returned.clone())));
        holder.write(tx, None)
    });
    collect();
    assert_eq!(returned.read_atomic(), 52);
}
