//! Pseudo-arclength continuation (Keller), with steps that are controlled by the softest modes.
//!
//! A trial is a predictor, a corrector, a tangent and the test functions. It is refused, and the step
//! shortened, unless it continues the branch in geometry and in stiffness. One that passes the tests
//! is the next stable point. One that fails them is the far end of a bracket, which later trials
//! narrow. If no step is short enough, the forces have a kink, and relaxation decides.

mod kink;
mod trial;

use std::fmt;

use self::{kink::Relaxation, trial::Verdict};
use super::{
    Bracket, BranchEquations, BranchState, Continuation, CriticalLoad, Equilibrium, Event,
    Evidence, Timings,
    factors::Factors,
    point::{Point, bisect},
    state::{CONTRACTION, FOLD, PRECONDITIONER, STABILITY, TESTS, Tested},
    workbench::{Linear, Slack, Target, Workbench},
};
use crate::{
    Cause, Cost, Limit, NewtonGmres, Progress, Settings, SolveError,
    vector::{max_abs, norm},
};

/// With no curvature known, the first step takes this part of a stride at most.
const FIRST_STRIDE: f64 = 0.15;
/// A solve can stall just by landing on a singular point, which costs less than factors do.
const TOLERATED_STALLS: usize = 2;
/// The first rates come from a difference over this part of the first step.
const FIRST_DIFFERENCE: f64 = 1e-3;

/// A branch of equilibria that is followed one step at a time, up to its first limit.
///
/// [`Continuation`] is a short loop over it. A loop of your own can record states, save the
/// [`state`](Self::state), or stop on a condition of its own.
///
/// ```
/// # use qc_core::{EvalError, ForceField};
/// use qc_optim::{Branch, BranchEquations, Continuation, Event, Settings};
/// # struct Pendulum(f64);
/// # impl ForceField for Pendulum {
/// #     fn unknowns(&self) -> usize {
/// #         1
/// #     }
/// #     fn forces(&self, angle: &[f64], torque: &mut [f64]) -> Result<(), EvalError> {
/// #         torque[0] = self.0 - angle[0].sin();
/// #         Ok(())
/// #     }
/// # }
///
/// let equations = BranchEquations::new(|torque| Ok(Pendulum(torque)));
/// let mut branch = Branch::start(equations, &Continuation::new(0.0, 5.0), &[0.0], Settings::default())?;
/// while branch.load() < 0.5 {
///     assert!(matches!(branch.step()?, Event::Advanced(_)));
/// }
/// assert!((branch.equilibrium_at(0.5)?.x[0] - 0.5f64.asin()).abs() < 1e-7);
/// # Ok::<(), qc_optim::SolveError>(())
/// ```
pub struct Branch<'a> {
    pub(super) work: Workbench<'a>,
    pub(super) state: BranchState,
}

impl<'a> Branch<'a> {
    /// Solves at the continuation's first load from `start`, and tests that state. The last load
    /// gives only the direction.
    pub fn start(
        equations: BranchEquations<'a>,
        continuation: &Continuation,
        start: &[f64],
        settings: Settings<'a>,
    ) -> Result<Self, SolveError> {
        let early = |cause: Cause| SolveError::new(cause, start);
        continuation.check().map_err(early)?;
        let model = (equations.forces)(continuation.from).map_err(|error| early(error.into()))?;
        let solution =
            NewtonGmres.solve(&model, start, settings.unobserved().max_iterations(50))?;
        let mut tangent = vec![0.0; start.len() + 1];
        tangent[start.len()] = 1.0;
        let point = Point {
            z: [&solution.x[..], &[0.0]].concat(),
            tangent,
            max_force: solution.max_force,
            is_loose: false,
        };
        let state = BranchState {
            origin: continuation.from,
            scale: continuation.heading(),
            stable: Tested { point, ..Tested::default() },
            ..BranchState::default()
        };
        let mut branch = Self::with(equations, continuation, state, settings);
        branch.work.cost.absorb(solution.cost);
        branch.begin().map_err(|cause| branch.failure(cause))?;
        Ok(branch)
    }

    /// Goes on from a saved state. The other arguments must be those that it was started with.
    pub fn resume(
        equations: BranchEquations<'a>,
        continuation: &Continuation,
        state: BranchState,
        settings: Settings<'a>,
    ) -> Result<Self, SolveError> {
        let early = |cause: Cause| SolveError::new(cause, &[]);
        continuation.check().map_err(early)?;
        let x = state.stable.point.z.split_last().ok_or(early(Cause::UnreadableState))?.1;
        let model = (equations.forces)(continuation.from).map_err(|error| early(error.into()))?;
        settings.check(model.unknowns(), x).map_err(early)?;
        let mut branch = Self::with(equations, continuation, state, settings);
        if !branch.state.patched.is_empty() {
            branch.work.patch(&branch.state.patched).map_err(|cause| branch.failure(cause))?;
        }
        branch
            .work
            .refactorize(&branch.state.stable.point)
            .map_err(|cause| branch.failure(cause))?;
        Ok(branch)
    }

    fn with(
        equations: BranchEquations<'a>,
        continuation: &Continuation,
        state: BranchState,
        settings: Settings<'a>,
    ) -> Self {
        let work = Workbench {
            equations,
            settings,
            controls: continuation.controls,
            origin: state.origin,
            scale: state.scale,
            is_factorized: state.is_factorized,
            factors: Factors::new(settings.inverse()),
            cost: Cost::default(),
            linearizations: 0,
            timings: Timings::default(),
        };
        Self { work, state }
    }

    /// All that it needs to go on.
    pub fn state(&self) -> &BranchState {
        &self.state
    }

    /// The load of the last stable state.
    pub fn load(&self) -> f64 {
        self.state.load(self.state.stable.point.level())
    }

    /// The last stable state. Far from a limit it is solved only as well as the next step needs.
    pub fn equilibrium(&self) -> Equilibrium {
        let point = &self.state.stable.point;
        Equilibrium { load: self.load(), x: point.x().to_vec(), max_force: point.max_force }
    }

    /// The work done since it was started or resumed.
    pub fn cost(&self) -> Cost {
        self.work.cost
    }

    /// How long the phases of that work took.
    pub fn timings(&self) -> Timings {
        self.work.timings
    }

    /// The equilibrium at a load within the last step. Asking changes nothing about later steps.
    pub fn equilibrium_at(&mut self, load: f64) -> Result<Equilibrium, SolveError> {
        let BranchState { stable, behind, origin, scale, .. } = &self.state;
        let (level, from) = ((load - origin) * scale, behind.as_ref().unwrap_or(&stable.point));
        let slack = 1e-12 * stable.point.level();
        if !(from.level() - slack..=stable.point.level() + slack).contains(&level) {
            return Err(self.failure(Cause::InvalidSetting {
                name: "load, outside the last step,",
                value: load,
            }));
        }
        let (gap, levels) = (from.split(&stable.point).0, from.levels_towards(&stable.point));
        let mut point = match gap > 0.0 {
            true => from.predict(Some(&stable.point), gap * bisect(|f| levels(f)[0] < level)),
            false => stable.point.clone(),
        };
        let normal = point.upwards();
        point.z[from.x().len()] = level;
        point.tangent.clone_from(&normal);
        let (goal, reach) = (self.work.settings.tolerance, gap.abs() + self.work.snap());
        let target = Target {
            normal: &normal,
            goal,
            slack: Slack::Exact(0.0),
            reach,
            softness: 1.0,
            modes: &stable.modes,
        };
        let solved = match self.work.correct(&mut point, &target) {
            Ok(Some(_)) => Ok(point),
            Ok(None) | Err(Cause::Stalled) => {
                self.work.relax(point.clone(), point.x()).and_then(|outcome| match outcome {
                    Relaxation::Settled(point, _) => Ok(point),
                    _ => Err(Cause::Stalled),
                })
            }
            Err(cause) => Err(cause),
        };
        let point = solved.map_err(|cause| self.failure(cause))?;
        Ok(Equilibrium { load, x: point.x().to_vec(), max_force: point.max_force })
    }

    /// Goes on to the next stable state, or to the end of locating a limit. After a limit or an
    /// error, the last stable state is still this branch's.
    pub fn step(&mut self) -> Result<Event, SolveError> {
        loop {
            match self.attempt() {
                Ok(Some(event)) => return Ok(event),
                Ok(None) => {}
                Err(cause) => return Err(self.failure(cause)),
            }
        }
    }

    /// Shows the last stable state to the settings' observer. Fails if it asks to stop.
    pub fn observe(&self) -> Result<(), SolveError> {
        let point = &self.state.stable.point;
        let (iteration, max_force) = (self.work.cost.iterations, point.max_force);
        let progress =
            Progress { iteration, x: point.x(), max_force, energy: None, load: Some(self.load()) };
        self.work.settings.observe(progress).map_err(|cause| self.failure(cause))
    }

    pub(super) fn failure(&self, cause: Cause) -> SolveError {
        super::failure(cause, Some(self.equilibrium()), &[], self.work.cost)
    }

    /// Tests the first point, and sets the scale of the level and the first step.
    fn begin(&mut self) -> Result<(), Cause> {
        let mut point = self.state.stable.point.clone();
        let normal = point.tangent.clone();
        let target = Target {
            normal: &normal,
            goal: self.work.coarsest_force(),
            slack: Slack::Exact(0.0),
            reach: f64::INFINITY,
            softness: 1.0,
            modes: &[],
        };
        self.work.correct(&mut point, &target)?;
        let examine = |this: &mut Self| {
            let solved = (point.clone(), Some(Linear::default()), &target);
            this.work
                .examine(solved, |_| true, this.state.examination(), None)?
                .ok_or(Cause::StepTooSmall)
        };
        self.work.is_factorized = self.work.wants_factors(&point, false)?;
        if !self.work.is_factorized && self.work.patch(point.x())? {
            self.state.patched = point.x().to_vec();
        }
        let mut trial = match examine(self) {
            Err(Cause::Stalled | Cause::Eigenvalue) if self.escalate()? => examine(self),
            outcome => outcome,
        }?;
        if let Some(test) = trial.tested.failure() {
            return Err(Cause::PastLimitAtStart(TESTS[test]));
        }
        let point = &mut trial.tested.point;
        let unknowns = point.x().len();
        let rate = (0.5 * norm(&point.tangent[..unknowns]) / point.climb())
            .max(self.work.controls.load_weight);
        point.tangent[unknowns] *= rate;
        point.normalise();
        self.work.scale *= rate;
        let Workbench { controls, settings, scale, is_factorized, .. } = self.work;
        let by_load =
            scale.abs() * controls.first_step.max(10.0 * controls.resolution) / point.climb();
        let step = by_load.min(FIRST_STRIDE * controls.stride * settings.max_step / point.speed());
        trial.tested.margins.iter_mut().take(1).for_each(|climb| *climb = point.climb());
        let rate = self
            .work
            .equations
            .is_tested
            .then(|| self.work.softening(&trial.tested, FIRST_DIFFERENCE * step));
        let softening = rate.and_then(Result::ok).unwrap_or(0.0);
        let step = step.min(controls.overshoot / softening.max(0.0));
        self.work.factors.adopt(trial.factor);
        self.state = BranchState {
            scale,
            step,
            softening,
            is_factorized,
            stable: trial.tested,
            ..self.state.clone()
        };
        Ok(())
    }

    fn has_stalled_often(&mut self) -> bool {
        self.state.stalls += 1;
        self.state.stalls > TOLERATED_STALLS
    }

    /// Turns to factors once iterations have failed. Says whether that is any change.
    fn escalate(&mut self) -> Result<bool, Cause> {
        let point = &self.state.stable.point;
        let is_new = !self.state.is_factorized && self.work.wants_factors(point, true)?;
        if is_new {
            (self.state.is_factorized, self.work.is_factorized) = (true, true);
            self.work.refactorize(point)?;
        }
        Ok(is_new)
    }

    /// The widest bracket that is accepted, in levels. A force of the tolerance passes for a change
    /// of load, at the rate of a stiff crystal if no better is known.
    pub(super) fn width(&self) -> f64 {
        let Workbench { controls, settings, scale, .. } = &self.work;
        let rounding = 8.0 * f64::EPSILON * self.load().abs();
        scale.abs() * controls.resolution.max(0.1 * settings.tolerance).max(rounding)
    }

    fn attempt(&mut self) -> Result<Option<Event>, Cause> {
        self.tighten()?;
        let (width, BranchState { stable, failed, .. }) = (self.width(), &self.state);
        let bound = failed.as_ref().map(|failed| failed.crossing(stable, width).bound);
        let located = bound.filter(|bound| bound - stable.point.level() <= width);
        if let Some(event) = located.and_then(|bound| self.pass_limit(bound + 0.5 * width)) {
            return Ok(Some(event));
        }
        let BranchState { stable, failed, .. } = &self.state;
        let mut step = self.state.step;
        if let Some(failed) = failed {
            let crossing = failed.crossing(stable, width);
            if crossing.bound - stable.point.level() <= width {
                return self.conclude([crossing.level, crossing.bound]).map(Some);
            }
            step = crossing.step;
        }
        let (Workbench { controls, settings, scale, .. }, point) = (&self.work, &stable.point);
        step = step
            .min(controls.stride * settings.max_step / point.speed())
            .min(controls.max_load_step * scale.abs() / point.climb().abs());
        let is_negligible =
            step * point.climb().abs() < 0.1 * width && step * point.speed() < self.work.blur();
        self.work.settings.count_iteration(&mut self.work.cost.iterations)?;
        self.state.trials += 1;
        let shortening = match self.try_step(step, is_negligible) {
            Ok(Verdict::Continues(trial, geometry, strain)) => {
                return Ok(self.take(*trial, &geometry, strain).map(Event::Advanced));
            }
            Ok(Verdict::Refused(factor)) => factor,
            Err(Cause::Stalled | Cause::Eigenvalue)
                if self.has_stalled_often() && self.escalate()? =>
            {
                return Ok(None);
            }
            // A long step may leave the model's domain or a solver's reach, where a shorter one does not.
            Err(Cause::Model(_) | Cause::Stalled | Cause::Eigenvalue) if !is_negligible => 0.5,
            Err(cause) => return Err(cause),
        };
        // The failed point may belong to another branch, so it is forgotten.
        (self.state.failed, self.state.step) = (None, shortening * step);
        if is_negligible { self.pass_kink(step).map(Some) } else { Ok(None) }
    }

    /// Reports the limit in a bracket that has closed.
    fn conclude(&mut self, levels: [f64; 2]) -> Result<Event, Cause> {
        let BranchState { stable, failed, .. } = &self.state;
        let Some((test, tested)) = failed.as_ref().map(|failed| (failed.test(), &failed.tested))
        else {
            return Err(Cause::StepTooSmall);
        };
        let mode = match test {
            FOLD => &stable.point.tangent[..stable.point.x().len()],
            PRECONDITIONER | CONTRACTION if !tested.iteration_mode.is_empty() => {
                &tested.iteration_mode
            }
            _ => &tested.modes[0].vector,
        };
        let width = self.width() / self.work.scale.abs();
        let scatter = (test == STABILITY).then(|| self.work.scatter(tested).ok()).flatten();
        let evidence = if test == FOLD { Evidence::TurnedBack } else { Evidence::FailedTest };
        self.limit(
            TESTS[test],
            evidence,
            mode,
            levels,
            scatter.filter(|&scatter| scatter > width && scatter.is_finite()),
        )
    }

    pub(super) fn limit(
        &self,
        limit: Limit,
        evidence: Evidence,
        mode: &[f64],
        [level, bound]: [f64; 2],
        scatter: Option<f64>,
    ) -> Result<Event, Cause> {
        let (mut mode, last_stable) = (mode.to_vec(), self.equilibrium());
        let size = max_abs(&mode);
        let largest = mode.iter().copied().find(|entry| entry.abs() == size && size > 0.0);
        mode.iter_mut().for_each(|entry| *entry /= largest.unwrap_or(1.0));
        Ok(Event::Limit(Box::new(CriticalLoad {
            load: self.state.load(level),
            bracket: Bracket::between(last_stable.load, self.state.load(bound)),
            limit,
            evidence,
            kinks: self.state.kinks,
            mode,
            missed_force: self
                .work
                .model(&self.state.stable.point)?
                .largest_missed_force(&last_stable.x),
            scatter,
            rough_force: None,
            path: vec![last_stable.clone()],
            last_stable,
            cost: self.work.cost,
            linearizations: self.work.linearizations,
            timings: self.work.timings,
        })))
    }
}

impl fmt::Debug for Branch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Branch at load {}", self.load())
    }
}
