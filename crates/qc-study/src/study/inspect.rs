//! What is kept of a state.

use quasicontinuum::{
    base::vector,
    model::{Microstructure, Response},
    prelude::*,
};

use super::checkpoint::{Accepted, Core, Stress};
use crate::error::Result;

pub fn accepted<const D: usize>(
    problem: &Problem<D>,
    coupling: &Coupling,
    state: &State,
) -> Result<Accepted> {
    // It is an extra, and must not cost the result.
    let response = problem.response(coupling, state).ok();
    Ok(Accepted {
        load: state.load,
        max_force: state.max_force,
        energy: state.energy,
        relaxation_energy: problem.relaxation_energy(coupling, state)?,
        max_correction: vector::max_abs(&problem.corrector(state)?),
        stress: stress(response.as_ref()),
        force: response.map(|response| response.force),
        barrier: None,
        unknowns: None,
        ghost_force: None,
    })
}

pub fn stress(response: Option<&Response>) -> Stress {
    response
        .map(|response| response.stress)
        .unwrap_or_default()
        .map(|traction| traction.map(Into::into))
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
