//! Cuts a wrong history down to what makes it wrong.
//!
//! Just deleting attempts would soon leave a read whose writer is missing, which is wrong for
//! another reason. So this only forgets results, and then deletes what cannot bear on the rest.

use super::Model;
use super::check::has_order;
use super::record::{Attempt, History, Step};

pub(super) fn shrink<M: Model>(mut history: History<M>) -> History<M> {
    history.attempts.sort_by_key(|attempt| attempt.start);
    forget_results(&mut history);
    delete_bystanders(&mut history.attempts);
    history
}

/// Latest first, so that the earliest fault is the one that stays.
fn forget_results<M: Model>(history: &mut History<M>) {
    for attempt in (0..history.attempts.len()).rev() {
        for step in (0..history.attempts[attempt].steps.len()).rev() {
            let mut weaker = history.clone();
            if let Step::Call(_, seen) = &mut weaker.attempts[attempt].steps[step]
                && seen.take().is_some()
                && !has_order(&weaker)
            {
                *history = weaker;
            }
        }
    }
}

fn delete_bystanders<M: Model>(attempts: &mut Vec<Attempt<M>>) {
    let observes = |attempt: &Attempt<M>| attempt.observers().next().is_some();
    let observers: Vec<_> = attempts.iter().flat_map(Attempt::observers).cloned().collect();
    let last_end = attempts.iter().filter(|it| observes(it)).map(|it| it.end).max();
    attempts.retain(|it| observes(it) || (it.has_committed && Some(it.start) <= last_end));
    for attempt in attempts.iter_mut() {
        for step in std::mem::take(&mut attempt.steps) {
            match (&step, attempt.steps.last()) {
                (Step::Call(op, None), _) if !observers.iter().any(|it| M::affects(op, it)) => {}
                (Step::Keep | Step::Undo, Some(Step::Begin)) => drop(attempt.steps.pop()),
                _ => attempt.steps.push(step),
            }
        }
    }
    attempts.retain(|attempt| !attempt.steps.is_empty());
}
