//! Known events are forced, and the counts match exactly.

use std::thread;

use hytm::{
    Mode, SoftwareAborts, Stats, StmError, TVar, Transaction, TransactionControl, abort,
    atomically, atomically_with_err, guard, read_only, retry, stats,
};

use crate::harness::{alone, is_hybrid, regions_are_reliable};
use crate::tools::{Intruder, SavedMode, counts_of, set_all, stress};

/// One software commit, after one abort with the given cause.
#[track_caller]
fn assert_one_abort(cause: fn(SoftwareAborts) -> u64, work: impl FnOnce() + Send) {
    let counts = counts_of(work);
    let aborts = counts.software_aborts;
    assert_eq!((cause(aborts), aborts.total(), counts.software_commits), (1, 1, 1), "{counts}");
    assert_eq!((counts.fallbacks, counts.hardware_commits), (is_hybrid().into(), 0), "{counts}");
}

#[test]
fn forced_software_aborts_are_counted_by_cause() {
    let (_alone, _mode) = (alone(), SavedMode::new());
    let (a, b) = (TVar::new(0), TVar::new(0));
    let intruder = || Intruder::new(|| set_all(&[&a, &b], 1));

    let mut it = intruder();
    let work = || atomically(|tx| a.modify(tx, |n| n + 1).map(|()| it.strike()));
    assert_one_abort(|aborts| aborts.validation, work);

    let mut it = intruder();
    let work = || _ = atomically(|tx| a.read(tx).map(|_| it.strike()).and_then(|()| b.read(tx)));
    assert_one_abort(|aborts| aborts.read, work);

    let mut spoiler = Some(|| a.write_atomic(5));
    let work =
        || atomically(|tx| a.modify(tx, |n| n + 1).map(|()| _ = spoiler.take().map(|f| f())));
    assert_one_abort(|aborts| aborts.own_write, work);

    let mut failure = Some(StmError::Failure);
    assert_one_abort(
        |aborts| aborts.explicit,
        || atomically(|_| failure.take().map_or(Ok(()), Err)),
    );

    // After a region, `read_only` keeps a log from the start.
    hytm::set_mode(Mode::Software);
    let mut it = intruder();
    let work = || {
        read_only(|tx| {
            it.strike();
            a.inspect(tx, |_| ())
        })
    };
    assert_one_abort(|aborts| aborts.unlogged, work);
}

#[test]
fn a_wait_is_not_an_abort() {
    let _alone = alone();
    let flag = TVar::new(false);
    let control = |_| {
        flag.write_atomic(true);
        TransactionControl::Retry
    };
    let counts = counts_of(|| _ = Transaction::with_control(control, |tx| guard(flag.read(tx)?)));
    assert_eq!((counts.waits, counts.software_aborts.total(), counts.commits()), (1, 0, 1));
}

#[test]
fn plain_commits_are_counted_on_their_path() {
    let _alone = alone();
    let var = TVar::new(0);
    let counts = counts_of(|| {
        for _ in 0..50 {
            atomically(|tx| var.modify(tx, |n| n + 1));
            var.write_atomic(read_only(|tx| var.read(tx)) + var.read_atomic() % 2);
        }
    });
    assert_eq!((counts.commits(), counts.software_aborts.total()), (100, 0));
    let mut expected = Stats::default();
    if regions_are_reliable() {
        expected.hardware_commits = 100;
    } else if is_hybrid() {
        return assert_eq!(counts.software_commits, counts.fallbacks + counts.hardware_skipped);
    } else {
        expected.software_commits = 100;
    }
    assert_eq!((counts, counts.fallback_rate()), (expected, 0.0));
}

#[track_caller]
fn assert_leaves_hardware(cause: fn(Stats) -> u64, commits: u64, work: impl FnOnce() + Send) {
    let counts = counts_of(work);
    assert_eq!((counts.hardware_commits, counts.software_commits), (0, commits), "{counts}");
    assert_eq!(counts.fallbacks, is_hybrid().into(), "{counts}");
    if regions_are_reliable() || !is_hybrid() {
        let aborts = u64::from(is_hybrid());
        assert_eq!((cause(counts), counts.hardware_aborts.total()), (aborts, aborts), "{counts}");
        assert_eq!(counts.hardware_aborts.explicit, counts.explicit_aborts.total());
    }
}

#[test]
fn forced_hardware_aborts_are_counted_by_cause() {
    let _alone = alone();
    let var = TVar::new(0);
    let give_up = || atomically_with_err::<(), _, _>(|_| abort(())).unwrap_err();
    assert_leaves_hardware(|counts| counts.explicit_aborts.unfinished, 0, give_up);
    let undo = || atomically(|tx| tx.or(|tx| var.write(tx, 1).and(retry()), |_| Ok(())));
    assert_leaves_hardware(|counts| counts.explicit_aborts.undo, 1, undo);
    let atomic_call = || _ = atomically(|_| Ok(var.read_atomic()));
    assert_leaves_hardware(|counts| counts.explicit_aborts.atomic_call, 1, atomic_call);
    let system_call = || atomically(|tx| var.inspect(tx, |_| thread::yield_now()));
    assert_leaves_hardware(|counts| counts.hardware_aborts.other, 1, system_call);
}

#[test]
fn a_branch_that_only_read_retries_without_leaving_hardware() {
    let _alone = alone();
    let flag = TVar::new(false);
    let counts = counts_of(|| atomically(|tx| tx.or(|tx| guard(flag.read(tx)?), |_| Ok(()))));
    assert_eq!((counts.commits(), counts.explicit_aborts.total()), (1, 0));
}

#[test]
fn the_process_counts_threads_that_have_exited_and_each_thread_only_itself() {
    let _alone = alone();
    let before = stats();
    for commits in 0..10 {
        let counts = counts_of(|| (0..commits).for_each(|_| atomically(|_| Ok(()))));
        assert_eq!(counts.commits(), commits);
    }
    assert_eq!((stats() - before).commits(), 45);
}

#[test]
fn counts_stay_exact_under_contention() {
    let _alone = alone();
    let (counter, before) = (TVar::new(0), stats());
    let steps = stress(4, |_, _| atomically(|tx| counter.modify(tx, |n| n + 1)));
    assert_eq!(((stats() - before).commits(), counter.read_atomic()), (steps, steps));
}

#[test]
fn stats_subtract_and_print_as_a_table() {
    let _alone = alone();
    let (mut sample, zero) = (Stats::default(), Stats::default());
    (sample.hardware_commits, sample.software_commits, sample.fallbacks) = (30, 12, 10);
    (sample.hardware_aborts.conflict, sample.hardware_aborts.capacity) = (4, 3);
    assert_eq!((sample - zero, zero - sample), (sample, zero));
    assert_eq!((sample.fallback_rate(), zero.fallback_rate()), (0.25, 0.0));
    let table = sample.to_string();
    let rows: Vec<_> =
        table.lines().map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for row in ["hardware commits 30", "hardware aborts 7", "capacity 3", "fallback rate 25.00%"] {
        assert!(rows.iter().any(|found| found == row), "no {row:?} in\n{table}");
    }
}
