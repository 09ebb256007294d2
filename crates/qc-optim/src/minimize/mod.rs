//! Minimisers: one line-search loop, and three ways to choose its direction.

mod conjugate_gradient;
mod lbfgs;
mod line;
mod newton;
mod wolfe;

pub use conjugate_gradient::{ConjugateGradient, Termination};
pub use lbfgs::Lbfgs;
pub use line::{Line, LineSearch, Sample};
pub use newton::Newton;
use qc_core::{Energy, EvalError};
pub use wolfe::StrongWolfe;

use crate::{
    Cause, Settings, Solution, SolveError, Stop, outcome::Iterate, settings::Patience,
    vector::max_abs,
};

/// Finds a local minimum of an energy.
pub trait Minimizer {
    /// Descends from `start` until the largest force meets the tolerance.
    fn minimize(
        &self,
        energy: &dyn Energy,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<Solution, SolveError>;
}

/// What differs between the minimisers.
trait Course {
    /// Sets the next direction, and returns the first step to try along it, if it knows one.
    fn steer(
        &mut self,
        state: &mut Iterate,
        gradient: &[f64],
        direction: &mut [f64],
    ) -> Result<Option<f64>, Cause>;

    /// Learns from an accepted step. Returns whether a test of its own ends the descent.
    fn learn(&mut self, _step: Step<'_>) -> Result<bool, Cause> {
        Ok(false)
    }

    /// Forgets all history, so that the next direction is the steepest.
    fn restart(&mut self) {}
}

struct Step<'a> {
    sample: Sample,
    direction: &'a [f64],
    old_gradient: &'a [f64],
    gradient: &'a [f64],
}

/// A step of this fraction of the longest is no jitter of rounding.
const LEAST_TRAVEL: f64 = 1e-8;

fn descend(
    energy: &dyn Energy,
    state: &mut Iterate,
    settings: Settings<'_>,
    search: &dyn LineSearch,
    course: &mut dyn Course,
) -> Result<Stop, Cause> {
    settings.check(energy.unknowns(), &state.x)?;
    let zeros = || vec![0.0; energy.unknowns()];
    let (mut gradient, mut direction) = (zeros(), zeros());
    let mut trial = line::Trial { x: zeros(), gradient: zeros() };
    let mut value = energy.evaluate(&state.x, &mut gradient)?;
    state.cost.evaluations += 1;
    if !value.is_finite() {
        return Err(EvalError::NonFiniteResult.into());
    }
    let mut patience = Patience::new(200);
    let mut terminated = false;
    loop {
        state.energy = Some(value + energy.baseline());
        if settings.accept(state, &gradient)? {
            return Ok(Stop::ForceTolerance);
        }
        if terminated {
            return Ok(Stop::Termination);
        }
        patience.check(state.max_force.unwrap_or_default())?;
        settings.count_iteration(&mut state.cost.iterations)?;

        let mut restarted = false;
        let (sample, new_value) = loop {
            let first_step = course.steer(state, &gradient, &mut direction)?;
            let mut line = Line::new(
                energy,
                &state.x,
                value,
                &gradient,
                &direction,
                settings.max_step,
                &mut trial,
            );
            let found = line.search(search, first_step);
            let (is_noise, failure) = (line.is_noise(), line.take_failure());
            state.cost.evaluations += line.evaluations();
            match found {
                Some(found) => {
                    // Leaving a flat saddle, the force grows and the energy barely changes, but the
                    // state travels.
                    let travel = found.0.step * max_abs(&direction);
                    if !is_noise || travel > LEAST_TRAVEL * settings.max_step {
                        patience.reset();
                    }
                    break found;
                }
                None if !restarted => course.restart(),
                None => return Err(failure),
            }
            restarted = true;
        };
        value = new_value;
        std::mem::swap(&mut state.x, &mut trial.x);
        std::mem::swap(&mut gradient, &mut trial.gradient);
        let step = Step {
            sample,
            direction: &direction,
            old_gradient: &trial.gradient,
            gradient: &gradient,
        };
        terminated = course.learn(step)?;
    }
}
