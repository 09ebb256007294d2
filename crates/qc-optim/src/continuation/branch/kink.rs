//! Telling a short snap from the end of the branch.
//!
//! Where a pair of atoms crosses a cutoff with a slope, or a table has a spike, the state snaps by
//! too little for a step to notice. Newton's method can say nothing about what lies beyond such a
//! place, so the state is relaxed at a slightly higher load. A snap that a step could have passed is
//! then passed here too, and the result does not depend on where the steps fell.

use std::ops::ControlFlow;

use crate::continuation::{
    Acceptance, Branch, Event, Evidence,
    point::Point,
    state::{BranchState, Examination, FOLD, STABILITY, TESTS},
    workbench::{Linear, Slack, Target, Trial, Workbench},
};
use crate::{
    Cause, Lbfgs, Limit, Minimizer, Progress, SolveError,
    flow::Flow,
    vector::{add, max_abs},
};

/// A state that moves this many snaps away has left the branch.
const DEPARTURE: f64 = 2.0;
const MOST_STEPS: usize = 500;
/// A relaxation starts this many snaps along the tangent.
const NUDGE: f64 = 0.2;
/// After a snap, the mode has regained this part of the stiffness that it had a few snaps before.
const FIRM: f64 = 0.2;
/// The step after a kink is this part of the usual one.
const RESTART: f64 = 0.3;

pub(super) enum Relaxation {
    /// At this point, this far from the origin.
    Settled(Point, f64),
    /// In this direction.
    Departed(Vec<f64>),
    /// It found no equilibrium, as where the forces push it onto the kink from both sides.
    Restless,
}

impl Workbench<'_> {
    /// Motion is measured from `origin`.
    pub(super) fn relax(&mut self, start: Point, origin: &[f64]) -> Result<Relaxation, Cause> {
        let motion =
            |x: &[f64]| x.iter().zip(origin).map(|(now, then)| now - then).collect::<Vec<_>>();
        let snap = self.snap();
        let watch = |progress: Progress<'_>| match max_abs(&motion(progress.x)) {
            distance if distance > DEPARTURE * snap => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        let settings = self.settings.observer(&watch).max_iterations(MOST_STEPS).max_step(snap);
        let settings = settings.tolerance(self.coarsest_force());
        let outcome = Lbfgs::new().minimize(&Flow::new(&*self.model(&start)?), start.x(), settings);
        self.cost
            .absorb(outcome.as_ref().map_or_else(|error| error.cost, |solution| solution.cost));
        match outcome {
            Ok(solution) => {
                let distance = max_abs(&motion(&solution.x));
                let z = [&solution.x[..], &[start.level()]].concat();
                Ok(Relaxation::Settled(
                    Point { z, max_force: solution.max_force, is_loose: false, ..start },
                    distance,
                ))
            }
            Err(SolveError { cause: Cause::Interrupted, x, .. }) => {
                Ok(Relaxation::Departed(motion(&x)))
            }
            Err(SolveError { cause: cause @ Cause::Model(_), .. }) => Err(cause),
            Err(_) => Ok(Relaxation::Restless),
        }
    }
}

impl Branch<'_> {
    /// Goes on where no step is short enough: relaxes at ever higher loads until the state settles
    /// or departs.
    pub(super) fn pass_kink(&mut self, step: f64) -> Result<Event, Cause> {
        let from = self.state.stable.point.clone();
        let mut rise = 0.9 * self.width();
        let furthest = rise.max(self.state.usual_step * from.climb());
        while self.work.equations.is_tested && rise <= furthest {
            // Start beyond the kink, which is within the step that was refused.
            let ahead =
                (rise / from.climb()).min(NUDGE * self.work.snap() / from.speed()).max(step);
            let levels = [from.level() + 0.5 * rise, from.level() + rise];
            let mut start = from.predict(None, ahead);
            start.z[from.x().len()] = levels[1];
            match self.work.timed(|t| &mut t.corrector, |work| work.relax(start, from.x()))? {
                Relaxation::Departed(motion) => {
                    return self.limit(Limit::Fold, Evidence::Departed, &motion, levels, None);
                }
                Relaxation::Restless => rise *= 4.0,
                Relaxation::Settled(point, distance) => {
                    let trial = self.examine_afresh(point)?;
                    let Some(test) = trial.tested.failure() else {
                        return Ok(self.land(trial, distance));
                    };
                    let mode = trial
                        .tested
                        .modes
                        .first()
                        .map_or(&from.tangent[..from.x().len()], |mode| &mode.vector);
                    return self.limit(TESTS[test], Evidence::FailedTest, mode, levels, None);
                }
            }
        }
        Err(Cause::StepTooSmall)
    }

    /// Goes on past a limit below `level`, if a stable state lies within a short snap of it.
    pub(super) fn pass_limit(&mut self, level: f64) -> Option<Event> {
        let BranchState { stable, failed, usual_step, .. } = &self.state;
        let (from, failed, snap) = (&stable.point, failed.as_ref()?, self.work.snap());
        let direction = match failed.test() {
            FOLD => &from.tangent[..from.x().len()],
            STABILITY => &failed.tested.modes.first()?.vector,
            _ => return None,
        };
        let mut start = from.clone();
        add(&mut start.z, NUDGE * snap / max_abs(direction), direction);
        start.z[from.x().len()] = level;
        let relaxed = self.work.timed(|t| &mut t.corrector, |work| work.relax(start, from.x()));
        let Ok(Relaxation::Settled(point, distance)) = relaxed else { return None };
        let has_snapped = match failed.test() {
            FOLD => failed.tested.point.split(&point).0 > 0.0,
            // A branch that forks off smoothly is near and stable too, but only just stable.
            _ => {
                let earlier = from
                    .predict(None, -(2.0 * DEPARTURE * snap / from.speed()).min(10.0 * usual_step));
                self.work.stiffness_between([&earlier, &point], &failed.tested.modes[..1]).ok()?
                    > FIRM
            }
        };
        let trial = has_snapped.then(|| self.examine_afresh(point))?.ok()?;
        trial.tested.failure().is_none().then(|| self.land(trial, distance))
    }

    /// With no use of the tangent before.
    fn examine_afresh(&mut self, point: Point) -> Result<Trial, Cause> {
        let normal = point.upwards();
        let target = Target {
            normal: &normal,
            goal: 0.0,
            slack: Slack::Exact(0.0),
            reach: 0.0,
            softness: 1.0,
            modes: &[],
        };
        let solved = (Point { tangent: normal.clone(), ..point }, Some(Linear::default()), &target);
        let with = Examination { is_closing: false, ..self.state.examination() };
        self.work.examine(solved, |_| true, with, None)?.ok_or(Cause::StepTooSmall)
    }

    fn land(&mut self, trial: Trial, distance: f64) -> Event {
        let (state, least) = (&mut self.state, self.work.blur());
        // The rates before the snap say nothing of those after it.
        state.softening = self.work.softening(&trial.tested, least).unwrap_or(0.0);
        state.step = (RESTART * state.usual_step)
            .min(self.work.controls.overshoot / state.softening.max(0.0));
        state.behind = Some(std::mem::replace(&mut state.stable, trial.tested).point);
        (state.failed, state.kinks) = (None, state.kinks + 1);
        self.work.factors.adopt(trial.factor);
        Event::Advanced(Acceptance::Relaxed { distance })
    }
}
