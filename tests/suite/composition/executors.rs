//! `atomically_async` on real executors.

use std::thread;

use futures::executor::block_on;
use futures::future::{join, join_all};
use hytm::{StmResult, TVar, Transaction, atomically, atomically_async, guard};
use tokio::runtime::{Builder, Runtime};

use crate::harness;
use crate::stage::{Holder, MOMENT};

const ROUNDS: usize = 50;
const TASKS: usize = 5;

fn take_turn(tx: &mut Transaction, turn: &TVar<usize>, expected: usize) -> StmResult<()> {
    guard(turn.replace(tx, expected + 1)? == expected)
}

/// Tasks and one thread take turns, so each wakes the next, and a blocked executor would hang.
fn assert_relay_finishes<R>(run: impl FnOnce(Vec<futures::future::BoxFuture<'static, ()>>) -> R) {
    let turn = TVar::new(0);
    let turns = |seat| (0..ROUNDS).map(move |round| round * (TASKS + 1) + seat);
    let task = |seat| {
        let turn = turn.clone();
        // `BoxFuture` requires `Send`.
        Box::pin(async move {
            for mine in turns(seat) {
                atomically_async(|tx| take_turn(tx, &turn, mine)).await;
            }
        }) as _
    };
    thread::scope(|scope| {
        scope.spawn(|| turns(TASKS).for_each(|mine| atomically(|tx| take_turn(tx, &turn, mine))));
        run((0..TASKS).map(task).collect());
    });
    assert_eq!(turn.read_atomic(), ROUNDS * (TASKS + 1));
}

fn current_thread() -> Runtime {
    Builder::new_current_thread().enable_time().build().unwrap()
}

fn assert_relay_finishes_on(runtime: &Runtime) {
    assert_relay_finishes(|tasks| {
        let handles = tasks.into_iter().map(|task| runtime.spawn(task));
        runtime.block_on(join_all(handles)).into_iter().for_each(Result::unwrap);
    });
}

#[test]
fn tasks_and_threads_wake_each_other_on_multi_threaded_tokio() {
    let _alone = harness::alone();
    assert_relay_finishes_on(&Builder::new_multi_thread().worker_threads(3).build().unwrap());
}

#[test]
fn tasks_and_threads_wake_each_other_on_current_thread_tokio() {
    let _alone = harness::alone();
    assert_relay_finishes_on(&current_thread());
}

#[test]
fn tasks_and_threads_wake_each_other_on_the_futures_executor() {
    let _alone = harness::alone();
    assert_relay_finishes(|tasks| block_on(join_all(tasks)));
}

#[test]
fn a_runtimes_timeout_cancels_a_wait_with_nothing_written() {
    let _alone = harness::alone();
    let turn = TVar::new(0);
    let waiting = atomically_async(|tx| take_turn(tx, &turn, 7));
    let outcome = current_thread().block_on(async { tokio::time::timeout(MOMENT, waiting).await });
    assert_eq!((outcome.is_err(), turn.read_atomic()), (true, 0));
}

#[test]
fn a_task_behind_a_holder_lets_its_thread_run_others() {
    let _alone = harness::alone();
    let (variable, holder) = (TVar::new(0), Holder::new());
    let release = async {
        let seen = variable.read_atomic();
        drop(holder);
        seen
    };
    let ((), seen) = block_on(join(atomically_async(|tx| variable.write(tx, 1)), release));
    assert_eq!((seen, variable.read_atomic()), (0, 1));
}
