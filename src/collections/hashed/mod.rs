//! The hash map and set.

#[allow(unsafe_code)]
mod index;
mod map;
mod set;
mod table;

pub use map::{Iter, TMap};
pub use set::TSet;
