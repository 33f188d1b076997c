//! The sorted map and set.

#[allow(unsafe_code)]
mod index;
mod map;
#[allow(unsafe_code)]
mod node;
mod range;
mod set;

pub use map::TSortedMap;
pub use range::Range;
pub use set::TSortedSet;
