//! What is kept of a state.

use quasicontinuum::{base::vector, model::Microstructure, prelude::*};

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
        force: response.map(|response| response.force),
        barrier: None,
        unknowns: None,
        ghost_force: None,
    })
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
