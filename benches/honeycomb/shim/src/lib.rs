//! `hytm` under the name `fast-stm`, because `[patch]` cannot rename a package.

pub use hytm::*;
