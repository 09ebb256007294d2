//! Judging one trial step, and sizing the next.

use crate::continuation::{
    Acceptance, Branch,
    point::{Geometry, Point},
    state::{BranchState, FOLD, Failed, STABILITY, Tested},
    workbench::{Slack, Target, Trial, Workbench},
};
use crate::{
    Cause,
    vector::{distance, dot, norm},
};

/// The least cosine between successive tangents.
const LEAST_ALIGNMENT: f64 = 0.55;
/// The next step is sized to use this part of each limit on it.
const USE_OF_LIMITS: f64 = 0.35;
/// While a limit is located, a step shorter than this part of the last smooth one is not compared
/// with the rates, which would measure little but their own error.
const CLOSING_STEP: f64 = 0.1;
/// Away from a limit, a point may be off by this part of the load that its step gains.
const LOOSENESS: f64 = 3e-4;
/// It is near a limit if less than this part of that gain is left.
const CLEARANCE: f64 = 0.01;
/// It may then be off by this part of the bracket.
const EXACTNESS: f64 = 2e-3;
/// A step is calm if no mode is expected to lose more than this part of its stiffness.
const CALM: f64 = 0.2;
/// A fold is approached by this part of its distance, until the tangent is this near to its mode.
const APPROACH: f64 = 0.7;

/// What became of a trial.
pub(super) enum Verdict {
    /// It does not continue the branch. The step is shortened by this factor.
    Refused(f64),
    /// With the part that it used of what the controls allow its geometry.
    Continues(Box<Trial>, Geometry, f64),
}

impl Branch<'_> {
    /// Solves loosely at first, and again exactly if that could be on the wrong side of a limit.
    pub(super) fn try_step(&mut self, step: f64, is_negligible: bool) -> Result<Verdict, Cause> {
        let BranchState { stable, behind, failed, .. } = &self.state;
        let neighbour = failed.as_ref().map(|failed| &failed.tested.point).or(behind.as_ref());
        let (point, exact) =
            (stable.point.predict(neighbour, step), Slack::Exact(EXACTNESS * self.width()));
        if failed.is_some() || !self.work.equations.is_tested {
            return self.judge(point, step, exact, is_negligible);
        }
        match self.judge(
            point,
            step,
            Slack::Loose(
                LOOSENESS * self.work.leeway(stable.softness) * step * stable.point.climb(),
            ),
            is_negligible,
        )? {
            Verdict::Continues(trial, ..) if self.is_near_limit(&trial) => {
                self.judge(trial.tested.point, step, exact, is_negligible)
            }
            verdict => Ok(verdict),
        }
    }

    /// The load that is left goes as a test function, or as its square at a fold.
    fn is_near_limit(&self, trial: &Trial) -> bool {
        let margins = self.state.stable.margins.iter().zip(&trial.tested.margins).enumerate();
        let left =
            margins.map(|(test, (old, new))| (new / old).powi(if test == FOLD { 2 } else { 1 }));
        left.chain(trial.stiffness_kept).any(|left| left.abs() < CLEARANCE)
    }

    /// Solves the last stable point exactly, if its error could pass for the next step's defect or
    /// it is about to end a bracket.
    pub(super) fn tighten(&mut self) -> Result<(), Cause> {
        let (width, BranchState { stable, failed, step, smooth_step, .. }) =
            (self.width(), &mut self.state);
        let crossing = failed.as_ref().map(|failed| failed.crossing(stable, width));
        let is_closed =
            crossing.as_ref().is_some_and(|at| at.bound - stable.point.level() <= width);
        let is_short = crossing.map_or(*step, |at| at.step) < CLEARANCE * *smooth_step;
        if (is_closed || is_short) && stable.point.is_loose {
            let Tested { point, modes, .. } = stable;
            let (normal, slack) = (point.upwards(), Slack::Exact(EXACTNESS * width));
            let (goal, reach) = (self.work.finest_force(), self.work.snap());
            let target = Target { normal: &normal, goal, slack, reach, softness: 1.0, modes };
            self.work.timed(|t| &mut t.corrector, |work| work.correct(point, &target))?;
        }
        Ok(())
    }

    fn judge(
        &mut self,
        mut point: Point,
        step: f64,
        slack: Slack,
        is_negligible: bool,
    ) -> Result<Verdict, Cause> {
        let (width, foretold, Self { work, state }) = (self.width(), self.foretold(step), self);
        let (from, controls, is_closing) =
            (&state.stable.point, work.controls, state.failed.is_some());
        // No fold is near a calm step, so it is solved at a fixed load. Short snaps, as where atoms
        // cross a cutoff, then pass without being located one by one.
        let is_tested = work.equations.is_tested;
        let is_calm = is_tested
            && !is_closing
            && foretold > 1.0 - CALM
            && point.climb() > (1.0 - CALM) * from.climb();
        let (predicted, upwards) = (point.z.clone(), point.upwards());
        let target = Target {
            normal: if is_calm { &upwards } else { &from.tangent },
            goal: work.finest_force(),
            slack,
            reach: step + 2.0 * work.snap(),
            softness: state.stable.softness,
            modes: if state.is_factorized { &[] } else { &state.stable.modes },
        };
        let Some(linear) =
            work.timed(|t| &mut t.corrector, |work| work.correct(&mut point, &target))?
        else {
            return Ok(Verdict::Refused(0.5));
        };
        // At a bifurcation the tangent's equations are singular, and a cubic that holds knows better.
        let is_interpolated = state.failed.as_ref().is_some_and(|failed| failed.test() != FOLD)
            && distance(&point.z, &predicted) < CLEARANCE * step + work.blur();
        let (snap, bend, blur) =
            (work.snap(), if is_calm { f64::INFINITY } else { controls.bend }, work.blur());
        let mut geometry = None;
        let is_on_branch = |to: &Point| {
            let found = geometry.insert(from.geometry(to));
            // If the level rises much less than its slopes promise, a pair of folds may lie between
            // the two points (Fritsch and Carlson).
            let promised = found.length * from.climb().max(to.climb());
            let is_monotone = is_calm
                || !is_tested
                || to.climb() <= 0.0
                || 3.0 * (to.level() - from.level()) + width >= promised;
            if is_calm {
                // At a fixed load, a snap along the tangent shows in the length of the chord.
                let along = (found.length - step).abs() - CALM * step;
                (found.largest_defect, found.length) =
                    (found.largest_defect.max(along * from.speed()), step);
            }
            found.alignment >= LEAST_ALIGNMENT
                && is_monotone
                && found.strain(snap, bend, blur) <= 1.0
        };
        let is_compared =
            !is_negligible && (!is_closing || step > CLOSING_STEP * state.smooth_step);
        let solved = (point, Some(linear).filter(|_| !is_interpolated), &target);
        let trial =
            work.examine(solved, is_on_branch, state.examination(), is_compared.then_some(from))?;
        let (Some(trial), Some(geometry)) = (trial, geometry) else {
            return Ok(Verdict::Refused(0.5));
        };
        let surprise =
            trial.stiffness_kept.map_or(0.0, |kept| (kept - foretold).abs() / controls.surprise);
        // A mode that turns unstable unforetold is no ground for doubt that it has.
        if surprise > 1.0 && trial.tested.failure().is_none() {
            return Ok(Verdict::Refused((0.7 / surprise).clamp(0.1, 0.5)));
        }
        let strain = geometry.strain(snap, bend, blur);
        Ok(Verdict::Continues(Box::new(trial), geometry, strain))
    }

    /// The part of its stiffness that the fastest softening mode should keep over a step.
    fn foretold(&self, step: f64) -> f64 {
        1.0 - self.state.softening * step
    }

    /// Makes a trial one end of the bracket or, if it is stable, the next point.
    pub(super) fn take(
        &mut self,
        trial: Trial,
        geometry: &Geometry,
        strain: f64,
    ) -> Option<Acceptance> {
        let (Trial { tested, stiffness_kept, factor }, step) = (trial, geometry.length);
        let (foretold, Self { work, state }) = (self.foretold(step), self);
        if let Some(test) = tested.failure() {
            let value = tested.margins[test];
            match state.failed.as_mut().filter(|failed| failed.test() == test) {
                Some(failed) => {
                    failed.narrow(1, failed.tested.margins[test], value);
                    failed.tested = tested;
                }
                None => {
                    // The failing mode need not be the one that gave the stable point its margin.
                    let along_mode = stiffness_kept.filter(|&kept| test == STABILITY && kept < 0.0);
                    let before = along_mode.map_or(state.stable.margins[test], |kept| value / kept);
                    state.smooth_step = state.smooth_step.max(step);
                    state.failed = Some(Failed { tested, values: [before, value], is_slow: false });
                }
            }
            return None;
        }
        let controls = work.controls;
        let turn = geometry.alignment.min(1.0).acos() / LEAST_ALIGNMENT.acos();
        let mut growth = (USE_OF_LIMITS / strain).sqrt().min(0.5 / turn);
        if let Some(kept) = stiffness_kept {
            let (secant, surprise) = (
                (1.0 - kept) / (kept.max(f64::EPSILON) * step),
                (kept - foretold).abs() / controls.surprise,
            );
            // A table's second derivative can jump, and that is no rate to go on from.
            let local = (kept < foretold && surprise > USE_OF_LIMITS)
                .then(|| work.softening(&tested, LOOSENESS * step));
            match local.and_then(Result::ok).filter(|&local| local < USE_OF_LIMITS * secant) {
                Some(local) => (state.softening, state.kinks) = (local, state.kinks + 1),
                None => {
                    (state.softening, growth) =
                        (secant, growth.min((USE_OF_LIMITS / surprise).sqrt()))
                }
            }
            state.smooth_step = step;
        }
        state.step =
            (growth.clamp(0.5, controls.growth) * step).min(furthest(work, state, &tested, step));
        state.usual_step = step.max(0.9 * state.usual_step);
        state.failed.take_if(|failed| {
            let beyond = tested.point.geometry(&failed.tested.point);
            let is_on_branch = beyond.alignment > 0.0
                && beyond.strain(work.snap(), 2.0 * controls.bend, work.blur()) <= 2.0;
            beyond.length <= 0.0 || !is_on_branch
        });
        if let Some(failed) = &mut state.failed {
            failed.narrow(0, state.stable.margins[failed.test()], tested.margins[failed.test()]);
        }
        state.behind = Some(std::mem::replace(&mut state.stable, tested).point);
        work.factors.adopt(factor);
        Some(stiffness_kept.map_or(Acceptance::Closing, |stiffness_kept| Acceptance::Smooth {
            defect: geometry.largest_defect,
            stiffness_kept,
            stiffness_foretold: foretold,
        }))
    }
}

/// The longest step from a new point that the rates of its test functions allow.
fn furthest(work: &Workbench<'_>, state: &BranchState, new: &Tested, step: f64) -> f64 {
    // How fast a test function is going, as a part of what is left of it.
    let rate =
        |test: usize| (state.stable.margins[test] - new.margins[test]) / (new.margins[test] * step);
    let fastest = (0..new.margins.len())
        .filter(|&test| test != STABILITY)
        .map(rate)
        .fold(state.softening.max(0.0), f64::max);
    // At a fold the tangent is the mode, and no step can make the whole of a wide turn to it.
    let must_turn = new.modes.first().is_some_and(|mode| {
        rate(FOLD) > 0.5 * fastest
            && dot(&mode.vector, &new.point.tangent).abs() < APPROACH * norm(&mode.vector)
    });
    // Nor can rates from one step place a limit that is nearly as far again.
    let is_far = fastest * step < 2.0;
    let part = if must_turn {
        APPROACH
    } else if is_far {
        APPROACH.sqrt()
    } else {
        f64::INFINITY
    };
    part.min(work.controls.overshoot) / fastest
}

impl Geometry {
    /// How much of what is allowed the defect takes up, by whichever measure is the stricter.
    fn strain(&self, snap: f64, bend: f64, blur: f64) -> f64 {
        (self.largest_defect / snap).max(self.defect / (bend * self.length + blur))
    }
}
