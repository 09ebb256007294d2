//! The path of a dislocation to its next place.

use qc_lattice::Vector;
use qc_optim::{Cause, PathSearch, Settings};

use super::{Core, Dislocation, RATE};
use crate::{
    Error, Relaxed,
    infinite::{
        glide,
        ladder::Ladder,
        line_body::{GROWTH, coupled},
        migration::Ascent,
    },
};

impl Dislocation {
    /// Midway to the next place, where the coupling treats both ends of a path alike.
    pub(super) fn halfway(&self, core: Core) -> Core {
        Core { centre: core.centre + 0.5 * self.frame.period() * Vector::x(), ..core }
    }

    /// The lowest path from a form of the core to one in the next place. `first` is its solution at the first size.
    pub(super) fn path(
        &self,
        core: Core,
        first: &Relaxed<2>,
        settings: Settings<'_>,
    ) -> Result<Option<Ascent<2>>, Error> {
        let (problem, placed) = (self.problem(self.halfway(core), 0)?, self.field(core)?);
        let (mesh, coupling) = (problem.mesh(), coupled(&problem)?);
        let corrector =
            first.problem.mesh().interpolate(&first.problem.corrector(&first.state)?, mesh)?;
        let field = self.field(self.halfway(core))?;
        let forms = |periods| {
            let guess = |sign| glide::translated(&problem, &placed, &corrector, sign, periods);
            let state = problem.relax_to_minimum(&coupling, 0.0, &guess(1.0)?, settings)?;
            let usual = Relaxed { problem: problem.clone(), coupling: coupling.clone(), state };
            let twin = self.twin(&usual, &placed, &guess(-1.0)?, settings);
            Ok::<Vec<Relaxed<2>>, Error>([usual].into_iter().chain(twin).collect())
        };
        let (ends, mut found) = (forms(1)?, Vec::new());
        for start in forms(0)? {
            let has_left = glide::has_left(&start, &field)?;
            for Relaxed { state: end, .. } in &ends {
                if has_left(0.0, &problem.boundary().corrections(0.0, &end.displacement)?).is_none()
                {
                    continue;
                }
                let (search, ladder) = (PathSearch::default(), Ladder::new(GROWTH.powi(RATE)));
                match Ascent::new(
                    &problem,
                    &coupling,
                    [&start.state, end],
                    search,
                    ladder,
                    settings,
                ) {
                    Err(Error::Solve(error)) if matches!(error.cause, Cause::NoBarrier) => {}
                    outcome => found.push(outcome?),
                }
            }
        }
        Ok(found.into_iter().min_by(|a, b| a.barrier().value.total_cmp(&b.barrier().value)))
    }
}
