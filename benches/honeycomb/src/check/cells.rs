//! Finds the cells of a mesh whose beta relations have passed their check.
//!
//! honeycomb's own iterators run a transaction for every dart, which would make the check take
//! several times as long as the kernels.

use honeycomb_core::cmap::{
    DartIdType, EdgeIdType, FaceIdType, NULL_DART_ID, OrbitPolicy, VertexIdType,
};
use honeycomb_core::geometry::Vertex2;

use super::Checked;
use crate::Mesh;

/// As in honeycomb, a cell goes by the id of its smallest dart.
pub struct Cells<'a> {
    pub mesh: &'a Mesh,
    vertex_of_dart: Vec<VertexIdType>,
}

impl<'a> Cells<'a> {
    pub fn of(mesh: &'a Mesh) -> Self {
        let mut vertex_of_dart = vec![NULL_DART_ID; mesh.n_darts()];
        for first in darts(mesh) {
            if vertex_of_dart[first as usize] == NULL_DART_ID {
                for dart in mesh.orbit(OrbitPolicy::Vertex, first) {
                    vertex_of_dart[dart as usize] = first;
                }
            }
        }
        Self { mesh, vertex_of_dart }
    }

    pub fn vertices(&self) -> impl Iterator<Item = VertexIdType> {
        darts(self.mesh).filter(|&dart| self.vertex_of_dart[dart as usize] == dart)
    }

    pub fn edges(&self) -> impl Iterator<Item = EdgeIdType> {
        darts(self.mesh).filter(|&dart| {
            let opposite = self.mesh.beta::<2>(dart);
            opposite == NULL_DART_ID || dart < opposite
        })
    }

    pub fn faces(&self) -> impl Iterator<Item = FaceIdType> {
        darts(self.mesh)
            .filter(|&dart| dart < self.mesh.beta::<0>(dart) && dart < self.mesh.beta::<1>(dart))
    }

    /// Where the dart starts.
    pub fn origin(&self, dart: DartIdType) -> Checked<Vertex2<f64>> {
        let vertex = self.vertex_of_dart[dart as usize];
        self.mesh.read_vertex(vertex).ok_or_else(|| format!("vertex {vertex} has no coordinates"))
    }
}

pub fn darts(mesh: &Mesh) -> impl Iterator<Item = DartIdType> {
    1..mesh.n_darts() as DartIdType
}
