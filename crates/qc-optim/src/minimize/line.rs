use std::fmt;

use qc_core::{Energy, EvalError};

use crate::{
    Cause,
    vector::{dot, max_abs, offset},
};

/// Chooses how far to go along a descent direction.
pub trait LineSearch: Send + Sync {
    /// Returns the accepted sample of `line`, or `None` if there is none. `first_step` is the
    /// minimiser's guess, and is no longer than [`Line::longest_step`].
    fn search(&self, line: &mut Line<'_>, first_step: f64) -> Option<Sample>;
}

/// The energy at one point of a [`Line`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The multiple of the direction.
    pub step: f64,
    /// The energy less that at step zero.
    pub change: f64,
    /// The derivative with respect to the step.
    pub slope: f64,
}

pub(super) struct Trial {
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
}

/// The energy along a descent direction.
///
/// Near a minimum, energy differences drown in rounding while slopes stay accurate. A
/// [`change`](Sample::change) that small is therefore taken from the slopes, by the trapezoidal
/// rule, and a search need not know about it.
pub struct Line<'a> {
    energy: &'a dyn Energy,
    x: &'a [f64],
    direction: &'a [f64],
    trial: &'a mut Trial,
    value: f64,
    slope: f64,
    longest_step: f64,
    noise: f64,
    /// The sample that `trial` holds, and its value.
    last: Option<(Sample, f64)>,
    evaluations: usize,
    error: Option<EvalError>,
}

impl<'a> Line<'a> {
    pub(super) fn new(
        energy: &'a dyn Energy,
        x: &'a [f64],
        value: f64,
        gradient: &[f64],
        direction: &'a [f64],
        max_step: f64,
        trial: &'a mut Trial,
    ) -> Self {
        Self {
            energy,
            x,
            direction,
            trial,
            value,
            slope: dot(gradient, direction),
            longest_step: max_step / max_abs(direction),
            // Some fifty ulp of the terms that were summed, which are taken to be at least of order 1.
            noise: 1e-14 * (energy.baseline().abs() + value.abs() + x.len() as f64),
            last: None,
            evaluations: 0,
            error: None,
        }
    }

    /// The sample at step zero. Its slope is negative.
    pub fn origin(&self) -> Sample {
        Sample { step: 0.0, change: 0.0, slope: self.slope }
    }

    /// The step at which some unknown has moved by [`Settings::max_step`](crate::Settings::max_step).
    pub fn longest_step(&self) -> f64 {
        self.longest_step
    }

    /// Evaluates the energy at `step`. `None` if it is not defined there.
    pub fn sample(&mut self, step: f64) -> Option<Sample> {
        self.last = None;
        self.evaluations += 1;
        offset(&mut self.trial.x, self.x, step, self.direction);
        let value = self.energy.evaluate(&self.trial.x, &mut self.trial.gradient);
        let value = value.map_err(|error| self.error = Some(error)).ok()?;
        let slope = dot(&self.trial.gradient, self.direction);
        if !(value + slope).is_finite() {
            self.error = Some(EvalError::NonFiniteResult);
            return None;
        }
        let (measured, estimated) = (value - self.value, 0.5 * step * (self.slope + slope));
        let is_noise = measured.abs().max(estimated.abs()) <= self.noise;
        let sample = Sample { step, change: if is_noise { estimated } else { measured }, slope };
        self.last = Some((sample, value));
        Some(sample)
    }

    /// Runs a search, and leaves the accepted point in the trial buffers.
    pub(super) fn search(
        &mut self,
        search: &dyn LineSearch,
        first_step: Option<f64>,
    ) -> Option<(Sample, f64)> {
        if self.slope >= 0.0 || !self.slope.is_finite() {
            return None;
        }
        let guess = first_step.filter(|step| step.is_normal() && *step > 0.0);
        let cautious = (0.25 * self.longest_step).min(1.0);
        let accepted = search.search(self, guess.unwrap_or(cautious).min(self.longest_step))?;
        if self.last.is_none_or(|(sample, _)| sample.step != accepted.step) {
            self.sample(accepted.step)?;
        }
        self.last
    }

    pub(super) fn is_noise(&self) -> bool {
        self.last.is_none_or(|(sample, _)| sample.change.abs() <= self.noise)
    }

    pub(super) fn evaluations(&self) -> usize {
        self.evaluations
    }

    /// The best account of why a search found nothing.
    pub(super) fn take_failure(&mut self) -> Cause {
        match self.error.take() {
            Some(error) => error.into(),
            None if self.slope > 0.0 => Cause::NotPositiveDefinite,
            None => Cause::LineSearch,
        }
    }
}

impl fmt::Debug for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Line from {:?}", self.origin())
    }
}
