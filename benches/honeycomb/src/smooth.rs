//! Laplacian smoothing, one transaction for each move of a vertex.

use honeycomb_core::cmap::{NULL_DART_ID, OrbitPolicy, VertexIdType};
use honeycomb_core::stm::atomically;
use honeycomb_kernels::remeshing::move_vertex_to_average;
use rayon::prelude::*;

use crate::Mesh;

/// An interior vertex and the vertices that share an edge with it.
pub struct Stencil {
    vertex: VertexIdType,
    neighbours: Vec<VertexIdType>,
}

/// Finds the neighbours once, since smoothing leaves the topology alone. The boundary stays put.
pub fn plan(mesh: &Mesh) -> Vec<Stencil> {
    mesh.par_iter_vertices()
        .filter_map(|vertex| {
            let neighbours = mesh
                .orbit(OrbitPolicy::Vertex, vertex)
                .map(|dart| match mesh.beta::<2>(dart) {
                    NULL_DART_ID => None,
                    opposite => Some(mesh.vertex_id(opposite)),
                })
                .collect::<Option<_>>()?;
            Some(Stencil { vertex, neighbours })
        })
        .collect()
}

/// Moves each vertex to the average of its neighbours, in parallel, `rounds` times over.
pub fn apply(mesh: &Mesh, stencils: &[Stencil], rounds: u32) {
    for _ in 0..rounds {
        stencils.par_iter().for_each(|stencil| {
            atomically(|tx| move_vertex_to_average(tx, mesh, stencil.vertex, &stencil.neighbours));
        });
    }
}
