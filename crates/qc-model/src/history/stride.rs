//! Moving the load by one relaxation, and telling from the energy whether anything large happened in it.

use std::sync::Arc;

use qc_core::{Energy, vector::add};
use qc_optim::Settings;

use super::{
    body::{Body, Descent},
    progress::Progress,
};
use crate::Error;

/// The energy's rate is a difference over this part of a stride.
const DIFFERENCE: f64 = 1e-2;

impl<const D: usize> Body<D> {
    /// Goes to `load` unless that releases more than `least`, or leaves a doubt of it. Returns whether it went.
    ///
    /// Ghost forces are taken at the state that the last stride foretells, so they do not grow stale.
    pub(super) fn stride(
        &mut self,
        progress: &mut Progress<D>,
        load: f64,
        least: f64,
        settings: Settings<'_>,
    ) -> Result<bool, Error> {
        let mut start = progress.corrections.clone();
        add(&mut start, load - progress.load, progress.rates.get(1..).unwrap_or_default());
        let start = start.into();
        self.anchor(&start);
        let has_gone = self.stride_from(&start, progress, load, least, settings);
        match has_gone {
            Ok(true) => progress.anchor = start,
            _ => self.anchor(&progress.anchor),
        }
        has_gone
    }

    fn stride_from(
        &self,
        start: &[f64],
        progress: &mut Progress<D>,
        load: f64,
        least: f64,
        settings: Settings<'_>,
    ) -> Result<bool, Error> {
        let (change, stiffness) =
            (load - progress.load, progress.rates.first().copied().unwrap_or(0.0));
        let [energy, force] =
            self.energy_and_rate(progress.load, &progress.corrections, start, change)?;
        let foretold = energy + change * (force + 0.5 * stiffness * change);
        let floor = self.background(load, start)?.iter().sum::<f64>() + foretold - least;
        let state = match self.descend(load, start, floor, settings) {
            Ok(Descent::Rested(state)) => state,
            Err(Error::Solve(error)) if matches!(error.cause, qc_optim::Cause::Interrupted) => {
                return Err(error.into());
            }
            // A shorter stride may well succeed, and else the branch names the fault.
            Ok(Descent::Stopped(_)) | Err(_) => return Ok(false),
        };
        let corrections = self.problem.boundary().corrections(load, &state.displacement)?;
        let [after, last_force] = self.energy_and_rate(load, &corrections, start, change)?;
        // A drop in force can hide a release from the trapezoidal rule, but not from the stiffness before it.
        let released = 0.5 * (force + last_force) * change - (after - energy);
        let surprise = 0.5 * change * (last_force - force - stiffness * change);
        if released.abs().max(surprise.abs()) > least {
            return Ok(false);
        }
        if self.problem.pushed_off(&self.coupling, &state, settings)?.is_some() {
            return Ok(false);
        }
        let rates =
            corrections.iter().zip(&progress.corrections).map(|(now, then)| (now - then) / change);
        progress.rates = [(last_force - force) / change].into_iter().chain(rates).collect();
        (progress.load, progress.corrections, progress.passed) =
            (load, corrections, progress.passed + released);
        Ok(true)
    }

    /// At an equilibrium, the energy's rate at fixed corrections is that along the branch.
    fn energy_and_rate(
        &self,
        load: f64,
        corrections: &[f64],
        anchor: &[f64],
        stride: f64,
    ) -> Result<[f64; 2], Error> {
        let at = |load: f64| {
            let energy = self.held(self.problem.energy(&self.coupling, load)?, load)?;
            Ok::<f64, Error>(
                energy.evaluate(corrections, &mut corrections.to_vec())?
                    - self.background(load, anchor)?[0],
            )
        };
        let step = DIFFERENCE * stride;
        Ok([at(load)?, (at(load + step)? - at(load - step)?) / (2.0 * step)])
    }

    /// The energy at the anchor without an indenter, and its baseline. That is smooth, but in a large body its
    /// curvature would hide any instability.
    fn background(&self, load: f64, anchor: &[f64]) -> Result<[f64; 2], Error> {
        let energy = self.held(self.coupling.equations.energy(self.problem.stage(load))?, load)?;
        Ok([energy.evaluate(anchor, &mut anchor.to_vec())?, energy.baseline()])
    }

    fn held(&self, energy: Option<Arc<dyn Energy>>, load: f64) -> Result<impl Energy, Error> {
        Ok(self.problem.boundary().hold(energy.ok_or(Error::WrongCoupling("an energy"))?, load)?)
    }
}
