//! The straight lines from each image of a path to the next.

use qc_core::EvalError;

use super::Landscape;
use crate::{
    Cost,
    vector::{dot, mix, offset},
};

pub fn chord(from: &[f64], to: &[f64]) -> Vec<f64> {
    let mut chord = vec![0.0; from.len()];
    offset(&mut chord, to, -1.0, from);
    chord
}

/// For each image, the sum of something over the gaps before it.
fn accumulate(
    images: &[Vec<f64>],
    of_gap: impl Fn(&[f64], &[f64]) -> Result<f64, EvalError>,
) -> Result<Vec<f64>, EvalError> {
    let mut sums = vec![0.0];
    for (k, pair) in images.windows(2).enumerate() {
        sums.push(sums[k] + of_gap(&pair[0], &pair[1])?);
    }
    Ok(sums)
}

pub fn coordinates(landscape: &Landscape<'_>, images: &[Vec<f64>]) -> Result<Vec<f64>, EvalError> {
    let lengths = accumulate(images, |from, to| {
        let chord = chord(from, to);
        Ok(dot(&chord, &landscape.weigh(&chord)?).sqrt())
    })?;
    Ok(lengths.iter().map(|length| length / lengths[lengths.len() - 1]).collect())
}

pub fn heights(
    landscape: &Landscape<'_>,
    images: &[Vec<f64>],
    cost: &mut Cost,
) -> Result<Vec<f64>, EvalError> {
    cost.evaluations += (images.len() - 1) * landscape.evaluations_per_rise();
    accumulate(images, |from, to| landscape.rise(from, to, 1))
}

/// Evenly spaced images on the polygon through these.
pub fn spread(images: &[Vec<f64>], places: &[f64], count: usize) -> Vec<Vec<f64>> {
    let at = |k: usize| {
        let place = k as f64 / (count - 1) as f64;
        let next = places.partition_point(|&known| known < place).clamp(1, places.len() - 1);
        let (part, mut image) = (
            (place - places[next - 1]) / (places[next] - places[next - 1]),
            images[next - 1].clone(),
        );
        mix(1.0 - part, &mut image, part, &images[next]);
        image
    };
    (0..count).map(at).collect()
}
