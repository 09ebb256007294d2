use plotters::prelude::*;
use quasicontinuum::prelude::{Coupling, Problem, Region, Vector};

use super::{FONT, PALETTE, extent};
use crate::error::Result;

const SIZE: f64 = 800.0;
const TITLE_HEIGHT: i32 = 56;
/// Forces below this are rounding, and those below this part of the largest are not drawn.
const ROUNDING: f64 = 1e-9;
const FAINT: f64 = 0.02;

/// An SVG picture of a coupling's [ghost forces](Problem::ghost_forces) at a load, as arrows on the mesh.
///
/// It shows the atomistic region and the nodes with a force. Of a body in space, it shows the layer
/// along z that has the largest. A force along z is a ring, and a chain's forces are drawn upwards.
pub fn ghost_force_picture<const D: usize>(
    problem: &Problem<D>,
    coupling: &Coupling,
    load: f64,
) -> Result<String> {
    let (mesh, spacing) = (problem.mesh(), problem.mesh().lattice().spacing());
    let forces = mesh.vectors(&problem.ghost_forces(coupling, load)?)?;
    let places: Vec<Vector> = mesh.positions().collect();
    let worst = (0..forces.len())
        .max_by(|&a, &b| forces[a].norm().total_cmp(&forces[b].norm()))
        .unwrap_or(0);
    let largest = forces[worst].norm();
    let has_force = |node: usize| forces[node].norm() > (FAINT * largest).max(ROUNDING);
    let is_atomistic = |node: usize| {
        problem.atomistic().contains(mesh.sites()[node / mesh.crystal().sublattices().len()])
    };
    let level = if has_force(worst) { places[worst].z } else { 0.0 };
    let layer: Vec<usize> =
        (0..forces.len()).filter(|&node| (places[node].z - level).abs() < 0.25 * spacing).collect();
    let span = |axis: usize| {
        let notable = layer.iter().filter(|&&node| has_force(node) || is_atomistic(node));
        let range = extent(notable.map(|&node| places[node][axis]), 0.1);
        range.start - 3.0 * spacing..range.end + 3.0 * spacing
    };
    let (xs, ys) = (span(0), span(1));
    let zoom = SIZE / (xs.end - xs.start).max(ys.end - ys.start);
    let pixel = |at: Vector| {
        (
            ((at.x - xs.start) * zoom).round() as i32,
            TITLE_HEIGHT + ((ys.end - at.y) * zoom).round() as i32,
        )
    };
    let is_shown = |node: usize| xs.contains(&places[node].x) && ys.contains(&places[node].y);

    let mut svg = String::new();
    {
        let size = (SIZE as u32, pixel(Vector::new(0.0, ys.start, 0.0)).1 as u32);
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        let title = match has_force(worst) {
            true => format!("Ghost forces at load {load}: the largest is {largest:.2e}"),
            false => format!("No ghost force at load {load}"),
        };
        root.draw(&Text::new(title, (20, 10), (FONT, 22)))?;
        root.draw(&Text::new("Blue: the atomistic region.", (20, 36), (FONT, 16)))?;
        for element in mesh.elements().filter(|element| {
            D == 2
                && element
                    .nodes()
                    .iter()
                    .all(|&node| is_shown(node * mesh.crystal().sublattices().len()))
        }) {
            let corners = element.corners().iter().cycle().take(D + 2);
            let outline: Vec<_> =
                corners.map(|&site| pixel(mesh.lattice().position(site))).collect();
            root.draw(&PathElement::new(outline, BLACK.mix(0.1)))?;
        }
        let length = (1.5 * spacing).max(30.0 / zoom);
        for &node in layer.iter().filter(|&&node| is_shown(node)) {
            let (at, colour) = (places[node], PALETTE[if is_atomistic(node) { 5 } else { 7 }]);
            root.draw(&Circle::new(pixel(at), (0.15 * spacing * zoom).max(1.0), colour.filled()))?;
            if has_force(node) {
                let force = length / largest * forces[node];
                let shaft = if D == 1 { force.x * Vector::y() } else { force.xy().push(0.0) };
                root.draw(&PathElement::new(
                    super::arrow(at, shaft).map(pixel),
                    PALETTE[1].stroke_width(2),
                ))?;
                root.draw(&Circle::new(pixel(at), 0.3 * zoom * force.z.abs(), PALETTE[1]))?;
            }
        }
        root.present()?;
    }
    Ok(svg)
}
