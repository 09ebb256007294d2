use std::collections::BTreeSet;

use plotters::prelude::*;
use quasicontinuum::{
    lattice::AtomSite,
    model::DislocationProperties,
    prelude::{Crystal, Site, Vector},
};

use super::{FONT, PALETTE, arrow};
use crate::error::Result;

const WIDTH: f64 = 1000.0;
const TITLE_HEIGHT: i32 = 56;
/// The picture reaches this many Burgers vectors beyond the partials.
const MARGIN: f64 = 4.0;
/// An arrow that joins two columns is this part of the Burgers vector, and one of this part of that is left out.
const FULL_ARROW: f64 = 1.0 / 3.0;
const FAINT: f64 = 0.1;
/// Atoms within this many times the shortest bond are neighbours.
const BONDED: f64 = 1.1;

/// Vitek's map: between neighbouring columns, their relative displacement along the Burgers vector, less any
/// whole multiple of it.
pub fn differential_displacements(title: &str, found: &DislocationProperties) -> Result<String> {
    let (mesh, burgers) = (found.solution.problem.mesh(), found.field.burgers());
    let (u, places) = (
        mesh.vectors(&found.solution.state.displacement)?,
        mesh.positions().map(|x| x - found.field.core()).collect::<Vec<_>>(),
    );
    let half = Vector::new(0.5 * found.width.map_or(0.0, |width| width.value), 0.0, 0.0)
        .add_scalar(MARGIN * burgers.norm());
    let (zoom, is_shown) = (0.5 * WIDTH / half.x, |node: usize| {
        (0..2).all(|k| places[node][k].abs() < 0.97 * half[k])
    });
    let pixel = |at: Vector| {
        (
            ((half.x + at.x) * zoom).round() as i32,
            TITLE_HEIGHT + ((half.y - at.y) * zoom).round() as i32,
        )
    };

    let mut svg = String::new();
    {
        let root = SVGBackend::with_string(&mut svg, (WIDTH as u32, pixel(-half).1 as u32))
            .into_drawing_area();
        root.fill(&WHITE)?;
        root.draw(&Text::new(title, (20, 10), (FONT, 22)))?;
        let caption = "Differential displacements along b. An arrow from column to column is b/3. Shade: the column's height.";
        root.draw(&Text::new(caption, (20, 36), (FONT, 16)))?;
        let (crystal, count) = (mesh.crystal(), mesh.crystal().sublattices().len());
        let steps =
            (0..count).map(|sublattice| steps(crystal, sublattice)).collect::<Result<Vec<_>>>()?;
        for node in (0..places.len()).filter(|&node| is_shown(node)) {
            let (site, sublattice) = (mesh.sites()[node / count], node % count);
            let height = crystal.position_of(AtomSite { site, sublattice }).unwrap_or_default().z;
            let height = (height / crystal.column_period().unwrap_or(1.0)).rem_euclid(1.0);
            let radius = 0.12 * mesh.lattice().spacing() * zoom + 1.0;
            root.draw(&Circle::new(
                pixel(places[node]),
                radius,
                BLACK.mix(0.9 - 0.9 * height).filled(),
            ))?;
            let neighbours = steps[sublattice]
                .iter()
                .filter_map(|step| Some(mesh.node(site + step.site)? * count + step.sublattice));
            for other in neighbours.filter(|&other| other > node && is_shown(other)) {
                let slip = (u[other] - u[node]).dot(&burgers) / burgers.norm_squared();
                let length = ((slip - slip.round()) / FULL_ARROW).clamp(-1.0, 1.0);
                if length.abs() > FAINT {
                    let shaft = 0.8 * length * (places[other] - places[node]);
                    let path = arrow(0.5 * (places[node] + places[other] - shaft), shaft);
                    root.draw(&PathElement::new(path.map(pixel), PALETTE[1].stroke_width(2)))?;
                }
            }
        }
        root.present()?;
    }
    Ok(svg)
}

/// From a column of one sublattice to its neighbours.
fn steps(crystal: &Crystal<2>, sublattice: usize) -> Result<BTreeSet<AtomSite<2>>> {
    if crystal.sublattices().len() == 1 {
        return Ok(Site::edges().map(|site| AtomSite { site, sublattice }).collect());
    }
    let bonded = crystal.neighbours_of(sublattice, BONDED * crystal.bond_length())?;
    Ok(bonded
        .iter()
        .map(|atom| AtomSite { site: atom.step, sublattice: atom.sublattice })
        .collect())
}
