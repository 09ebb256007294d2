//! BGFC around a line defect, and in a region that follows its defects.
//!
//! Its ghost forces are taken at the prescribed field, or at a recent state, and not at a homogeneous one. They are what
//! B-QCE's forces differ by from B-QCF's there. That also cancels the pull where a crack's faces pass
//! from atoms, which have a surface stress, to the continuum, which has none.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};

use qc_core::{
    DeadLoad, EvalError, ForceField,
    vector::{add, dot},
};
use qc_energy::{Atomistic, Blending, Boundary, Bqce, Interaction, Model};
use qc_force::Mixture;
use qc_lattice::{Mesh, Shape, Vector, cells::Cells};

use crate::{Coupling, Error, Problem, datum::Raised};

/// A search returns to the same few loads many times.
const REMEMBERED_LOADS: usize = 4;

/// The forces of B-QCF less those of B-QCE.
fn excess<const D: usize>(problem: &Problem<D>) -> Result<Mixture<D>, Error> {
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

/// B-QCE and its ghost forces, assembled once for any number of anchors.
#[derive(Clone)]
pub(crate) struct Correctable<const D: usize> {
    pub model: Model,
    excess: Mixture<D>,
    boundary: Boundary<D>,
    /// A part of the correction that no state changes.
    pub constant: Option<Arc<[f64]>>,
}

impl<const D: usize> Correctable<D> {
    pub fn new(problem: &Problem<D>) -> Result<Self, Error> {
        let (excess, model) =
            rayon::join(|| excess(problem), || problem.usual_model(&Bqce::new(problem.blending())));
        Ok(Self {
            model: model?,
            excess: excess?,
            boundary: problem.boundary().clone(),
            constant: None,
        })
    }

    /// The forces that cancel the ghost forces of a displacement.
    pub fn correction(&self, displacement: &[f64]) -> Result<Vec<f64>, EvalError> {
        let mut forces = vec![0.0; displacement.len()];
        self.excess.forces(displacement, &mut forces)?;
        self.constant.iter().for_each(|constant| add(&mut forces, 1.0, constant));
        Ok(forces)
    }

    /// At each load, the ghost forces are those of the state whose corrections are the `anchor`.
    pub fn at(&self, anchor: Arc<[f64]>) -> Coupling {
        let (model, parts) = (self.model.clone(), self.clone());
        let known = Mutex::new(VecDeque::<(f64, Arc<[f64]>, f64)>::new());
        let correction = move |load: f64| {
            let known = || known.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some((_, forces, work)) = known().iter().find(|(at, ..)| *at == load) {
                return Ok::<_, EvalError>((Arc::clone(forces), *work));
            }
            let predictor = parts.boundary.displacement(load, &anchor)?;
            let forces = parts.correction(&predictor)?;
            let work = dot(&forces, &predictor);
            let (forces, mut known) = (Arc::<[f64]>::from(forces), known());
            known.push_front((load, Arc::clone(&forces), work));
            known.truncate(REMEMBERED_LOADS);
            Ok((forces, work))
        };
        Coupling::loaded_energy(move |load| {
            let (forces, work) = correction(load)?;
            Ok(Raised { model: DeadLoad::new(model.clone(), Some(forces.to_vec())), by: work })
        })
    }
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
