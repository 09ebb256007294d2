//! What a branch works with, and the work on one point: correct, find the tangent, test.

mod corrector;
mod scatter;
mod test_functions;

use std::time::{Duration, Instant};

use qc_core::{ForceField, Stiffness};

pub(super) use self::corrector::{Linear, Slack, Target};
use super::{
    BranchEquations, Controls, Timings,
    factors::{Factor, Factors},
    point::Point,
    state::{Examination, STABILITY, Tested},
};
use crate::{Cause, Cost, Settings, spectrum::subspace::Pencil};

/// However loose the tolerance, a point with a greater force than this is not taken as exact.
const COARSEST_FORCE: f64 = 1e-8;
/// Near a limit it may be solved this much better still, since the soft mode magnifies an error.
const CLOSING: f64 = 1e-2;

/// Nothing here changes the steps but what the branch's state sets.
pub(super) struct Workbench<'a> {
    pub equations: BranchEquations<'a>,
    pub settings: Settings<'a>,
    pub controls: Controls,
    pub origin: f64,
    pub scale: f64,
    pub is_factorized: bool,
    pub factors: Factors<'a>,
    pub cost: Cost,
    pub linearizations: usize,
    pub timings: Timings,
}

/// A point that has been tested.
pub(super) struct Trial {
    pub tested: Tested,
    /// The least part of its stiffness that a soft mode kept, if that was asked for.
    pub stiffness_kept: Option<f64>,
    /// The preconditioner for a step from here.
    pub factor: Option<Factor>,
}

impl<'a> Workbench<'a> {
    pub fn load(&self, point: &Point) -> f64 {
        self.origin + point.level() / self.scale
    }

    pub fn model(&self, point: &Point) -> Result<Box<dyn ForceField + 'a>, Cause> {
        Ok((self.equations.forces)(self.load(point))?)
    }

    fn energy(&self, point: &Point) -> Result<Option<Box<dyn ForceField + 'a>>, Cause> {
        Ok(self
            .equations
            .energies
            .as_ref()
            .map(|energies| energies(self.load(point)))
            .transpose()?)
    }

    pub fn linearize<'m>(
        &mut self,
        model: &'m dyn ForceField,
        point: &Point,
    ) -> Result<Box<dyn Stiffness + 'm>, Cause> {
        self.linearizations += 1;
        Ok(model.jacobian(point.x())?)
    }

    pub fn snap(&self) -> f64 {
        self.controls.snap * self.settings.max_step
    }

    /// A change of the unknowns that is as much error as geometry.
    pub fn blur(&self) -> f64 {
        1e-3 * self.snap().min(1.0)
    }

    pub fn coarsest_force(&self) -> f64 {
        self.settings.tolerance.min(COARSEST_FORCE)
    }

    /// The part of the usual error that a solve may have, since a soft mode magnifies it.
    pub fn leeway(&self, softness: f64) -> f64 {
        // A factor hides how soft a mode is, but makes accuracy cheap.
        if self.is_factorized { 0.01 } else { (5.0 * softness.abs()).clamp(1e-4, 1.0) }
    }

    pub fn finest_force(&self) -> f64 {
        CLOSING * self.coarsest_force()
    }

    pub fn timed<T>(
        &mut self,
        phase: fn(&mut Timings) -> &mut Duration,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let start = Instant::now();
        let outcome = work(self);
        *phase(&mut self.timings) += start.elapsed();
        outcome
    }

    /// Finds the tangent of a solved point, unless there is no `linear` system for it, and if `is_on_branch` accepts it then, tests the point.
    /// With `compare`, it also measures what became of the stiffness at that point.
    pub fn examine(
        &mut self,
        (mut point, linear, target): (Point, Option<Linear>, &Target<'_>),
        is_on_branch: impl FnOnce(&Point) -> bool,
        with: Examination<'_>,
        compare: Option<&Point>,
    ) -> Result<Option<Trial>, Cause> {
        let model = self.model(&point)?;
        let mut jacobian = self.timed(
            |t| &mut t.tangents,
            |this| {
                let mut jacobian = this.linearize(&*model, &point)?;
                if let Some(mut linear) = linear {
                    this.find_tangent(&mut jacobian, &mut point, &mut linear, target)?;
                }
                Ok::<_, Cause>(jacobian)
            },
        )?;
        if !is_on_branch(&point) {
            return Ok(None);
        }
        let mut trial = Trial {
            tested: Tested { point, ..Tested::default() },
            stiffness_kept: None,
            factor: None,
        };
        let Trial { tested, stiffness_kept, factor } = &mut trial;
        if !self.equations.is_tested {
            *factor = self.factorize(&*model, &mut jacobian).ok().flatten();
            return Ok(Some(trial));
        }
        tested.margins.push(tested.point.climb());
        if tested.failure().is_some() {
            return Ok(Some(trial));
        }
        self.timed(
            |t| &mut t.tests,
            |this| {
                let softest =
                    this.test_stability(&mut jacobian, tested, &with, model.is_conservative())?;
                let Some(before) = compare else { return Ok(()) };
                if this.factors.has_factor() && this.equations.energies.is_none() {
                    // The preconditioner is the very Jacobian that this one is compared with.
                    *stiffness_kept = Some(softest);
                    return Ok(());
                }
                let model = this.model(before)?;
                let mut before = this.linearize(&*model, before)?;
                *stiffness_kept =
                    Some(this.stiffness_kept(&mut jacobian, &mut before, &tested.modes)?);
                Ok::<_, Cause>(())
            },
        )?;
        if tested.failure().is_some() {
            return Ok(Some(trial));
        }
        let Some(energy) = self.energy(&tested.point)? else {
            match self.factorize(&*model, &mut jacobian) {
                // A failed Cholesky factorisation overrules the eigenvalue iteration.
                Err(Cause::NotPositiveDefinite) => tested.margins[STABILITY] *= -1.0,
                Err(Cause::Factorization) => {}
                outcome => *factor = outcome?,
            }
            return Ok(Some(trial));
        };
        let mut hessian = self.linearize(&*energy, &tested.point)?;
        match self.factorize(&*energy, &mut hessian) {
            Err(Cause::NotPositiveDefinite) => {
                tested.margins.push(-1.0);
                return Ok(Some(trial));
            }
            outcome => *factor = outcome?,
        }
        self.timed(
            |t| &mut t.tests,
            |this| {
                let inverse = factor.as_ref().map_or(this.factors.inverse(), Factor::inverse);
                let pencil =
                    Pencil::Iteration { hessian: &mut hessian, jacobian: &mut jacobian, inverse };
                Self::test_iteration(&mut this.cost, pencil, tested, &with)
            },
        )?;
        Ok(Some(trial))
    }

    fn factorize(
        &mut self,
        model: &dyn ForceField,
        stiffness: &mut dyn Stiffness,
    ) -> Result<Option<Factor>, Cause> {
        let work = |this: &mut Self| this.factors.factorize(model, stiffness, &mut this.cost);
        self.is_factorized.then(|| self.timed(|t| &mut t.factorizations, work)).transpose()
    }

    /// Whether the controls ask for factors at `point`, at the start or once iterations have failed.
    pub fn wants_factors(&mut self, point: &Point, has_failed: bool) -> Result<bool, Cause> {
        let model = self.model(point)?;
        let mut jacobian = self.linearize(&*model, point)?;
        self.controls.factorization.applies(&mut jacobian, has_failed, &mut self.cost)
    }

    /// Builds any core of the state `x` at the first load into the preconditioner.
    pub fn patch(&mut self, x: &[f64]) -> Result<bool, Cause> {
        let point = Point { z: [x, &[0.0]].concat(), ..Point::default() };
        // The scale of the level is set later, and must not change a bit of this.
        let scale = std::mem::replace(&mut self.scale, 1.0);
        let rate = self
            .forces(&point)
            .and_then(|forces| self.force_rate(&point, &forces, Slack::Loose(f64::INFINITY)));
        self.scale = scale;
        let model = self.model(&point)?;
        let mut jacobian = self.linearize(&*model, &point)?;
        Ok(self.factors.patch(&rate?, &mut jacobian, &mut self.cost))
    }

    /// Sets up the preconditioner that [`examine`](Self::examine) gave for `point`. A ghost-force
    /// iteration's energy serves for the Jacobian too, and has the cheaper factor.
    pub fn refactorize(&mut self, point: &Point) -> Result<(), Cause> {
        if self.is_factorized {
            let energy = self.energy(point)?.filter(|_| self.equations.is_tested);
            let model = energy.map_or_else(|| self.model(point), Ok)?;
            let mut stiffness = self.linearize(&*model, point)?;
            let factor = self.factorize(&*model, &mut stiffness).ok().flatten();
            self.factors.adopt(factor);
        }
        Ok(())
    }
}
