//! A transactional type of one's own: a high score. Submissions do not conflict with one another,
//! and one that is no record does not conflict with a reader either. A `TVar` could do neither.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use hytm::object::{self, Item, Version};
use hytm::{ReadTransaction, StmResult, TVar, Transaction, atomically, read_only, thread_stats};

const PLAYERS: usize = 4;
const GAMES: usize = 100;

#[derive(Default)]
struct HighScore {
    best: Arc<AtomicU64>,
    version: Version,
}

/// A score that its transaction has yet to commit.
struct Submission {
    best: Arc<AtomicU64>,
    score: u64,
}

// SAFETY: `install` is one atomic operation, which cannot panic or wait.
unsafe impl Item for Submission {
    fn install(&mut self) {
        self.best.fetch_max(self.score, Ordering::SeqCst);
    }
}

impl HighScore {
    fn get(&self, tx: &mut ReadTransaction) -> StmResult<u64> {
        let committed = self.version.read(tx, || self.best.load(Ordering::SeqCst))?;
        let own = object::staged::<Submission>(tx).filter(|it| Arc::ptr_eq(&it.best, &self.best));
        Ok(own.map(|submission| submission.score).fold(committed, u64::max))
    }

    fn submit(&self, tx: &mut Transaction, score: u64) -> StmResult<()> {
        // The best only rises, so a score that does not beat it now will not at commit. That look
        // is outside the snapshot, though, so the score is staged anyway for `get` to see.
        if score > self.best.load(Ordering::SeqCst) {
            self.version.bump(tx)?;
        }
        object::stage(tx, Submission { best: Arc::clone(&self.best), score });
        Ok(())
    }
}

/// Whether a transaction that has read the high score runs again if `score` is submitted meanwhile.
fn disturbs_a_reader(high_score: &HighScore, score: u64) -> bool {
    let (shown, mut rival) = (TVar::new(0), Some(score));
    let before = thread_stats();
    atomically(|tx| {
        let best = high_score.get(tx)?;
        if let Some(score) = rival.take() {
            thread::scope(|scope| {
                scope.spawn(|| atomically(|tx| high_score.submit(tx, score)));
            });
        }
        shown.write(tx, best)
    });
    (thread_stats() - before).software_aborts.total() > 0
}

fn main() {
    let high_score = HighScore::default();
    let personal_bests = [(); PLAYERS].map(|()| TVar::new(0));
    let audit = |tx: &mut ReadTransaction| {
        let mut best = 0;
        for personal_best in &personal_bests {
            best = best.max(personal_best.read(tx)?);
        }
        assert_eq!(high_score.get(tx)?, best, "the object and the variables commit together");
        Ok(best)
    };
    let play = |personal_best: &TVar<u64>| {
        for _ in 0..GAMES {
            let score = fastrand::u64(1..1_000_000);
            atomically(|tx| {
                personal_best.modify(tx, |best| best.max(score))?;
                high_score.submit(tx, score)
            });
            assert!(read_only(audit) >= score);
        }
    };
    thread::scope(|scope| {
        for personal_best in &personal_bests {
            scope.spawn(|| play(personal_best));
        }
    });

    let best = read_only(audit);
    assert!(!disturbs_a_reader(&high_score, best - 1));
    assert!(disturbs_a_reader(&high_score, best + 1));
    println!("the high score of {} games is {best}", PLAYERS * GAMES);
}
