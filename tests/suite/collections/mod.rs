//! Maps, sets, arrays, counters and user-defined objects.

mod array;
mod bad_keys;
mod churn;
mod conflicts;
mod counters;
mod drops;
mod histories;
mod long_runs;
mod model;
mod nesting;
mod object;
mod op;
mod paths;
mod phantoms;
mod properties;
mod subject;
mod surface;
mod waiting;

#[allow(dead_code, clippy::duplicate_mod)]
#[path = "../composition/polled.rs"]
mod polled;
#[allow(dead_code, clippy::duplicate_mod)]
#[path = "../composition/stage.rs"]
mod stage;
#[allow(dead_code, clippy::duplicate_mod)]
#[path = "../engine/tools.rs"]
mod tools;
