//! Following an equilibrium as the load changes.

mod branch;
mod critical;
mod deflation;
mod gauge;
mod limits;
mod stepping;

use std::fmt;

use qc_core::{Conservative, Energy, EvalError, Family, ForceField};
pub use stepping::{Departure, SteppedLoad, Stepping};

use self::{branch::Branch, critical::Search};
use crate::{Cause, Cost, Settings, SolveError, settings::require};

/// A solution at one load.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Equilibrium {
    /// The load.
    pub load: f64,
    /// The unknowns.
    pub x: Vec<f64>,
    /// The largest force component that remains.
    pub max_force: f64,
}

/// Two loads with a critical one between them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bracket {
    /// The lesser load.
    pub lower: f64,
    /// The greater load.
    pub upper: f64,
}

impl Bracket {
    fn between(a: f64, b: f64) -> Self {
        Self { lower: a.min(b), upper: a.max(b) }
    }

    /// The distance between the two.
    pub fn width(&self) -> f64 {
        self.upper - self.lower
    }

    /// Their mean.
    pub fn middle(&self) -> f64 {
        0.5 * (self.lower + self.upper)
    }
}

/// What happens at a critical load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The branch ends: it turns back towards smaller loads.
    Fold,
    /// The branch goes on, but is unstable from there.
    Bifurcation,
    /// The branch goes on, but the energy that the ghost-force iteration minimises turns unstable.
    PreconditionerUnstable,
    /// The branch goes on, but the ghost-force iteration stops contracting.
    IterationDiverges,
}

impl Limit {
    /// A fixed word for it, for files and scripts.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fold => "fold",
            Self::Bifurcation => "bifurcation",
            Self::PreconditionerUnstable => "preconditioner-unstable",
            Self::IterationDiverges => "iteration-diverges",
        }
    }
}

/// Both ends, each to the requested precision.
impl fmt::Display for Bracket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.lower, f)?;
        f.write_str(" to ")?;
        fmt::Display::fmt(&self.upper, f)
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fold => "the branch ends in a fold",
            Self::Bifurcation => "the branch loses stability",
            Self::PreconditionerUnstable => "the preconditioning energy loses stability",
            Self::IterationDiverges => "the iteration stops contracting",
        })
    }
}

/// A critical load, with its evidence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CriticalLoad {
    /// The best estimate.
    pub load: f64,
    /// One end is the load of [`last_stable`](Self::last_stable). The other is that of a state
    /// past the limit or, at a fold, where the tangents on its two sides meet.
    pub bracket: Bracket,
    /// What happens there.
    pub limit: Limit,
    /// The mode that turns unstable, scaled so that its largest entry is 1.
    pub mode: Vec<f64>,
    /// The last equilibrium before the limit.
    pub last_stable: Equilibrium,
    /// The stable states that led to it, from the first load on. Those far from the limit are
    /// solved only well enough to steer by; each gives its residual.
    pub path: Vec<Equilibrium>,
    /// The largest force that the model [leaves out](ForceField::missed_forces) at the last stable
    /// state, if it can leave out any.
    pub missed_force: Option<f64>,
    /// The work done.
    pub cost: Cost,
}

/// When a continuation factorises the Jacobian, to precondition the following step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Factorization {
    /// For small problems, and for middling ones once the given preconditioner has failed.
    #[default]
    Automatic,
    /// At every stable state.
    Always,
    /// Never: only products with the Jacobian are used.
    Never,
}

/// Pseudo-arclength continuation (Keller) from one load towards another, up or down.
///
/// A step is accepted only if the new state continues the old one's tangent, so the search cannot
/// slip onto another branch unnoticed. The family's members are force fields; wrap a family of
/// energies in [`Conservative`].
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
    first_step: f64,
    resolution: f64,
    factorization: Factorization,
}

/// A family without its type, so that the algorithms are compiled once.
type Members<'a> = &'a dyn Fn(f64) -> Result<Box<dyn ForceField + 'a>, EvalError>;

fn erase<'a, M: ForceField + 'a>(member: M) -> Box<dyn ForceField + 'a> {
    Box::new(member)
}

impl Continuation {
    /// Starts at the load `from`, and gives up at `to`.
    pub fn new(from: f64, to: f64) -> Self {
        let first_step = (to - from).abs() / 20.0;
        Self { from, to, first_step, resolution: 1e-8, factorization: Factorization::Automatic }
    }

    /// The load at which it starts.
    pub fn first_load(&self) -> f64 {
        self.from
    }

    /// The size of the first load step; by default a twentieth of the range. Later steps adapt.
    pub fn first_step(self, first_step: f64) -> Self {
        Self { first_step, ..self }
    }

    /// The widest bracket that is accepted. Default 1e-8.
    pub fn resolution(self, resolution: f64) -> Self {
        Self { resolution, ..self }
    }

    /// When to factorise.
    pub fn factorization(self, factorization: Factorization) -> Self {
        Self { factorization, ..self }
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
        Search::run(self, &|load| family.at(load).map(erase), None, start, settings)
    }

    /// The first load at which the [ghost-force iteration](crate::GhostForceIteration) with the
    /// `energies` can no longer follow the branch of the `family`, for any of the four [`Limit`]s.
    pub fn iteration_limit<F: Family<Member: ForceField>, E: Family<Member: Energy>>(
        &self,
        family: &F,
        energies: &E,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<CriticalLoad, SolveError> {
        let energies: Members<'_> = &|load| energies.at(load).map(Conservative).map(erase);
        Search::run(self, &|load| family.at(load).map(erase), Some(energies), start, settings)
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
        Branch::trace(self, &|load| family.at(load).map(erase), start, steps, settings)
    }

    fn check(&self) -> Result<(), Cause> {
        check_range(self.from, self.to, self.first_step, self.resolution)
    }

    fn is_beyond(&self, load: f64) -> bool {
        (load - self.to) * (self.to - self.from) >= 0.0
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
