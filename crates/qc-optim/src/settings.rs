use std::{fmt, ops::ControlFlow};

use qc_core::EvalError;

use crate::{Cause, Identity, Preconditioner, outcome::Iterate};

/// What an observer sees after each iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The iterations so far. The starting state is reported as zero.
    pub iteration: usize,
    /// The unknowns.
    pub x: &'a [f64],
    /// The largest force component.
    pub max_force: f64,
    /// The total energy, in a minimiser.
    pub energy: Option<f64>,
    /// The load, in a continuation.
    pub load: Option<f64>,
}

type Observer<'a> = &'a dyn Fn(Progress<'_>) -> ControlFlow<()>;

/// What every solver needs besides its problem.
///
/// ```
/// # use qc_optim::Settings;
/// let settings = Settings::default().tolerance(1e-10).max_iterations(500);
/// ```
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: usize,
    pub(crate) max_step: f64,
    preconditioner: Option<&'a dyn Preconditioner>,
    observer: Option<Observer<'a>>,
}

impl Default for Settings<'_> {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            max_iterations: 10_000,
            max_step: 0.2,
            preconditioner: None,
            observer: None,
        }
    }
}

impl<'a> Settings<'a> {
    /// The largest force component that counts as zero. Default 1e-8.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    #[doc(hidden)]
    pub fn loosened(self, factor: f64) -> Self {
        self.tolerance(factor * self.tolerance)
    }

    /// With a tolerance that is no finer than the noise of the forces allows.
    #[doc(hidden)]
    pub fn no_finer_than(self, least: f64) -> Self {
        self.tolerance(self.tolerance.max(least))
    }

    /// The most outer iterations. Default 10,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// The most that any unknown may change in one step, so that no step jumps an energy barrier.
    /// The default, 0.2, suits lengths in ångströms or in bond lengths.
    pub fn max_step(self, max_step: f64) -> Self {
        Self { max_step, ..self }
    }

    /// The preconditioner. By default there is none.
    pub fn preconditioner(self, preconditioner: &'a dyn Preconditioner) -> Self {
        Self { preconditioner: Some(preconditioner), ..self }
    }

    /// Uses `preconditioner` unless one has been set.
    pub fn or_preconditioner(self, preconditioner: &'a dyn Preconditioner) -> Self {
        Self { preconditioner: self.preconditioner.or(Some(preconditioner)), ..self }
    }

    /// A function that sees each iteration, and can stop the solver by returning `Break`.
    pub fn observer(self, observer: &'a dyn Fn(Progress<'_>) -> ControlFlow<()>) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// These settings without an observer, for an inner solver.
    pub fn unobserved(self) -> Self {
        Self { observer: None, ..self }
    }

    pub(crate) fn inverse(&self) -> &'a dyn Preconditioner {
        self.preconditioner.unwrap_or(&Identity)
    }

    /// Checks the settings, and that they and `start` suit a problem of this size.
    pub(crate) fn check(&self, unknowns: usize, start: &[f64]) -> Result<(), Cause> {
        require("tolerance", self.tolerance, self.tolerance >= 0.0 && self.tolerance.is_finite())?;
        require("largest step", self.max_step, self.max_step > 0.0)?;
        if unknowns == 0 {
            return Err(EvalError::AllClamped.into());
        }
        Ok(EvalError::check_input(unknowns, start)?)
    }

    /// Shows the observer a state, for a loop of your own. Fails if it asks to stop.
    pub fn observe(&self, progress: Progress<'_>) -> Result<(), Cause> {
        match self.observer.map(|observer| observer(progress)) {
            Some(ControlFlow::Break(())) => Err(Cause::Interrupted),
            _ => Ok(()),
        }
    }

    /// Shows the state to the observer, and says whether it meets the tolerance.
    pub(crate) fn accept(&self, state: &mut Iterate, forces: &[f64]) -> Result<bool, Cause> {
        let max_force = state.measure(forces)?;
        let (iteration, energy) = (state.cost.iterations, state.energy);
        self.observe(Progress { iteration, x: &state.x, max_force, energy, load: None })?;
        Ok(max_force <= self.tolerance)
    }

    pub(crate) fn count_iteration(&self, iterations: &mut usize) -> Result<(), Cause> {
        if *iterations >= self.max_iterations {
            return Err(Cause::IterationLimit);
        }
        *iterations += 1;
        Ok(())
    }
}

impl fmt::Debug for Settings<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings")
            .field("tolerance", &self.tolerance)
            .field("max_iterations", &self.max_iterations)
            .field("max_step", &self.max_step)
            .finish_non_exhaustive()
    }
}

pub(crate) fn require(name: &'static str, value: f64, holds: bool) -> Result<(), Cause> {
    if holds { Ok(()) } else { Err(Cause::InvalidSetting { name, value }) }
}

/// Notices when a residual has set no record for too long.
pub(crate) struct Patience {
    pub best: f64,
    waited: usize,
    limit: usize,
}

impl Patience {
    pub fn new(limit: usize) -> Self {
        Self { best: f64::INFINITY, waited: 0, limit }
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.limit);
    }

    pub fn check(&mut self, residual: f64) -> Result<(), Cause> {
        self.waited = if residual < self.best { 0 } else { self.waited + 1 };
        self.best = self.best.min(residual);
        if self.waited > self.limit { Err(Cause::Stalled) } else { Ok(()) }
    }
}
