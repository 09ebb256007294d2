//! How far noise in the stiffness could move a bifurcation.
//!
//! A table's last digits reach its second derivative magnified by the square of its resolution. The
//! softest mode's stiffness then crosses zero many times, and a bracket holds just one crossing.

use crate::continuation::{state::Tested, workbench::Workbench};
use crate::{Cause, vector::dot};

const SAMPLES: usize = 10;
/// Differences of this order leave nothing of a smooth function (Moré and Wild), and multiply the
/// variance of noise by this gain.
const ORDER: usize = 6;
const GAIN: f64 = 924.0;
/// Crossings are found up to this many standard deviations from the mean one.
const DEVIATIONS: f64 = 3.0;

impl Workbench<'_> {
    /// That distance in load, from the mode's stiffness at points one snap apart before `failed`.
    pub(in crate::continuation) fn scatter(&mut self, failed: &Tested) -> Result<f64, Cause> {
        let (mode, mut stiffnesses) = (&failed.modes[0].vector, Vec::new());
        let mut image = mode.clone();
        for sample in 0..SAMPLES {
            let point = failed.point.predict(None, -(sample as f64) * self.snap());
            let model = self.model(&point)?;
            self.linearize(&*model, &point)?.apply(mode, &mut image)?;
            self.cost.products += 1;
            stiffnesses.push(dot(mode, &image));
        }
        let range = (SAMPLES - 1) as f64 * self.snap() * failed.point.climb() / self.scale;
        let slope = (stiffnesses[SAMPLES - 1] - stiffnesses[0]) / range;
        for _ in 0..ORDER {
            stiffnesses = stiffnesses.windows(2).map(|pair| pair[1] - pair[0]).collect();
        }
        let variance = dot(&stiffnesses, &stiffnesses) / (GAIN * stiffnesses.len() as f64);
        Ok(DEVIATIONS * variance.sqrt() / slope.abs())
    }
}
