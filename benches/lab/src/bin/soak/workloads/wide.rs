//! Multi-word and boxed values, rewritten by transactions and `_atomic` calls, are never torn.

use fastrand::Rng;
use hytm::{TVar, atomically, read_only};

use super::Workload;

#[derive(Default)]
pub(super) struct Wide {
    /// Written only together, with one number throughout.
    twins: (TVar<[u64; 8]>, TVar<Vec<u64>>),
    loner: TVar<[u64; 8]>,
    boxed_loner: TVar<Vec<u64>>,
}

#[track_caller]
fn assert_whole(words: &[u64]) {
    assert!(words.iter().all(|word| *word == words[0]), "a value was torn: {words:?}");
}

impl Workload for Wide {
    fn step(&self, random: &mut Rng) {
        let number = random.u64(..);
        match random.u32(..7) {
            0 => self.loner.write_atomic([number; 8]),
            1 => self.boxed_loner.write_atomic(vec![number; random.usize(..100)]),
            2 => assert_whole(&atomically(|tx| self.loner.replace(tx, [number; 8]))),
            3 => assert_whole(&atomically(|tx| self.boxed_loner.replace(tx, vec![number; 4]))),
            4 => atomically(|tx| {
                self.twins.0.write(tx, [number; 8])?;
                if number.is_multiple_of(8) {
                    self.loner.write_atomic([number; 8]);
                }
                self.twins.1.write(tx, vec![number; 16])
            }),
            _ => self.audit(),
        }
    }

    fn audit(&self) {
        assert_whole(&self.loner.read_atomic());
        assert_whole(&self.boxed_loner.read_atomic());
        assert_whole(&self.twins.0.read_atomic());
        assert_whole(&read_only(|tx| {
            let words = [self.twins.1.read(tx)?, self.twins.0.read(tx)?.to_vec()].concat();
            assert_whole(&words);
            Ok(words)
        }));
    }
}
