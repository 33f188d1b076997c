//! Checks of the coordinates. They assume that the topology has passed.

use honeycomb_core::cmap::{DartIdType, OrbitPolicy};
use honeycomb_core::geometry::{Vector2, Vertex2};

use super::Checked;
use super::cells::Cells;

/// Relative to the grid's area; rounding in the sum of the triangles stays well below it.
const AREA_TOLERANCE: f64 = 1e-9;

/// How far the mesh is from smooth.
#[derive(Clone, Copy, Debug)]
pub struct Tension {
    /// The sum of the squared edge lengths. Moving a vertex to its neighbours' average lowers it.
    pub energy: f64,
    /// Every interior vertex is at that average already, as some orders of cutting leave them.
    pub at_rest: bool,
}

/// The corners and the midpoints of the edges fill the half-unit lattice, each point once.
/// Halves are exact in floating point, so this needs no tolerance.
pub fn check_half_unit_lattice(cells: &Cells, size: usize) -> Checked {
    let side = 2 * size + 1;
    let lattice_index = |coordinate: f64| {
        let index = (2.0 * coordinate) as usize;
        (index < side && index as f64 == 2.0 * coordinate).then_some(index)
    };
    let mut taken = vec![false; side * side];
    for vertex in cells.vertices() {
        let Vertex2(x, y) = cells.origin(vertex)?;
        let (Some(column), Some(row)) = (lattice_index(x), lattice_index(y)) else {
            return Err(format!("vertex {vertex} at ({x}, {y}) is off the lattice"));
        };
        if std::mem::replace(&mut taken[row * side + column], true) {
            return Err(format!("two vertices are at ({x}, {y})"));
        }
    }
    Ok(())
}

/// The triangles all face the same way, and their areas add up to the grid's.
pub fn check_tiling(cells: &Cells, size: usize) -> Checked {
    let mut total = 0.0;
    for face in cells.faces() {
        let corner = cells.origin(face)?;
        let Vector2(ax, ay) = cells.origin(cells.mesh.beta::<1>(face))? - corner;
        let Vector2(bx, by) = cells.origin(cells.mesh.beta::<0>(face))? - corner;
        let area = (ax * by - ay * bx) / 2.0;
        if area.is_nan() || area <= 0.0 {
            return Err(format!("face {face} is flat or inverted: its area is {area}"));
        }
        total += area;
    }
    let expected = (size * size) as f64;
    if (total - expected).abs() > AREA_TOLERANCE * expected {
        return Err(format!("the total area is {total}, not {expected}"));
    }
    Ok(())
}

pub fn tension(cells: &Cells) -> Checked<Tension> {
    let mut energy = 0.0;
    for edge in cells.edges() {
        let span = span(cells, edge)?;
        energy += span.dot(&span);
    }
    Ok(Tension { energy, at_rest: is_at_rest(cells)? })
}

fn is_at_rest(cells: &Cells) -> Checked<bool> {
    for vertex in cells.vertices() {
        let darts = || cells.mesh.orbit(OrbitPolicy::Vertex, vertex);
        if darts().any(|dart| cells.mesh.is_i_free::<2>(dart)) {
            continue;
        }
        let mut pull = Vector2::default();
        for dart in darts() {
            pull += span(cells, dart)?;
        }
        if pull != Vector2::default() {
            return Ok(false);
        }
    }
    Ok(true)
}

fn span(cells: &Cells, dart: DartIdType) -> Checked<Vector2<f64>> {
    Ok(cells.origin(cells.mesh.beta::<1>(dart))? - cells.origin(dart)?)
}
