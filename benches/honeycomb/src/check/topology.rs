//! Checks of the beta relations and of the number of cells.

use std::fmt;

use honeycomb_core::cmap::{DartIdType, NULL_DART_ID};

use super::Checked;
use super::cells::{Cells, darts};
use crate::Mesh;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Counts {
    vertices: usize,
    edges: usize,
    faces: usize,
}

impl Counts {
    /// Cutting every edge once gives the counts of a triangle grid twice as fine.
    pub fn of_cut_grid(size: usize) -> Self {
        let side = 2 * size;
        Self {
            vertices: (side + 1) * (side + 1),
            edges: 3 * side * side + 2 * side,
            faces: 2 * side * side,
        }
    }

    fn of(cells: &Cells) -> Self {
        Self {
            vertices: cells.vertices().count(),
            edges: cells.edges().count(),
            faces: cells.faces().count(),
        }
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { vertices, edges, faces } = self;
        write!(f, "{vertices} vertices, {edges} edges, {faces} faces")
    }
}

pub fn check(mesh: &Mesh, expected: Counts) -> Checked<Cells<'_>> {
    if !mesh.is_free(NULL_DART_ID) {
        return Err("the null dart is linked".to_owned());
    }
    darts(mesh).try_for_each(|dart| check_dart(mesh, dart))?;
    let cells = Cells::of(mesh);
    let found = Counts::of(&cells);
    if found != expected {
        return Err(format!("expected {expected}, found {found}"));
    }
    Ok(cells)
}

fn check_dart(mesh: &Mesh, dart: DartIdType) -> Checked {
    let next = mesh.beta::<1>(dart);
    if mesh.beta::<0>(next) != dart {
        return Err(format!("beta 0 does not undo beta 1 at dart {dart}"));
    }
    if next == dart || mesh.beta::<1>(mesh.beta::<1>(next)) != dart {
        return Err(format!("the face of dart {dart} is not a triangle"));
    }
    let opposite = mesh.beta::<2>(dart);
    if opposite != NULL_DART_ID && (opposite == dart || mesh.beta::<2>(opposite) != dart) {
        return Err(format!("beta 2 does not pair dart {dart} with another"));
    }
    Ok(())
}
