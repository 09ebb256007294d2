//! BGFC around a line defect.
//!
//! Its ghost forces are taken at the prescribed field and not at a homogeneous state. They are what
//! B-QCE's forces differ by from B-QCF's there. That also cancels the pull where a crack's faces pass
//! from atoms, which have a surface stress, to the continuum, which has none.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};

use qc_core::{DeadLoad, EvalError, ForceField};
use qc_energy::{Atomistic, Blending, Bqce, Interaction};
use qc_force::Mixture;
use qc_lattice::{Mesh, Shape, Vector};

use crate::{Coupling, Error, Problem};

/// A search returns to the same few loads many times.
const REMEMBERED_LOADS: usize = 4;

pub(crate) fn corrected_at_predictor<const D: usize>(
    problem: &Problem<D>,
) -> Result<Coupling, Error> {
    let (mesh, potential, blending) = (problem.mesh(), problem.potential(), problem.blending());
    let (beta, blended) = (blending.values(mesh)?, Bqce::new(blending));
    let slip = mesh.domain().cut().map_or(0.0, |cut| cut.burgers().x.abs());
    let reach = mesh.crystal().range()
        * Interaction::in_crystal(potential, mesh.crystal()).ranges() as f64
        + slip;
    let [atoms, continuum] = [1.0, 0.0].map(|other| near(mesh, &beta, other, reach));
    let weights = |of: fn(f64) -> f64| -> Vec<f64> {
        (0..beta.len())
            .map(|node| f64::from(atoms[node] && continuum[node]) * of(beta[node]))
            .collect()
    };
    let excess = Mixture::new(mesh)
        .scheme(&Atomistic, potential, &weights(|beta| 1.0 - beta))?
        .scheme(&Bqce::new(Blending::new(Shape::nowhere(), 0.0)), potential, &weights(|beta| beta))?
        .scheme(&blended, potential, &weights(|_| -1.0))?;
    let (model, boundary) = (problem.usual_model(&blended)?, problem.boundary().clone());
    let known = Mutex::new(VecDeque::<(f64, Arc<[f64]>)>::new());
    let correction = move |load: f64| {
        let known = || known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, forces)) = known().iter().find(|(at, _)| *at == load) {
            return Ok::<_, EvalError>(Arc::clone(forces));
        }
        let predictor = boundary.displacement(load, &vec![0.0; boundary.clamping().free()])?;
        let mut forces = predictor.clone();
        excess.forces(&predictor, &mut forces)?;
        let (forces, mut known) = (Arc::<[f64]>::from(forces), known());
        known.push_front((load, Arc::clone(&forces)));
        known.truncate(REMEMBERED_LOADS);
        Ok(forces)
    };
    Ok(Coupling::loaded_energy(move |load| {
        Ok(DeadLoad::new(model.clone(), Some(correction(load)?.to_vec())))
    }))
}

/// For each node, whether one within `reach` has a β that is not `other`.
fn near<const D: usize>(mesh: &Mesh<D>, beta: &[f64], other: f64, reach: f64) -> Vec<bool> {
    let mut found: Vec<Vector> = mesh
        .site_positions()
        .zip(beta)
        .filter(|(_, beta)| **beta != other)
        .map(|(x, _)| x)
        .collect();
    found.sort_by(|a, b| a.x.total_cmp(&b.x));
    let is_near = |(x, &beta): (Vector, &f64)| {
        let slab = found[found.partition_point(|y| y.x < x.x - reach)..]
            .iter()
            .take_while(|y| y.x <= x.x + reach);
        beta != other || slab.into_iter().any(|y| (y - x).norm() <= reach)
    };
    mesh.site_positions().zip(beta).map(is_near).collect()
}
