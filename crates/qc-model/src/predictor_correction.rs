//! BGFC around a line defect, and in a region that follows its defects.
//!
//! Its ghost forces are taken at the prescribed field, or at a recent state, and not at a homogeneous one. They are what
//! B-QCE's forces differ by from B-QCF's there. That also cancels the pull where a crack's faces pass
//! from atoms, which have a surface stress, to the continuum, which has none.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};

use qc_core::{DeadLoad, EvalError, ForceField, vector::dot};
use qc_energy::{Atomistic, Blending, Bqce, Interaction};
use qc_force::Mixture;
use qc_lattice::{Mesh, Shape, Vector, cells::Cells};

use crate::{Coupling, Error, Problem, datum::Raised};

/// A search returns to the same few loads many times.
const REMEMBERED_LOADS: usize = 4;

/// The forces of B-QCF less those of B-QCE.
pub(crate) fn excess<const D: usize>(
    problem: &Problem<D>,
) -> Result<impl ForceField + use<D>, Error> {
    let (mesh, potential, blending) = (problem.mesh(), problem.potential(), problem.blending());
    let (beta, blended) = (blending.values(mesh)?, Bqce::new(blending));
    let jumps = mesh.domain().slipped_edges().iter().map(|edge| edge.jump.xy().norm());
    let slip =
        mesh.domain().cut().map_or(0.0, |cut| cut.burgers().x.abs()) + jumps.fold(0.0, f64::max);
    let reach = mesh.crystal().range()
        * Interaction::in_crystal(potential, mesh.crystal()).ranges() as f64
        + slip;
    let [atoms, continuum] = [1.0, 0.0].map(|other| near(mesh, &beta, other, reach));
    let weights = |of: fn(f64) -> f64| -> Vec<f64> {
        (0..beta.len())
            .map(|node| f64::from(atoms[node] && continuum[node]) * of(beta[node]))
            .collect()
    };
    Ok(Mixture::new(mesh)
        .scheme(&Atomistic, potential, &weights(|beta| 1.0 - beta))?
        .scheme(&Bqce::new(Blending::new(Shape::nowhere(), 0.0)), potential, &weights(|beta| beta))?
        .scheme(&blended, potential, &weights(|_| -1.0))?)
}

/// At each load, the ghost forces are those of the state whose corrections are the `anchor`.
pub(crate) fn corrected_at<const D: usize>(
    problem: &Problem<D>,
    anchor: Arc<[f64]>,
) -> Result<Coupling, Error> {
    let (excess, blended) = (excess(problem)?, Bqce::new(problem.blending()));
    let (model, boundary) = (problem.usual_model(&blended)?, problem.boundary().clone());
    let known = Mutex::new(VecDeque::<(f64, Arc<[f64]>, f64)>::new());
    let correction = move |load: f64| {
        let known = || known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, forces, work)) = known().iter().find(|(at, ..)| *at == load) {
            return Ok::<_, EvalError>((Arc::clone(forces), *work));
        }
        let predictor = boundary.displacement(load, &anchor)?;
        let mut forces = predictor.clone();
        excess.forces(&predictor, &mut forces)?;
        let work = dot(&forces, &predictor);
        let (forces, mut known) = (Arc::<[f64]>::from(forces), known());
        known.push_front((load, Arc::clone(&forces), work));
        known.truncate(REMEMBERED_LOADS);
        Ok((forces, work))
    };
    Ok(Coupling::loaded_energy(move |load| {
        let (forces, work) = correction(load)?;
        Ok(Raised { model: DeadLoad::new(model.clone(), Some(forces.to_vec())), by: work })
    }))
}

/// For each node, whether one within `reach` has a β that is not `other`.
fn near<const D: usize>(mesh: &Mesh<D>, beta: &[f64], other: f64, reach: f64) -> Vec<bool> {
    let (images, sites) = (mesh.domain().images(1), mesh.sites().iter().zip(beta));
    let found: Vec<Vector> = (sites.filter(|(_, beta)| **beta != other))
        .flat_map(|(&site, _)| {
            images.iter().map(move |&image| mesh.lattice().position(site + image))
        })
        .collect();
    let cells = Cells::new(&found, reach);
    mesh.site_positions()
        .zip(beta)
        .map(|(x, &beta)| beta != other || cells.has_any_near(&x))
        .collect()
}
