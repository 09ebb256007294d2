//! Tables whose second derivatives are smooth.
//!
//! Once its jumps are gone, a table is replaced by local weighted fits of degree five (Savitzky and
//! Golay). That spreads kinks and averages out the noise of the last digits. Then the functions of
//! distance are brought to zero at the cutoff, with their slopes.

use qc_lattice::{Matrix, Vector};

use crate::{EmbeddedAtom, Jet, Table, TabulatedEam};

/// Half the samples of a fit.
const WIDTH: usize = 32;
/// Fits narrow within this many samples of a table's ends, where a function may be singular.
const NARROWING: f64 = 384.0;
/// A narrower fit would only interpolate.
const LEAST_WIDTH: f64 = 4.0;
/// A slope at the cutoff is removed over this part of the table.
const TAPER: f64 = 0.1;

/// How far a [smoothed](TabulatedEam::smoothed) table is from its original.
///
/// Slopes are compared at distances from a third of the cutoff on, and at the densities of the
/// table's first half.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Smoothing {
    /// The largest change of φ′, the force of a pair.
    pub pair_slope: f64,
    /// The largest change of ρ′.
    pub density_slope: f64,
    /// The largest change of F′, relative to its size.
    pub embedding_slope: f64,
    /// The median change of φ″, which is the original's noise.
    pub noise: f64,
}

impl Smoothing {
    pub(crate) fn worst(self, other: Self) -> Self {
        Self {
            pair_slope: self.pair_slope.max(other.pair_slope),
            density_slope: self.density_slope.max(other.density_slope),
            embedding_slope: self.embedding_slope.max(other.embedding_slope),
            noise: self.noise.max(other.noise),
        }
    }
}

impl TabulatedEam {
    /// The same tables without jumps, kinks or noise, and how far that moves them.
    pub fn smoothed(&self) -> (Self, Smoothing) {
        let (whole, end) = (self.without_jumps().0, self.samples_within_cutoff());
        let [mut embedding, mut pair, mut density] = whole.samples();
        let (step, end) = (pair.spacing, end.min(pair.values.len() - 1));
        embedding.values = fitted(&embedding.values);
        end_smoothly(&mut pair, end, |k| k as f64 * step);
        end_smoothly(&mut density, end, |_| 1.0);
        let (densities, start, spacing) =
            (embedding.values.len(), embedding.start, embedding.spacing);
        let smooth = self.with_samples(&[embedding, pair, density]);

        let changes = |function: fn(&Self, f64) -> Jet| -> Vec<Jet> {
            let distances = (end / 3..end).map(|k| (k as f64 + 0.25) * step);
            distances.map(|r| function(&smooth, r) - function(&whole, r)).collect()
        };
        let largest =
            |changes: &[Jet]| changes.iter().fold(0.0, |most, jet| jet.first.abs().max(most));
        let (mut change, mut size) = (0.0_f64, f64::MIN_POSITIVE);
        for rho in (densities / 50..densities / 2).map(|k| start + k as f64 * spacing) {
            let slope = whole.embedding(rho).first;
            change = change.max((smooth.embedding(rho).first - slope).abs());
            size = size.max(slope.abs());
        }
        let mut pairs = changes(Self::pair);
        pairs.sort_by(|a, b| a.second.abs().total_cmp(&b.second.abs()));
        let smoothing = Smoothing {
            pair_slope: largest(&pairs),
            density_slope: largest(&changes(Self::density)),
            embedding_slope: change / size,
            noise: pairs.get(pairs.len() / 2).map_or(0.0, |jet| jet.second.abs()),
        };
        (smooth, smoothing)
    }
}

/// Fits the samples up to `end`, and makes the function and its slope vanish there. The samples are
/// the function times `scale`.
fn end_smoothly(table: &mut Table, end: usize, scale: impl Fn(usize) -> f64) {
    let width = TAPER * end as f64;
    if width < LEAST_WIDTH {
        return;
    }
    let values = fitted(&table.values[..=end]);
    let [last, before, third] = [0, 1, 2].map(|back| values[end - back] / scale(end - back));
    let slope = 1.5 * last - 2.0 * before + 0.5 * third;
    table.values.fill(0.0);
    for (k, value) in values.into_iter().enumerate() {
        let inside = ((end - k) as f64 / width).min(1.0);
        // It has no curvature at the end, where a table's slope is a one-sided difference.
        let ramp = inside * (1.0 - inside).powi(4) * (1.0 + 4.0 * inside);
        let excess = last - slope * width * ramp;
        table.values[k] = value - excess * scale(k);
    }
}

fn fitted(values: &[f64]) -> Vec<f64> {
    let opening = |room: usize| 1.0 - (1.0 - room as f64 / NARROWING).max(0.0).powi(4);
    let (mut width, mut weights) = (0.0, Vec::new());
    let fit = |k: usize| {
        let wanted = WIDTH as f64 * opening(k) * opening(values.len() - 1 - k);
        if wanted != width {
            (width, weights) = (wanted, kernel(wanted));
        }
        let bends = (1..).map(|j| values[k - j] + values[k + j] - 2.0 * values[k]);
        values[k] + weights.iter().zip(bends).map(|(weight, bend)| weight * bend).sum::<f64>()
    };
    (0..values.len()).map(fit).collect()
}

/// The weights of the samples at the distances 1, 2, … in the fit's value at the middle.
fn kernel(width: f64) -> Vec<f64> {
    if width < LEAST_WIDTH {
        return Vec::new();
    }
    let terms = (1..=width as usize).map(|j| {
        let square = (j as f64 / width).powi(2);
        ((1.0 - square).powi(4), Vector::new(1.0, square, square * square))
    });
    let middle = Vector::x() * Vector::x().transpose();
    let moments: Matrix = terms
        .clone()
        .fold(middle, |sum, (weight, powers)| sum + 2.0 * weight * powers * powers.transpose());
    let Some(inverse) = moments.try_inverse() else { return Vec::new() };
    terms.map(|(weight, powers)| weight * (inverse * powers).x).collect()
}
