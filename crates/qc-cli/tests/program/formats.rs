//! What study format 2 changes, and format 1 keeps.

use quasicontinuum::prelude::*;

use crate::{Desk, assert_near};

/// A vacancy at `[x, y]` on a coarse mesh. In the square lattice the body just touches a lattice
/// plane, and its width is at the threshold of a coarser level.
fn study(format: u32, structure: &str, [x, y]: [f64; 2], anchor: &str) -> String {
    format!(
        r#"format = {format}
        crystal = {{ structure = "{structure}", shells = 2 }}
        potential = {{ kind = "morse", alpha = 3 }}
        domain.shape.ball = {{ centre = [{x}, {y}], radius = 23 }}
        defects = {{ kind = "vacancy", at = [{x}, {y}] }}
        clamp.shape.not.ball = {{ centre = [{x}, {y}], radius = 20 }}
        regions.atomistic.ball = {{ centre = [{x}, {y}], radius = 2.5 }}
        regions.blend = 1
        mesh = {{ radius = 2{anchor} }}
        loading = {{ kind = "homogeneous", direction = [[1, 0], [0, 1]], from = 0.01 }}
        solve = {{ task = "relax", methods = "bgfc" }}"#
    )
}

/// The results, the state, and its sites from the first one.
fn solve(text: &str) -> (serde_json::Value, XyzFrame, Vec<f64>) {
    let desk = Desk::new();
    desk.write("study.toml", text);
    let results = desk.json("run study.toml");
    let state = XyzFrame::read(desk.path("study-results/cases/0001-bgfc/state.xyz")).unwrap();
    let sites = state.property("site").unwrap();
    let sites = sites.iter().enumerate().map(|(k, n)| n - sites[k % 3]).collect();
    (results, state, sites)
}

#[test]
fn in_format_2_the_mesh_and_the_answer_move_with_the_body() {
    for (structure, half) in [("triangular", 0.5), ("square", 0.0)] {
        let (centred, _, nodes) = solve(&study(2, structure, [0.0; 2], ""));
        let expected = centred["cases"][0]["relaxation_energy"].as_f64().unwrap();
        for at in [[7.0, -3.0], [1.0 + half, half], [-13.0, 29.0], [23.0, 23.0], [1001.0, -77.0]] {
            let (moved, _, moved_nodes) = solve(&study(2, structure, at, ""));
            assert!(moved_nodes == nodes, "{structure} at {at:?}");
            assert_near(&moved["cases"][0]["relaxation_energy"], expected, 1e-9);
        }
    }
}

#[test]
fn format_1_keeps_its_anchor_and_its_columns() {
    let at = |format, anchor| solve(&study(format, "triangular", [7.0, -3.0], anchor));
    let (old, new, anchored) = (at(1, ""), at(2, ""), at(2, ", anchor = [0, 0]"));
    assert!(old.0["format"] == 1 && new.0["format"] == 2);
    assert!(old.2 != new.2 && old.2 == anchored.2 && old.0["cases"] == anchored.0["cases"]);
    assert!(old.1.property("green_strain").is_none() && new.1.property("strain").is_none());
    assert_eq!(old.1.property("strain").unwrap(), anchored.1.property("green_strain").unwrap());

    let desk = Desk::new();
    desk.write("study.toml", study(1, "square", [0.0; 2], ", anchor = [0, 0]"));
    desk.fails("run study.toml", "`anchor` needs `format = 2`");
}
