use plotters::prelude::*;
use quasicontinuum::{
    model::{BindingMap, DislocationProperties},
    prelude::Vector,
};

use super::{FONT, PALETTE, extent};
use crate::error::Result;

const WIDTH: f64 = 1000.0;
const TITLE_HEIGHT: i32 = 56;

/// The places of a solute among the columns of a dislocation, coloured by its binding energy.
pub fn binding_picture(
    title: &str,
    found: &DislocationProperties,
    map: &BindingMap,
) -> Result<String> {
    let mesh = found.solution.problem.mesh();
    let span =
        |axis: usize| extent(map.bindings.iter().map(|binding| binding.position[axis]), 0.08);
    let (xs, ys, bond) = (span(0), span(1), mesh.crystal().bond_length());
    let zoom = WIDTH / (xs.end - xs.start).max(ys.end - ys.start);
    let pixel = |at: Vector| {
        (
            ((at.x - xs.start) * zoom).round() as i32,
            TITLE_HEIGHT + ((ys.end - at.y) * zoom).round() as i32,
        )
    };
    let largest = map
        .bindings
        .iter()
        .map(|binding| binding.energy.value.abs())
        .fold(f64::MIN_POSITIVE, f64::max);

    let mut svg = String::new();
    {
        let size = (WIDTH as u32, pixel(Vector::new(0.0, ys.start, 0.0)).1 as u32);
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        root.draw(&Text::new(title, (20, 10), (FONT, 22)))?;
        let caption = format!(
            "A solute is bound at the orange places and repelled at the blue. Full colour: {largest:.3} eV. Dots: atoms."
        );
        root.draw(&Text::new(caption, (20, 36), (FONT, 16)))?;
        // The most strongly bound come first in the map, and are drawn over the others.
        for binding in map.bindings.iter().rev() {
            let (part, RGBColor(red, green, blue)) = (
                binding.energy.value.abs() / largest,
                PALETTE[usize::from(binding.energy.value > 0.0)],
            );
            let [red, green, blue] =
                [red, green, blue].map(|full| (255.0 - part * (255.0 - f64::from(full))) as u8);
            root.draw(&Circle::new(
                pixel(binding.position),
                0.22 * bond * zoom,
                RGBColor(red, green, blue).filled(),
            ))?;
            root.draw(&Circle::new(pixel(binding.position), 0.22 * bond * zoom, BLACK.mix(0.3)))?;
        }
        let atoms = mesh
            .positions()
            .zip(mesh.vectors(&found.solution.state.displacement)?)
            .map(|(x, u)| x + u);
        for atom in atoms.filter(|at| xs.contains(&at.x) && ys.contains(&at.y)) {
            root.draw(&Circle::new(pixel(atom), (0.05 * bond * zoom).max(1.5), BLACK.filled()))?;
        }
        root.present()?;
    }
    Ok(svg)
}
