//! Finding and removing the jumps in a table.
//!
//! A function that was written piece by piece may not quite meet itself at a seam. Interpolation
//! turns that jump into two opposite spikes of the second derivative, a few samples wide, and any
//! atom that passes through them is unstable for a moment.

use std::fmt;

use crate::TabulatedEam;

/// Half the samples that a second difference is compared with.
const WINDOW: usize = 4;
/// The most samples to each side of a jump whose slope is changed.
const WIDEST: usize = 32;

/// One of the functions of an embedded-atom potential.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFunction {
    /// F(ρ).
    Embedding,
    /// ρ(r).
    Density,
    /// φ(r).
    Pair,
}

/// A jump in a tabulated function.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Jump {
    /// The function.
    pub function: TableFunction,
    /// The density or the distance at which it jumps.
    pub at: f64,
    /// By how much. Removing it moves the function by this, on the side of higher density or shorter
    /// distance, and changes its slope only within 32 samples.
    pub height: f64,
}

impl fmt::Display for Jump {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (function, argument) = match self.function {
            TableFunction::Embedding => ("embedding function", "density"),
            TableFunction::Density => ("density", "distance"),
            TableFunction::Pair => ("pair energy", "distance"),
        };
        write!(f, "the {function} jumps by {:.1e} at the {argument} {:.4}", self.height, self.at)
    }
}

impl TabulatedEam {
    /// The same tables without their jumps, and those jumps. A slope changes only at a jump, so
    /// forces stay as they are wherever no atom is on one, unless the density jumps.
    pub fn without_jumps(&self) -> (Self, Vec<Jump>) {
        let [mut embedding, mut pair, mut density] = self.samples();
        let (shifts, found) = bridge(&embedding.values);
        embedding.values.iter_mut().zip(shifts).for_each(|(value, shift)| *value += shift);
        let jump = |(k, height): (usize, f64)| Jump {
            function: TableFunction::Embedding,
            at: embedding.start + k as f64 * embedding.spacing,
            height,
        };
        let mut jumps: Vec<Jump> = found.into_iter().map(jump).collect();

        // From the cutoff inwards, and not to the distances that files often fill with anything.
        let (end, step) = (self.samples_within_cutoff(), pair.spacing);
        for (values, function) in
            [(&mut pair.values, TableFunction::Pair), (&mut density.values, TableFunction::Density)]
        {
            let scale =
                |k: usize| if function == TableFunction::Pair { k as f64 * step } else { 1.0 };
            let inwards: Vec<f64> =
                (end / 4 + 1..end).rev().map(|k| values[k] / scale(k)).collect();
            let (shifts, found) = bridge(&inwards);
            let shifts = shifts.iter().chain(shifts.last().into_iter().cycle());
            (0..end).rev().zip(shifts).for_each(|(k, shift)| values[k] += shift * scale(k));
            let jump = |(k, height): (usize, f64)| Jump {
                function,
                at: (end - 1 - k) as f64 * step,
                height: -height,
            };
            jumps.extend(found.into_iter().map(jump));
        }
        match jumps.is_empty() {
            true => (self.clone(), jumps),
            false => (self.with_samples(&[embedding, pair, density]), jumps),
        }
    }
}

/// What to add to some samples to remove their jumps, and each jump's place and height. The first
/// sample stays as it is.
fn bridge(values: &[f64]) -> (Vec<f64>, Vec<(usize, f64)>) {
    let median =
        |values: &mut [f64]| *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1;
    let (mut shifts, mut jumps) = (vec![0.0; values.len()], Vec::new());
    let bends: Vec<f64> = values.windows(3).map(|f| f[0] - 2.0 * f[1] + f[2]).collect();
    if bends.len() <= 2 * WINDOW {
        return (shifts, jumps);
    }
    // Rounding in the file roughens every sample alike, and is no jump.
    let sizes = bends.iter().map(|bend| bend.abs()).filter(|&size| size > 0.0);
    let typical = median(&mut sizes.chain([0.0]).collect::<Vec<_>>());
    // A running median follows a step in the second derivative, and passes by a spike.
    let excess = |window: &[f64]| {
        let mut sorted: [f64; 2 * WINDOW + 1] = std::array::from_fn(|k| window[k]);
        sorted.sort_unstable_by(f64::total_cmp);
        let (usual, spread) = (sorted[WINDOW], sorted[2 * WINDOW - 2] - sorted[2]);
        let excess = window[WINDOW] - usual;
        if excess.abs() > usual.abs().max(typical).max(10.0 * spread) { excess } else { 0.0 }
    };
    let excesses: Vec<f64> = bends.windows(2 * WINDOW + 1).map(excess).collect();
    let mut start = WINDOW + 1;
    for spike in excesses.chunk_by(|a, b| (*a == 0.0) == (*b == 0.0)) {
        if spike.iter().any(|&excess| excess > 0.0) && spike.iter().any(|&excess| excess < 0.0) {
            // Their sum is a kink in the slope, which must stay, or every later force would change.
            // It is spread until it is half the usual curvature at most.
            let kink: f64 = spike.iter().sum();
            let room = (start - 1).min(values.len() - 1 - start - spike.len()).min(WIDEST);
            let margin = ((kink / bends[start - 2]).abs() as usize).min(room);
            let width = spike.len() + 2 * margin;
            let (mut slope, mut shift) = (0.0, 0.0);
            for (k, sample) in shifts[start + 1 - margin..].iter_mut().enumerate() {
                if k < width {
                    slope +=
                        kink / width as f64 - spike.get(k.wrapping_sub(margin)).unwrap_or(&0.0);
                    shift += slope;
                }
                *sample += shift;
            }
            jumps.push((start + spike.len() / 2, -shift));
        }
        start += spike.len();
    }
    (shifts, jumps)
}
