//! A barrier at growing sizes.

use qc_optim::{Image, PathSearch, Settings};

use super::{
    ladder::{Estimate, Ladder},
    line_body::carried,
};
use crate::{Coupling, Error, Problem, State};

/// The barrier between a defect's place and the next.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Migration {
    /// The energy of the highest saddle. Its error includes the path's [overshoot](qc_optim::Barrier::overshoot).
    pub barrier: Estimate,
    /// The path at the first size. Only its highest saddle is solved again at the later ones.
    pub path: Vec<Image>,
}

pub(super) struct Ascent<const D: usize> {
    ladder: Ladder,
    path: Vec<Image>,
    /// The last size's problem, with the corrections of its minimum and of its saddle.
    problem: Problem<D>,
    ends: [Vec<f64>; 2],
    barrier: Estimate,
    overshoot: f64,
}

impl<const D: usize> Ascent<D> {
    /// Searches the whole path.
    pub fn new(
        problem: &Problem<D>,
        coupling: &Coupling,
        [from, to]: [&State; 2],
        search: PathSearch,
        mut ladder: Ladder,
        settings: Settings<'_>,
    ) -> Result<Self, Error> {
        let found = problem.barrier(coupling, from, to, search, settings)?;
        let (barrier, ends) =
            (ladder.push(found.height, 0.0), [found.path[0].x.clone(), found.saddle.x]);
        Ok(Self {
            ladder,
            path: found.path,
            problem: problem.clone(),
            ends,
            barrier,
            overshoot: found.overshoot,
        })
    }

    /// Goes on to a larger size.
    pub fn grow(
        mut self,
        problem: &Problem<D>,
        coupling: &Coupling,
        settings: Settings<'_>,
    ) -> Result<Self, Error> {
        let [minimum, saddle] = self.ends.each_ref().map(|x| carried(&self.problem, x, problem));
        let found = problem.activation(coupling, 0.0, &minimum?, &saddle?, settings)?;
        let ends =
            [problem.boundary().corrections(0.0, &found.minimum.displacement)?, found.saddle.x];
        Ok(Self {
            barrier: self.ladder.push(found.height, 0.0),
            problem: problem.clone(),
            ends,
            ..self
        })
    }

    pub fn barrier(&self) -> Estimate {
        self.barrier
    }

    pub fn finish(self) -> Migration {
        Migration { barrier: self.barrier.widened(self.overshoot), path: self.path }
    }
}
