//! Priority, timeouts, tasks, hooks and nesting.

mod tuned;

pub(crate) use tuned::Tuned;
