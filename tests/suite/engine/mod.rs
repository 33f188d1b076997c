//! Plain variables and transactions: the guarantees, the API, and the counts.
//!
//! An aborted region takes back every store, so a closure's own counters see only its software
//! attempts and the region that commits.

mod api;
mod collisions;
mod doomed;
mod drops;
mod isolation;
mod misuse;
mod panics;
mod paths;
mod results;
mod scopes;
mod statistics;
mod threads;
mod values;
mod waiting;
