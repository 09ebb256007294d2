//! Estimating a limit from the values at growing sizes.

use std::{fmt, ops::ControlFlow};

use qc_optim::{Progress, Settings};

use crate::{Error, Material, Problem, error::require};

/// Rates hold only in the limit, so an error is taken as this many times what they give.
const SAFETY: f64 = 1.5;
/// Two values can agree by chance.
const LEAST_SIZES: usize = 3;
/// The largest force that a solve leaves. No result rests on its last digits.
const TOLERANCE: f64 = 1e-7;

/// A value, and how far the infinite crystal's may be from it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The value, at the largest size.
    pub value: f64,
    /// An estimate of its error. Where it depends on the sizes, that comes from the last three.
    pub error: f64,
}

impl Estimate {
    /// A value, whose error is its distance from one that was found in another way.
    pub(super) fn beside(value: f64, other: f64) -> Self {
        Self { value, error: (value - other).abs() }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, error: self.error + other.error }
    }

    /// With an error that no size would lessen.
    pub(super) fn widened(self, error: f64) -> Self {
        Self { error: self.error + error, ..self }
    }

    /// The same in another unit.
    pub fn times(self, factor: f64) -> Self {
        Self { value: factor * self.value, error: factor.abs() * self.error }
    }
}

/// As in 1.2723 ± 0.0004. The error is rounded up, so that it never reads as less than it is.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let usual = (1.0 - self.error.max(1e-6 * self.value.abs()).log10().floor()).clamp(0.0, 9.0);
        let digits = f.precision().unwrap_or(usual as usize).min(f64::DIGITS as usize);
        let scale = 10f64.powi(digits as i32);
        write!(f, "{:.digits$} ± {:.digits$}", self.value, (self.error * scale).ceil() / scale)
    }
}

/// How far sizes grow.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Effort<'a> {
    pub(super) accuracy: f64,
    max_unknowns: usize,
    pub(super) settings: Settings<'a>,
}

impl<'a> Effort<'a> {
    /// Until every error is below this part of its value.
    pub fn accuracy(accuracy: f64) -> Self {
        Self { accuracy, max_unknowns: 40_000, settings: Settings::default().tolerance(TOLERANCE) }
    }

    /// Stops sooner, once three sizes are done and one has had this many unknowns. Default 40,000.
    pub fn max_unknowns(self, max_unknowns: usize) -> Self {
        Self { max_unknowns, ..self }
    }

    /// A function that sees the solvers' iterations, and can stop the work by returning `Break`.
    pub fn observer(self, observer: &'a dyn Fn(Progress<'_>) -> ControlFlow<()>) -> Self {
        Self { settings: self.settings.observer(observer), ..self }
    }

    pub(super) fn checked_for(self, material: &Material<3>) -> Result<Self, Error> {
        require(self.accuracy > 0.0 && self.accuracy < 1.0, "accuracy", "between 0 and 1")?;
        Ok(Self { settings: material.attainable(self.settings), ..self })
    }

    /// Whether to stop after the size with this number, from zero.
    pub(super) fn is_spent<const D: usize>(
        self,
        level: i32,
        problem: &Problem<D>,
        is_accurate: bool,
    ) -> bool {
        level as usize + 1 >= LEAST_SIZES
            && (is_accurate || problem.unknowns() >= self.max_unknowns)
    }

    /// A value below `floor` is held to that part of the floor.
    pub(super) fn is_met(self, estimate: Estimate, floor: f64) -> bool {
        estimate.error <= self.accuracy * estimate.value.abs().max(floor)
    }
}

/// One quantity at each size so far.
#[derive(Clone, Debug)]
pub(super) struct Ladder {
    /// The least factor by which its error is expected to fall from one size to the next.
    fall: f64,
    values: Vec<f64>,
}

impl Ladder {
    pub fn new(fall: f64) -> Self {
        Self { fall, values: Vec::new() }
    }

    /// Adds a value that is itself uncertain by `error`.
    pub fn push(&mut self, value: f64, error: f64) -> Estimate {
        self.values.push(value);
        let change = match self.values[..] {
            [.., first, second, third] => {
                (third - second).abs().max((second - first).abs() / self.fall)
            }
            _ => value.abs(),
        };
        Estimate { value, error: SAFETY * change / (self.fall - 1.0) + error }
    }

    pub fn last(&self) -> Option<f64> {
        self.values.last().copied()
    }
}
