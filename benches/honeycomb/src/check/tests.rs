//! Each check must reject the damage it exists for.

use honeycomb_core::cmap::{NULL_DART_ID, VertexIdType};
use honeycomb_core::geometry::Vertex2;
use honeycomb_kernels::grid_generation::GridBuilder;

use super::{Checked, Tension, after_cutting, after_smoothing};
use crate::{Mesh, cut, smooth};

const SIZE: usize = 3;

/// A correct mesh, cut one edge at a time so that it is the same in every run.
fn cut_grid() -> (Mesh, Tension) {
    let mut mesh = GridBuilder::<2, f64>::unit_triangles(SIZE);
    for one_cut in cut::plan(&mut mesh).chunks(1) {
        cut::apply(&mesh, one_cut).unwrap();
    }
    let tension = after_cutting(&mesh, SIZE).unwrap();
    (mesh, tension)
}

fn vertex_at(mesh: &Mesh, x: f64, y: f64) -> VertexIdType {
    mesh.iter_vertices().find(|&vertex| mesh.read_vertex(vertex) == Some(Vertex2(x, y))).unwrap()
}

#[track_caller]
fn assert_defect(verdict: Checked<Tension>, expected: &str) {
    let defect = verdict.unwrap_err();
    assert!(defect.contains(expected), "wrong defect: {defect}");
}

/// Both the check after cutting and the one after smoothing must find the damage.
#[track_caller]
fn assert_rejected(expected: &str, damage: impl FnOnce(&Mesh)) {
    let (mesh, before) = cut_grid();
    damage(&mesh);
    assert_defect(after_cutting(&mesh, SIZE), expected);
    assert_defect(after_smoothing(&mesh, SIZE, 0, before), expected);
}

#[test]
fn accepts_a_mesh_cut_and_smoothed_in_parallel() {
    let mut mesh = GridBuilder::<2, f64>::unit_triangles(SIZE);
    let cuts = cut::plan(&mut mesh);
    cut::apply(&mesh, &cuts).unwrap();
    let before = after_cutting(&mesh, SIZE).unwrap();
    smooth::apply(&mesh, &smooth::plan(&mesh), 5);
    after_smoothing(&mesh, SIZE, 5, before).unwrap();
}

#[test]
fn rejects_broken_beta_relations() {
    assert_rejected("null dart", |mesh| mesh.set_beta::<2>(NULL_DART_ID, 1));
    assert_rejected("beta 0", |mesh| mesh.set_beta::<0>(1, NULL_DART_ID));
    assert_rejected("beta 2", |mesh| mesh.set_beta::<2>(2, NULL_DART_ID));
}

#[test]
fn rejects_a_face_that_is_not_a_triangle() {
    assert_rejected("not a triangle", |mesh| {
        let next = mesh.beta::<1>(1);
        mesh.set_beta::<1>(next, 1);
        mesh.set_beta::<0>(1, next);
    });
}

#[test]
fn rejects_a_slit_by_its_extra_edge() {
    assert_rejected("121 edges", |mesh| {
        mesh.set_beta::<2>(mesh.beta::<2>(2), NULL_DART_ID);
        mesh.set_beta::<2>(2, NULL_DART_ID);
    });
}

#[test]
fn rejects_missing_coordinates() {
    assert_rejected("no coordinates", |mesh| {
        mesh.remove_vertex(vertex_at(mesh, 1.0, 1.0));
    });
}

#[test]
fn rejects_a_cut_that_missed_its_midpoint() {
    for (x, defect) in [(1.4, "off the lattice"), (1.0, "two vertices")] {
        let (mesh, _) = cut_grid();
        mesh.set_vertex(vertex_at(&mesh, 1.5, 1.0), Vertex2(x, 1.0));
        assert_defect(after_cutting(&mesh, SIZE), defect);
    }
}

#[test]
fn rejects_a_vertex_smoothed_out_of_place() {
    for (from, to, defect) in
        [(1.0, 2.5, "inverted"), (1.0, f64::NAN, "inverted"), (0.0, -0.1, "total area")]
    {
        let (mesh, before) = cut_grid();
        mesh.set_vertex(vertex_at(&mesh, from, from), Vertex2(to, to));
        assert_defect(after_smoothing(&mesh, SIZE, 1, before), defect);
    }
}

#[test]
fn rejects_smoothing_that_moved_nothing() {
    let (mesh, before) = cut_grid();
    assert_defect(after_smoothing(&mesh, SIZE, 1, before), "did not fall");
}
