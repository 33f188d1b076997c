//! The kinds of work. To add one, implement [`Workload`] and list it in [`WORKLOADS`].

mod bank;
mod bookings;
mod mailbox;
mod rally;
mod shelves;
mod stack;
mod wide;

use fastrand::Rng;

/// Shared state with an invariant. Any panic but an injected one fails the run.
///
/// A region takes a failed assertion back with everything else, so check outside closures too.
pub(crate) trait Workload: Sync {
    /// Does a little work. It must end even if no other thread takes a step.
    fn step(&self, random: &mut Rng);

    /// Checks the state once all threads have stopped.
    fn audit(&self);
}

type Make = fn() -> Box<dyn Workload>;

pub(crate) const WORKLOADS: &[(&str, Make)] = &[
    ("bank", make::<bank::Bank>),
    ("bookings", make::<bookings::Bookings>),
    ("mailbox", make::<mailbox::Mailbox>),
    ("rally", make::<rally::Rally>),
    ("shelves", make::<shelves::Shelves>),
    ("stack", make::<stack::Stack>),
    ("wide", make::<wide::Wide>),
];

fn make<W: Workload + Default + 'static>() -> Box<dyn Workload> {
    Box::new(W::default())
}
