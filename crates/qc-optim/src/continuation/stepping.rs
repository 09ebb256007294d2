use super::{Bracket, Equilibrium, check_range, failure};
use crate::{Cause, Cost, Solution, SolveError};

/// Finds a critical load the traditional way: step, solve, and watch for something to move.
///
/// After a departure it returns to the last good state and halves the step. The answer depends on
/// the solver's tolerance, which [`Continuation`](super::Continuation)'s does not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stepping {
    from: f64,
    to: f64,
    step: f64,
    resolution: f64,
}

/// How a load step left its branch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Departure {
    /// The state moved away. These are the unknowns that the solver had reached.
    Moved(Vec<f64>),
    /// The solver failed, with the state still near the branch.
    SolverFailed(Cause),
}

/// The result of [`Stepping`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SteppedLoad {
    /// The last load that held, and the first that did not.
    pub bracket: Bracket,
    /// What happened at the latter.
    pub departure: Departure,
    /// The equilibria that held, from the first load on.
    pub path: Vec<Equilibrium>,
    /// The work done.
    pub cost: Cost,
}

impl Stepping {
    /// Goes from the load `from` towards `to` in steps of size `step`.
    pub fn new(from: f64, to: f64, step: f64) -> Self {
        Self { from, to, step, resolution: 1e-6 }
    }

    /// The load at which it starts.
    pub fn first_load(&self) -> f64 {
        self.from
    }

    /// The widest bracket that is accepted. Default 1e-6.
    pub fn resolution(self, resolution: f64) -> Self {
        Self { resolution, ..self }
    }

    /// Brackets the load at which the branch through `start`, a solution at the first load, is left.
    ///
    /// `solve(previous, load)` finds the next equilibrium. `has_moved(previous, x)` says whether
    /// the unknowns `x` belong to another branch.
    pub fn run(
        &self,
        start: &Solution,
        mut solve: impl FnMut(&Equilibrium, f64) -> Result<Solution, SolveError>,
        mut has_moved: impl FnMut(&Equilibrium, &[f64]) -> bool,
    ) -> Result<SteppedLoad, SolveError> {
        let (mut path, mut cost) = (Vec::new(), Cost::default());
        let mut last =
            Equilibrium { load: self.from, x: start.x.clone(), max_force: start.max_force };
        if let Err(cause) = check_range(self.from, self.to, self.step, self.resolution) {
            return Err(failure(cause, Some(last), &[], cost));
        }
        let mut step = self.step.max(0.5 * self.resolution);
        while last.load != self.to {
            let remaining = self.to - last.load;
            let load =
                if step < remaining.abs() { last.load + step.copysign(remaining) } else { self.to };
            let outcome = solve(&last, load);
            cost.iterations += 1;
            cost.absorb(outcome.as_ref().map_or_else(|error| error.cost, |solution| solution.cost));
            let departure = match outcome {
                Ok(Solution { x, .. }) | Err(SolveError { x, .. }) if has_moved(&last, &x) => {
                    Departure::Moved(x)
                }
                Ok(Solution { x, max_force, .. }) => {
                    path.push(std::mem::replace(&mut last, Equilibrium { load, x, max_force }));
                    continue;
                }
                Err(SolveError { cause, .. }) => match cause {
                    Cause::Diverged
                    | Cause::Stalled
                    | Cause::IterationLimit
                    | Cause::LineSearch => Departure::SolverFailed(cause),
                    _ => return Err(failure(cause, Some(last), &[], cost)),
                },
            };
            let bracket = Bracket::between(last.load, load);
            if bracket.width() <= self.resolution {
                path.push(last);
                return Ok(SteppedLoad { bracket, departure, path, cost });
            }
            step = 0.5 * bracket.width();
        }
        Err(failure(Cause::NoInstability, Some(last), &[], cost))
    }
}
