//! Priority, timeouts, tasks, hooks and nesting.
