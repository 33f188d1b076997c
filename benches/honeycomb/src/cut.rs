//! Cuts every edge of the mesh in two, one transaction for each edge.

use std::array;

use honeycomb_core::cmap::{DartIdType, EdgeIdType};
use honeycomb_core::stm::{StmError, Transaction, TransactionControl, TransactionResult};
use honeycomb_kernels::remeshing::{cut_inner_edge, cut_outer_edge};
use rayon::prelude::*;

use crate::Mesh;

/// A spurious error needs a neighbouring cut to commit in mid-attempt, and an edge has far fewer
/// neighbours than this. An error that outlasts the limit is real.
const MAX_ERRORS_PER_CUT: usize = 1000;

/// An edge, and the first of the consecutive free darts set aside for its cut.
pub struct Cut {
    edge: EdgeIdType,
    on_boundary: bool,
    first_new_dart: DartIdType,
}

/// Lists the edges and allocates their new darts, which honeycomb cannot do concurrently.
pub fn plan(mesh: &mut Mesh) -> Vec<Cut> {
    let mut next_dart = mesh.n_darts() as DartIdType;
    let cuts = mesh
        .iter_edges()
        .map(|edge| {
            let on_boundary = mesh.is_i_free::<2>(edge);
            let first_new_dart = next_dart;
            next_dart += if on_boundary { 3 } else { 6 };
            Cut { edge, on_boundary, first_new_dart }
        })
        .collect();
    mesh.allocate_used_darts(next_dart as usize - mesh.n_darts());
    cuts
}

/// Makes the cuts in parallel, and returns how many spurious errors it had to retry.
pub fn apply(mesh: &Mesh, cuts: &[Cut]) -> Result<usize, String> {
    cuts.par_iter().map(|cut| cut.commit(mesh)).sum()
}

impl Cut {
    /// Every planned cut is valid, so on a consistent view the kernels cannot fail. An STM without
    /// opacity can show them a torn one, and then passes their error on without validating it.
    fn commit(&self, mesh: &Mesh) -> Result<usize, String> {
        let mut errors = 0;
        loop {
            let outcome = Transaction::with_control_and_err(rerun_conflicts_only, |tx| {
                if self.on_boundary {
                    cut_outer_edge(tx, mesh, self.edge, self.new_darts())
                } else {
                    cut_inner_edge(tx, mesh, self.edge, self.new_darts())
                }
            });
            let reason = match outcome {
                TransactionResult::Validated(()) => return Ok(errors),
                TransactionResult::Cancelled(error) => error.to_string(),
                TransactionResult::Abandoned => "an endpoint has no coordinates".to_owned(),
            };
            errors += 1;
            if errors == MAX_ERRORS_PER_CUT {
                return Err(format!("cannot cut edge {}: {reason}", self.edge));
            }
        }
    }

    fn new_darts<const N: usize>(&self) -> [DartIdType; N] {
        array::from_fn(|offset| self.first_new_dart + offset as DartIdType)
    }
}

/// The kernels call `retry` on a vertex without coordinates. Treating that as an error keeps a
/// broken mesh from hanging the run.
fn rerun_conflicts_only(error: StmError) -> TransactionControl {
    match error {
        StmError::Failure => TransactionControl::Retry,
        StmError::Retry => TransactionControl::Abort,
    }
}

#[cfg(test)]
mod tests {
    use honeycomb_kernels::grid_generation::GridBuilder;

    use super::*;

    #[test]
    fn a_lasting_error_is_reported_instead_of_retried_for_ever() {
        let mut mesh = GridBuilder::<2, f64>::unit_triangles(1);
        let cuts = plan(&mut mesh);
        mesh.remove_vertex(1);
        let error = apply(&mesh, &cuts[..1]).unwrap_err();
        assert_eq!(error, "cannot cut edge 1: an endpoint has no coordinates");
    }
}
