//! Random transactions, which a seed determines.

use fastrand::Rng;

use super::{Model, Op, Subject};

const MAX_DEPTH: u32 = 3;

pub(super) enum Call<O> {
    Atomically(Block<O>),
    Irrevocably(Block<O>),
    /// Operations that are no queries are left out when it runs.
    ReadOnly(Vec<Action<O>>),
    Atomic(O),
}

pub(super) struct Block<O> {
    pub(super) actions: Vec<Action<O>>,
    /// It ends with an error, so its writes are taken back.
    pub(super) gives_up: bool,
}

pub(super) enum Action<O> {
    Run(O),
    Or(Block<O>, Block<O>),
    Nested(Block<O>),
    Open(Block<O>),
    Atomic(O),
    /// Lets other threads in even on one core. A system call, so it also leaves hardware.
    Yield,
}

pub(super) fn random_call<S: Subject>(random: &mut Rng) -> Call<Op<S>> {
    // Most actions leave hardware, so half of the transactions do without those.
    let (kind, is_plain) = (random.u32(..16), random.bool());
    let mut writer = Writer::<S> { random, is_plain, seen: Vec::new(), inherited: 0 };
    match kind {
        0 => Call::Irrevocably(writer.block(0)),
        1..=3 => Call::Atomic(S::random_op(writer.random)),
        4..=6 => Call::ReadOnly((0..8).filter_map(|_| writer.action(MAX_DEPTH)).collect()),
        _ => Call::Atomically(writer.block(0)),
    }
}

/// Writes one transaction, avoiding the misuse of committing early a change to what it has read.
struct Writer<'a, S: Subject> {
    random: &'a mut Rng,
    is_plain: bool,
    seen: Vec<Op<S>>,
    /// How much of `seen` came before the innermost open child.
    inherited: usize,
}

impl<S: Subject> Writer<'_, S> {
    fn block(&mut self, depth: u32) -> Block<Op<S>> {
        let length = self.random.u32(1..=6 - depth);
        let actions = (0..length).filter_map(|_| self.action(depth)).collect();
        Block { actions, gives_up: self.random.u32(..if depth == 0 { 10 } else { 3 }) == 0 }
    }

    fn action(&mut self, depth: u32) -> Option<Action<Op<S>>> {
        let may_nest = depth < MAX_DEPTH;
        Some(match self.random.u32(..if self.is_plain { 14 } else { 20 }) {
            0 if may_nest => Action::Or(self.block(depth + 1), self.block(depth + 1)),
            1 if may_nest => Action::Nested(self.block(depth + 1)),
            14 if may_nest => {
                let outer = std::mem::replace(&mut self.inherited, self.seen.len());
                let child = self.block(depth + 1);
                self.inherited = outer;
                Action::Open(child)
            }
            15 => Action::Atomic(self.op_that_spares(self.seen.len())?),
            16.. => Action::Yield,
            _ => {
                let op = self.op_that_spares(self.inherited)?;
                self.seen.push(op.clone());
                Action::Run(op)
            }
        })
    }

    fn op_that_spares(&mut self, count: usize) -> Option<Op<S>> {
        let op = S::random_op(self.random);
        self.seen[..count].iter().all(|seen| !S::Model::affects(&op, seen)).then_some(op)
    }
}
