//! The command line.

use clap::{Parser, value_parser};

/// Cut every edge of a triangle grid and smooth it, in parallel, then check the mesh.
#[derive(Parser)]
pub struct Options {
    /// Squares along each side of the grid; time and memory grow with its square
    #[arg(long, default_value_t = 128, value_parser = value_parser!(u16).range(1..=2048))]
    pub size: u16,

    /// Worker threads [default: one for each CPU]
    #[arg(long, value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,

    /// Smoothing passes over the interior vertices
    #[arg(long, default_value_t = 20)]
    pub rounds: u32,
}
