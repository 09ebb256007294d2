//! Following a history's branch for a while.

use qc_core::vector::dot;
use qc_optim::{Cause, Continuation, CriticalLoad, Equilibrium, Event, Settings};

use super::{body::Body, plan::Instability};
use crate::Error;

/// A load, and the corrections there.
pub(super) struct Reached {
    pub load: f64,
    pub x: Vec<f64>,
}

impl From<Equilibrium> for Reached {
    fn from(Equilibrium { load, x, .. }: Equilibrium) -> Self {
        Self { load, x }
    }
}

/// A rough table can stop a branch short of any evidence, and so can a dislocation that glides almost freely. A
/// relaxation then decides what happens.
fn is_impasse(cause: &Cause) -> bool {
    matches!(
        cause,
        Cause::PastLimitAtStart(_)
            | Cause::StepTooSmall
            | Cause::Stalled
            | Cause::Eigenvalue
            | Cause::IterationLimit
            | Cause::LineSearch
    )
}

impl<const D: usize> Body<D> {
    /// The last stable state before the load `to`, the branch's end or the guard's alarm, and that end if it came first.
    pub(super) fn trace(
        &self,
        [from, to]: [f64; 2],
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<(Option<Instability>, Reached), Error> {
        let (boundary, is_short) =
            (self.problem.boundary(), |load: f64| (load - to) * (to - from) < 0.0);
        let range = Continuation::new(from, to).resolution(self.plan.resolution);
        let mut branch = match self.problem.branch(
            &self.coupling,
            &boundary.displacement(from, start)?,
            range,
            settings,
        ) {
            Err(Error::Solve(error)) if is_impasse(&error.cause) => {
                return Ok((
                    Some(Instability::unexplained(from)),
                    Reached { load: from, x: start.into() },
                ));
            }
            outcome => outcome?,
        };
        let mut earlier = branch.equilibrium();
        loop {
            branch.observe()?;
            let before = branch.equilibrium();
            match branch.step() {
                Err(error) if !is_impasse(&error.cause) => {
                    return Err(error.into());
                }
                _ if !is_short(branch.load()) => {
                    return Ok((
                        None,
                        Reached { load: to, x: branch.equilibrium_at(to).unwrap_or(before).x },
                    ));
                }
                Err(_) => {
                    return Ok((
                        Some(Instability::unexplained(branch.load())),
                        branch.equilibrium().into(),
                    ));
                }
                Ok(Event::Limit(critical)) => {
                    let CriticalLoad { load, bracket, limit, mut mode, last_stable, .. } =
                        *critical;
                    // At a fold, the state falls in the direction in which it has been moving.
                    let onwards = (dot(&mode, &last_stable.x) - dot(&mode, &earlier.x)).signum();
                    mode.iter_mut().for_each(|entry| *entry *= onwards);
                    let mode = Some(boundary.clamping().extend(&mode)?);
                    return Ok((
                        Some(Instability { load, bracket, limit: Some(limit), mode }),
                        last_stable.into(),
                    ));
                }
                Ok(_) if self.guard.is_alarmed(&branch.equilibrium().x) => {
                    return Ok((None, branch.equilibrium().into()));
                }
                Ok(_) => earlier = before,
            }
        }
    }
}
