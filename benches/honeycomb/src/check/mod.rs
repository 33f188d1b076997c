//! Checks the mesh against what must hold in whatever order the transactions committed.

mod cells;
mod geometry;
#[cfg(test)]
mod tests;
mod topology;

pub use geometry::Tension;
pub use topology::Counts;

use crate::Mesh;

/// The error describes the first defect found.
type Checked<T = ()> = Result<T, String>;

/// Checks a grid of `size` by `size` unit squares whose edges have all been cut once.
pub fn after_cutting(mesh: &Mesh, size: usize) -> Checked<Tension> {
    let cells = topology::check(mesh, Counts::of_cut_grid(size))?;
    geometry::check_half_unit_lattice(&cells, size)?;
    geometry::check_tiling(&cells, size)?;
    geometry::tension(&cells)
}

/// Checks the same grid after `rounds` of smoothing, given its tension before them.
pub fn after_smoothing(mesh: &Mesh, size: usize, rounds: u32, before: Tension) -> Checked<Tension> {
    let cells = topology::check(mesh, Counts::of_cut_grid(size))?;
    geometry::check_tiling(&cells, size)?;
    let after = geometry::tension(&cells)?;
    if rounds > 0 && !before.at_rest && after.energy >= before.energy {
        return Err(format!(
            "the edge energy did not fall: {} became {}",
            before.energy, after.energy
        ));
    }
    Ok(after)
}
