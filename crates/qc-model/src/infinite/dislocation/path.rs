//! The path of a dislocation to its next place.

use qc_core::vector::{max_abs, offset};
use qc_lattice::Vector;
use qc_optim::{Cause, PathSearch, Settings};

use super::{Core, Dislocation, RATE};
use crate::{
    Error, Method, Relaxed, State,
    infinite::{glide, ladder::Ladder, line_body::GROWTH, migration::Ascent},
};

/// Two forms of a core differ by this part of a spacing somewhere.
const DISTINCT: f64 = 1e-3;
/// They are equivalent if their energies per length differ by less than this part of the prefactor.
const EQUIVALENT: f64 = 2e-3;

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
        let (mesh, coupling) = (problem.mesh(), problem.coupling(Method::Bgfc)?);
        let corrector =
            first.problem.mesh().interpolate(&first.problem.corrector(&first.state)?, mesh)?;
        let (field, scale) =
            (self.field(self.halfway(core))?, placed.energy_prefactor() * self.frame.length());
        // A polarised core has a second form, which lies to the other side of the elastic field.
        let forms = |periods| {
            let form = |sign| {
                let guess = glide::translated(mesh, &placed, &corrector, sign, periods)?;
                problem.relax_to_minimum(&coupling, 0.0, &guess, settings)
            };
            let usual = form(1.0)?;
            let is_twin = |other: &State| {
                let mut gap = other.displacement.clone();
                offset(&mut gap, &other.displacement, -1.0, &usual.displacement);
                max_abs(&gap) > DISTINCT * self.frame.spacing
                    && other
                        .energy
                        .zip(usual.energy)
                        .is_some_and(|(a, b)| (a - b).abs() < EQUIVALENT * scale)
            };
            let twin = form(-1.0).ok().filter(is_twin);
            Ok::<Vec<State>, Error>([usual].into_iter().chain(twin).collect())
        };
        let (ends, mut found) = (forms(1)?, Vec::new());
        for state in forms(0)? {
            let start = Relaxed { problem: problem.clone(), coupling: coupling.clone(), state };
            let has_left = glide::has_left(&start, &field)?;
            for end in &ends {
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
