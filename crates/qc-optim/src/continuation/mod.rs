//! Following an equilibrium as the load changes.

mod branch;
mod controls;
mod equations;
mod factors;
mod locate;
mod point;
mod results;
mod state;
mod stepping;
mod workbench;

pub use branch::Branch;
pub use controls::{Controls, Factorization};
pub use equations::BranchEquations;
use qc_core::{Energy, Family, ForceField};
pub use results::{Acceptance, Bracket, CriticalLoad, Equilibrium, Event, Evidence, Timings};
pub use state::BranchState;
pub use stepping::{Departure, SteppedLoad, Stepping};

use crate::{Cause, Cost, Settings, SolveError, settings::require};

/// A search along a [`Branch`] from one load towards another, up or down.
///
/// The last load only says where to stop: the steps are the same whatever it is. The family's
/// members are force fields; wrap a family of energies in [`Conservative`](qc_core::Conservative).
///
/// ```
/// use qc_core::{EvalError, ForceField};
/// use qc_optim::{Continuation, Limit, Settings};
///
/// /// A pendulum under a torque, which it can bear up to 1.
/// struct Pendulum(f64);
///
/// impl ForceField for Pendulum {
///     fn unknowns(&self) -> usize {
///         1
///     }
///     fn forces(&self, angle: &[f64], torque: &mut [f64]) -> Result<(), EvalError> {
///         torque[0] = self.0 - angle[0].sin();
///         Ok(())
///     }
/// }
///
/// let family = |torque| Ok(Pendulum(torque));
/// let critical = Continuation::new(0.0, 5.0).critical_load(&family, &[0.0], Settings::default())?;
/// assert!((critical.load - 1.0).abs() < 1e-8 && critical.limit == Limit::Fold);
/// # Ok::<(), qc_optim::SolveError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Continuation {
    from: f64,
    to: f64,
    controls: Controls,
}

impl Continuation {
    /// Starts at the load `from`, and gives up at `to`.
    pub fn new(from: f64, to: f64) -> Self {
        Self { from, to, controls: Controls::default() }
    }

    /// The load at which it starts.
    pub fn first_load(&self) -> f64 {
        self.from
    }

    /// Sets all the controls.
    pub fn controls(self, controls: Controls) -> Self {
        Self { controls, ..self }
    }

    /// Sets [`Controls::first_step`]. Later steps adapt.
    pub fn first_step(self, first_step: f64) -> Self {
        self.controls(Controls { first_step, ..self.controls })
    }

    /// Lowers [`Controls::max_load_step`] to this, if it is greater.
    pub fn max_load_step(self, step: f64) -> Self {
        self.controls(Controls {
            max_load_step: self.controls.max_load_step.min(step),
            ..self.controls
        })
    }

    /// Raises [`Controls::load_weight`] to this, if it is less.
    pub fn load_weight(self, weight: f64) -> Self {
        self.controls(Controls {
            load_weight: self.controls.load_weight.max(weight),
            ..self.controls
        })
    }

    /// Sets [`Controls::resolution`], the widest bracket that is accepted.
    pub fn resolution(self, resolution: f64) -> Self {
        self.controls(Controls { resolution, ..self.controls })
    }

    /// When to factorise.
    pub fn factorization(self, factorization: Factorization) -> Self {
        self.controls(Controls { factorization, ..self.controls })
    }

    /// The first load at which the branch through `start` ends or loses stability.
    ///
    /// `start` must be near a stable equilibrium at the first load. The observer sees each stable
    /// state.
    pub fn critical_load<F: Family<Member: ForceField>>(
        &self,
        family: &F,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<CriticalLoad, SolveError> {
        let equations = BranchEquations::new(|load| family.at(load));
        self.search(Branch::start(equations, self, start, settings)?)
    }

    /// The first load at which the [ghost-force iteration](crate::GhostForceIteration) with the
    /// `energies` can no longer follow the branch of the `family`, for any of the four [`Limit`](crate::Limit)s.
    pub fn iteration_limit<F: Family<Member: ForceField>, E: Family<Member: Energy>>(
        &self,
        family: &F,
        energies: &E,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<CriticalLoad, SolveError> {
        let equations =
            BranchEquations::new(|load| family.at(load)).iterated_with(|load| energies.at(load));
        self.search(Branch::start(equations, self, start, settings)?)
    }

    /// Steps a branch until it meets a limit or passes the last load.
    pub fn search(&self, mut branch: Branch<'_>) -> Result<CriticalLoad, SolveError> {
        let mut path = Vec::new();
        loop {
            path.push(branch.equilibrium());
            branch.observe()?;
            if let Event::Limit(critical) = self.step(&mut branch)? {
                return Ok(CriticalLoad { path, ..*critical });
            }
        }
    }

    /// Takes one step, unless the branch has passed the last load. That is [`Cause::NoInstability`],
    /// with the state at that load. A limit whose bracket holds the last load is reported.
    pub fn step(&self, branch: &mut Branch<'_>) -> Result<Event, SolveError> {
        if self.is_beyond(branch.load(), 0.0) {
            let last = branch.equilibrium_at(self.to).unwrap_or_else(|_| branch.equilibrium());
            return Err(failure(Cause::NoInstability, Some(last), &[], branch.cost()));
        }
        let allowance = 10.0 * self.controls.resolution.min(Controls::default().resolution);
        // A family need not be defined beyond the last load.
        branch.step().map_err(|error| match self.is_beyond(branch.load(), allowance) {
            true => branch.failure(Cause::NoInstability),
            false => error,
        })
    }

    /// Follows the branch through `start` round any folds, stable or not, for `steps` steps or
    /// until the load leaves the range. The first entry is the start.
    pub fn trace<F: Family<Member: ForceField>>(
        &self,
        family: &F,
        start: &[f64],
        steps: usize,
        settings: Settings<'_>,
    ) -> Result<Vec<Equilibrium>, SolveError> {
        let equations = BranchEquations::new(|load| family.at(load)).untested();
        let mut branch = Branch::start(equations, self, start, settings)?;
        let mut path = vec![branch.equilibrium()];
        let is_inside =
            |load: f64| (load - self.from) * self.heading() >= 0.0 && !self.is_beyond(load, 0.0);
        while path.len() <= steps && is_inside(branch.load()) {
            branch.step()?;
            path.push(branch.equilibrium());
            branch.observe()?;
        }
        Ok(path)
    }

    /// An estimate of the bytes that a search needs besides its model, whose Jacobian has about this
    /// many entries in a row.
    pub fn estimated_memory(unknowns: usize, entries_per_row: usize) -> f64 {
        /// The Krylov spaces and the branch's own states.
        const VECTORS: f64 = 170.0;
        8.0 * VECTORS * unknowns as f64
            + factors::estimated_memory(unknowns, unknowns.saturating_mul(entries_per_row))
    }

    fn check(&self) -> Result<(), Cause> {
        // The search may end long before a distant last load, so that sets no limit on the resolution.
        let near = if self.to.is_finite() && self.to != self.from {
            self.from + (self.to - self.from).clamp(-1.0, 1.0)
        } else {
            self.to
        };
        check_range(self.from, near, self.controls.first_step, self.controls.resolution)?;
        self.controls.check()
    }

    fn heading(&self) -> f64 {
        (self.to - self.from).signum()
    }

    fn is_beyond(&self, load: f64, allowance: f64) -> bool {
        (load - self.to) * self.heading() >= -allowance
    }
}

fn check_range(from: f64, to: f64, step: f64, resolution: f64) -> Result<(), Cause> {
    require("first load", from, from.is_finite())?;
    require("last load", to, to.is_finite() && to != from)?;
    require("load step", step, step > 0.0 && step.is_finite())?;
    require("resolution", resolution, resolution > 1e-15 * from.abs().max(to.abs()))
}

fn failure(cause: Cause, last: Option<Equilibrium>, start: &[f64], cost: Cost) -> SolveError {
    match last {
        Some(Equilibrium { load, x, max_force }) => {
            SolveError { cause, x, max_force: Some(max_force), load: Some(load), cost }
        }
        None => SolveError { cost, ..SolveError::new(cause, start) },
    }
}
