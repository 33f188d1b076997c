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
