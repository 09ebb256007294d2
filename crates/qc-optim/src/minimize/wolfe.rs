use super::{Line, LineSearch, Sample};
use crate::{Cause, settings::require};

const MAX_SAMPLES: usize = 60;

/// A search for the strong Wolfe conditions, with cubic interpolation.
///
/// It follows algorithms 3.5 and 3.6 of Nocedal and Wright, *Numerical Optimization*. If the
/// energy is still falling steeply at the longest allowed step, it accepts that step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StrongWolfe {
    decrease: f64,
    curvature: f64,
}

impl Default for StrongWolfe {
    /// c₁ = 10⁻⁴ and c₂ = ½.
    fn default() -> Self {
        Self { decrease: 1e-4, curvature: 0.5 }
    }
}

impl StrongWolfe {
    /// For directions whose natural step is 1, which should seldom be refused.
    pub(super) const LENIENT: Self = Self { decrease: 1e-4, curvature: 0.9 };

    /// The search with constants 0 < c₁ < c₂ < 1, for the decrease and for the curvature.
    pub fn new(decrease: f64, curvature: f64) -> Result<Self, Cause> {
        require("decrease constant", decrease, 0.0 < decrease && decrease < curvature)?;
        require("curvature constant", curvature, curvature < 1.0)?;
        Ok(Self { decrease, curvature })
    }
}

impl LineSearch for StrongWolfe {
    fn search(&self, line: &mut Line<'_>, first_step: f64) -> Option<Sample> {
        let origin = line.origin();
        // `low` is the best sample so far. An acceptable step lies between it and `high`.
        let (mut low, mut high, mut step) = (origin, None, first_step);
        for _ in 0..MAX_SAMPLES {
            let undefined = Sample { step, change: f64::INFINITY, slope: f64::NAN };
            let (sample, previous) = (line.sample(step).unwrap_or(undefined), low);
            if sample.change > self.decrease * step * origin.slope || sample.change > low.change {
                high = Some(sample);
            } else if sample.slope.abs() <= -self.curvature * origin.slope {
                return Some(sample);
            } else {
                if sample.slope * (step - low.step) >= 0.0 {
                    high = Some(low);
                }
                low = sample;
            }
            step = match high {
                Some(high) => {
                    let fraction = (cubic_minimum(low, high) - low.step) / (high.step - low.step);
                    let fraction = if fraction.is_nan() { 0.5 } else { fraction.clamp(0.02, 0.9) };
                    low.step + fraction * (high.step - low.step)
                }
                None if step >= line.longest_step() => return Some(low),
                None => {
                    let guess = cubic_minimum(previous, low);
                    let ahead = if guess > step {
                        guess.clamp(1.2 * step, 10.0 * step)
                    } else {
                        4.0 * step
                    };
                    ahead.min(line.longest_step())
                }
            };
        }
        None
    }
}

/// The minimum of the cubic through two samples, or NaN if it has none.
fn cubic_minimum(a: Sample, b: Sample) -> f64 {
    let d1 = a.slope + b.slope - 3.0 * (a.change - b.change) / (a.step - b.step);
    let d2 = (d1 * d1 - a.slope * b.slope).sqrt().copysign(b.step - a.step);
    b.step - (b.step - a.step) * (b.slope + d2 - d1) / (b.slope - a.slope + 2.0 * d2)
}
