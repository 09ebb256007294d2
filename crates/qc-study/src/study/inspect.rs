//! What is kept of a state.

use quasicontinuum::{
    base::vector,
    model::{Microstructure, Response},
    prelude::*,
};

use super::checkpoint::{Accepted, Core};
use crate::error::Result;

pub fn accepted<const D: usize>(
    problem: &Problem<D>,
    coupling: &Coupling,
    state: &State,
) -> Result<Accepted> {
    // A potential need not be defined in the undeformed body, from which the stress is measured.
    let response = problem.response(coupling, state).ok();
    Ok(Accepted {
        load: state.load,
        max_force: state.max_force,
        energy: state.energy,
        relaxation_energy: problem.relaxation_energy(coupling, state)?,
        max_correction: vector::max_abs(&problem.corrector(state)?),
        stress: response.as_ref().and_then(|response| stress(problem, state.load, response)),
        force: response.map(|response| response.force),
        barrier: None,
        unknowns: None,
        ghost_force: None,
    })
}

/// The component that the loading's strain works against or, if there is none, the largest.
pub fn stress<const D: usize>(problem: &Problem<D>, load: f64, response: &Response) -> Option<f64> {
    const STEP: f64 = 1e-6;
    let at = |change: f64| problem.boundary().loading().deformation(load + change);
    let rate = (at(STEP) - at(-STEP)) / (2.0 * STEP);
    if rate == Matrix::zeros() {
        let components = response.stress.iter().flatten().flatten().copied();
        return components.max_by(|a, b| a.abs().total_cmp(&b.abs()));
    }
    let strained =
        rate.column_iter().zip(response.stress).filter(|(column, _)| column.amax() > 0.0);
    strained.map(|(column, traction)| Some(traction?.dot(&column))).sum()
}

pub fn dislocations<const D: usize>(mesh: &Mesh<D>, displacement: &[f64]) -> Result<Vec<Core>> {
    let found =
        if D == 2 { Microstructure::new(mesh, displacement)?.dislocations } else { Vec::new() };
    let core = |core: quasicontinuum::model::DislocationCore| Core {
        position: core.position.xy().into(),
        burgers: core.burgers.into(),
        width: core.width,
        reaches_surface: core.reaches_surface,
    };
    Ok(found.into_iter().map(core).collect())
}
