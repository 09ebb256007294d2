//! The model that a checkpoint's case began with.

use quasicontinuum::prelude::*;

use super::{body::Body, checkpoint::Checkpoint, file::Case};
use crate::error::{Result, StudyError};

impl Checkpoint {
    pub fn neighbours(&self) -> &str {
        self.neighbours.as_deref().unwrap_or(Neighbours::Undeformed.name())
    }

    /// The study's problem, with the bonds that this case has.
    pub fn adapt<const D: usize>(&self, problem: Problem<D>) -> Problem<D> {
        if self.neighbours.is_some() {
            return problem;
        }
        let fixed = problem.potential().clone().with_neighbours(Neighbours::Undeformed);
        problem.with_potential(fixed.without_column_energy())
    }

    /// The last state of a case that began in format 1, evaluated anew. Fails if the crystal is no
    /// longer the one that it was solved in.
    pub fn reevaluate<const D: usize>(
        &self,
        problem: &Problem<D>,
        coupling: &Coupling,
    ) -> Result<Option<State>> {
        let Some(last) = self.path.last().filter(|_| self.neighbours.is_none()) else {
            return Ok(None);
        };
        let state =
            (problem.boundary().corrections(last.load, &self.displacement).map_err(Error::from))
                .and_then(|corrections| problem.state(coupling, last.load, &corrections));
        let agrees = |state: &State| match state.energy.zip(last.energy) {
            Some((now, then)) => (now - then).abs() <= 1e-9 * then.abs().max(1.0),
            None => state.max_force <= 2.0 * last.max_force + 1e-6,
        };
        state.ok().filter(agrees).map(Some).ok_or(StudyError::OtherCrystal)
    }

    /// The force that a finished case of format 1 missed, which that format did not record.
    pub fn audit<const D: usize>(&self, case: &Case, body: &Body<D>) -> Result<Option<f64>> {
        let problem = self.adapt(body.build()?);
        let state = self.reevaluate(&problem, &problem.coupling(case.method)?)?;
        Ok(state.and_then(|state| state.missed_force))
    }
}
