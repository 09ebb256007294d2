//! Where a free surface passes from atoms to the continuum.
//!
//! The atoms of a surface relax, and the continuum's nodes do not. A force-based blend of the two is left with a net
//! force, which no wider blend lessens, and which lifts the atomistic part of the surface. In the unloaded body without
//! defects the continuum should stay where it is, so the forces that hold it there are applied from then on.

use qc_core::{Clamping, Energy, vector::add};
use qc_energy::{Boundary, CauchyBorn};
use qc_lattice::{Homogeneous, Matrix, Region, Shape, Site, Vector, cells::Cells};
use qc_optim::Settings;

use super::layout::Layout;
use crate::{Error, Method, Problem, Specimen};

/// The forces are kept within this many reaches of a junction. Further off, they are those of real holes and corners.
const EXTENT: f64 = 3.0;
/// The body without defects has atoms around the seeds within this many.
const SURROUNDINGS: f64 = 4.0;
const TOLERANCE: f64 = 1e-5;

/// Those forces on every node of a layout's problem, if it has such a place.
pub(super) fn holding_forces<const D: usize>(
    specimen: &Specimen<D>,
    layout: &Layout<D>,
    problem: &Problem<D>,
    reach: f64,
) -> Result<Option<Vec<f64>>, Error> {
    let (mesh, junctions) = (problem.mesh(), junctions(problem));
    // A body with a cut has no state without defects.
    if junctions.is_empty() || mesh.domain().cut().is_some() {
        return Ok(None);
    }
    let within = |reaches: f64| {
        let cells = Cells::new(&junctions, reaches * reach);
        move |site: &Site<D>| cells.has_any_near(&mesh.lattice().position(*site))
    };
    let seeds = layout.seeds.iter().chain(&layout.lead).copied().filter(within(SURROUNDINGS));
    let nearby = Layout { seeds: seeds.collect(), ..Layout::default() };
    let perfect = specimen.grown(Shape::from_sites(nearby.around_seeds(mesh, reach)), Vec::new());
    let perfect = perfect.build()?;
    let (reactions, width, is_kept) =
        (reactions(&perfect)?, mesh.unknowns_per_node(), within(EXTENT));
    let mut forces = vec![0.0; mesh.unknowns()];
    for (forces, site) in forces.chunks_mut(width).zip(mesh.sites()) {
        if let Some(node) = perfect.mesh().node(*site).filter(|_| is_kept(site)) {
            forces.copy_from_slice(&reactions[node * width..][..width]);
        }
    }
    Ok(Some(forces))
}

/// The free atoms on both a surface and the edge of the atomistic region, with their periodic images.
fn junctions<const D: usize>(problem: &Problem<D>) -> Vec<Vector> {
    let (mesh, inside) = (problem.mesh(), problem.mesh().mask(problem.atomistic()));
    let flags = problem.boundary().clamping().flags().chunks(mesh.unknowns_per_node());
    let is_junction = |site: Site<D>| {
        let neighbours = || Site::edges().map(move |edge| site + edge);
        neighbours().any(|next| !mesh.domain().contains(next))
            && neighbours().filter_map(|next| mesh.node(next)).any(|node| !inside[node])
    };
    let (images, nodes) = (mesh.domain().images(1), mesh.sites().iter().zip(&inside).zip(flags));
    nodes
        .filter(|&((&site, &inside), held)| inside && held.contains(&false) && is_junction(site))
        .flat_map(|((&site, _), _)| {
            images.iter().map(move |&image| mesh.lattice().position(site + image))
        })
        .collect()
}

/// What holds the continuum in place while the atoms relax, beyond what holds it in a body without atoms.
fn reactions<const D: usize>(problem: &Problem<D>) -> Result<Vec<f64>, Error> {
    let (mesh, beta) = (problem.mesh(), problem.blending().values(problem.mesh())?);
    let is_continuum = |unknown: usize| beta[unknown / mesh.unknowns_per_node()] == 1.0;
    let flags = problem.boundary().clamping().flags().iter().enumerate();
    let clamping = Clamping::new(flags.map(|(unknown, &held)| held || is_continuum(unknown)))?;
    let unstrained = Homogeneous { base: Matrix::identity(), direction: Matrix::zeros() };
    let held = Problem::new(
        Boundary::with_clamping(mesh, clamping, unstrained)?,
        problem.potential().clone(),
    );
    let (coupling, zeros) = (problem.coupling(Method::Bqcf)?, vec![0.0; mesh.unknowns()]);
    let relaxed =
        match held.relax_from(&coupling, 0.0, &zeros, Settings::default().tolerance(TOLERANCE)) {
            // A rough table can stall the last digits, which a correction this small does not need.
            Err(Error::Solve(error))
                if error.max_force.is_some_and(|force| force < 100.0 * TOLERANCE) =>
            {
                held.boundary().displacement(0.0, &error.x)?
            }
            outcome => outcome?.displacement,
        };
    let (mut forces, mut reactions) = (zeros.clone(), zeros.clone());
    held.force_field(&coupling, 0.0)?.forces(&relaxed, &mut forces)?;
    problem.usual_model(&CauchyBorn)?.evaluate(&zeros, &mut reactions)?;
    add(&mut reactions, 1.0, &forces);
    let kept = |(unknown, excess): (usize, &f64)| -f64::from(is_continuum(unknown)) * excess;
    Ok(reactions.iter().enumerate().map(kept).collect())
}
