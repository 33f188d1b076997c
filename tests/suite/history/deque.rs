//! A bounded ring of variables against `VecDeque`: how to check a structure against its model.

use std::collections::VecDeque;
use std::time::Duration;

use fastrand::Rng;
use hytm::{StmResult, TVar, Transaction};

use super::{Model, Subject, explore};
use crate::harness;

const CAPACITY: usize = 3;

#[derive(Clone, Debug, Default, PartialEq)]
struct Fifo(VecDeque<u16>);

#[derive(Clone, Debug)]
enum Request {
    /// Gives the item back if there is no room.
    Push(u16),
    Pop,
}

impl Model for Fifo {
    type Op = Request;
    type Output = Option<u16>;

    fn apply(&mut self, op: &Request) -> Option<u16> {
        match *op {
            Request::Push(item) if self.0.len() == CAPACITY => Some(item),
            Request::Push(item) => {
                self.0.push_back(item);
                None
            }
            Request::Pop => self.0.pop_front(),
        }
    }
}

#[derive(Default)]
struct Ring {
    slots: [TVar<Option<u16>>; CAPACITY],
    head: TVar<usize>,
    tail: TVar<usize>,
}

impl Subject for Ring {
    type Model = Fifo;

    fn new() -> (Self, Fifo) {
        Default::default()
    }

    fn random_op(random: &mut Rng) -> Request {
        if random.bool() { Request::Push(random.u16(..)) } else { Request::Pop }
    }

    fn audit() -> Vec<Request> {
        vec![Request::Pop; CAPACITY]
    }

    fn run(&self, tx: &mut Transaction, op: &Request) -> StmResult<Option<u16>> {
        let (end, item) = match *op {
            Request::Push(item) => (&self.tail, Some(item)),
            Request::Pop => (&self.head, None),
        };
        let index = end.read(tx)?;
        if self.slots[index].read(tx)?.is_some() == item.is_some() {
            return Ok(item);
        }
        end.write(tx, (index + 1) % CAPACITY)?;
        self.slots[index].replace(tx, item)
    }
}

#[test]
fn a_ring_of_variables_behaves_as_a_vec_deque() {
    let _alone = harness::alone();
    explore::<Ring>(Duration::from_secs(1));
}
