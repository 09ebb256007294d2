//! Loading a body past its instabilities.

mod body;
mod guard;
mod junction;
mod layout;
mod plan;
mod progress;
mod softness;
mod stride;
mod trace;

use std::fmt;

pub use plan::{Aftermath, HistoryPlan, Instability, Step};
use qc_core::vector::add;
use qc_optim::{Bracket, Settings};

use self::{
    body::{Body, Descent},
    layout::Layout,
    progress::{Brink, Motion, Progress},
};
use crate::{Coupling, Error, Problem, Specimen, State, error::require};

/// A fall starts beyond its instability by this part of the load, and this many bonds along the mode.
const OVERSHOOT: f64 = 1e-4;
const PUSH: f64 = 0.02;
/// Where even this part of the longest stride may hold a large instability, the branch is followed.
const LEAST_PACE: f64 = 1.0 / 32.0;
/// A slide ends with a new mesh, so before that its forces need only be this many times the tolerance.
const SLIDING_SLACK: f64 = 100.0;
/// The most meshes on the way to one state at rest, and the most saddles.
const MOST_ATTEMPTS: u32 = 10_000;
const MOST_PUSHES: u32 = 50;

/// A body that is loaded and unloaded past its instabilities, one [`step`](Self::step) at a time.
///
/// It follows its branch to the end, relaxes along the unstable mode to the next stable state, and goes on.
pub struct History<const D: usize> {
    body: Body<D>,
    progress: Progress<D>,
}

impl<const D: usize> History<D> {
    /// Starts from the displacement that the loading prescribes at `load`. The first steps relax that.
    #[inline(never)]
    pub fn new(specimen: &Specimen<D>, plan: HistoryPlan, load: f64) -> Result<Self, Error> {
        Self::of(specimen, plan, Progress { load, pace: 1.0, ..Progress::default() })
    }

    /// Goes on, bit for bit, from what [`to_numbers`](Self::to_numbers) gave with the same specimen and plan.
    #[inline(never)]
    pub fn resume(
        specimen: &Specimen<D>,
        plan: HistoryPlan,
        numbers: &[f64],
    ) -> Result<Self, Error> {
        let damaged = Error::Parameter { name: "saved history", requirement: "whole" };
        Self::of(specimen, plan, Progress::from_numbers(numbers).ok_or(damaged)?)
    }

    fn of(
        specimen: &Specimen<D>,
        plan: HistoryPlan,
        mut progress: Progress<D>,
    ) -> Result<Self, Error> {
        require(progress.load.is_finite(), "load", "finite")?;
        Ok(Self { body: Body::new(specimen, plan.checked()?, &mut progress)?, progress })
    }

    /// All that it needs to go on.
    #[inline(never)]
    pub fn to_numbers(&self) -> Vec<f64> {
        self.progress.to_numbers()
    }

    /// Goes at once to another load, with a displacement of the present mesh. The next steps relax that.
    pub fn restart(&mut self, load: f64, displacement: &[f64]) -> Result<(), Error> {
        let corrections = self.problem().boundary().corrections(load, displacement)?;
        let Progress { layout, passed, .. } = self.progress.clone();
        self.progress = Progress {
            load,
            anchor: corrections.clone().into(),
            corrections,
            layout,
            passed,
            pace: 1.0,
            motion: Motion::Sliding,
            ..Progress::default()
        };
        self.body.anchor(&self.progress.anchor);
        Ok(())
    }

    /// The present mesh and atomistic region.
    pub fn problem(&self) -> &Problem<D> {
        &self.body.problem
    }

    /// The equations on that mesh.
    pub fn coupling(&self) -> &Coupling {
        &self.body.coupling
    }

    /// The present state. After [`Step::Moved`] it need be no equilibrium. Its energy is counted from the
    /// undeformed body, so that it can be compared between meshes.
    #[inline(never)]
    pub fn state(&self) -> Result<State, Error> {
        let state = self.problem().state(
            self.coupling(),
            self.progress.load,
            &self.progress.corrections,
        )?;
        Ok(State { energy: self.body.energy(&state)?, ..state })
    }

    /// The present [force](crate::Response::force).
    pub fn force(&self) -> Result<f64, Error> {
        let Progress { load, corrections, .. } = &self.progress;
        let displacement = self.problem().boundary().displacement(*load, corrections)?;
        self.problem().conjugate_force(self.coupling(), *load, &displacement)
    }

    /// With BGFC in a region that follows, the largest ghost force that has arisen since they were last taken.
    pub fn ghost_force(&self) -> Result<Option<f64>, Error> {
        self.body.ghost_force(&self.progress)
    }

    /// An estimate of the energy that was released by all the instabilities which were [passed over](HistoryPlan::pass_over).
    /// It is the work less the gain in energy, so it is no better than the least release that is located.
    pub fn passed_energy(&self) -> f64 {
        self.progress.passed.max(0.0)
    }

    /// Does the next piece of work on the way to the load `to`. Call it until it returns [`Step::Arrived`].
    #[inline(never)]
    pub fn step(&mut self, to: f64, settings: Settings<'_>) -> Result<Step, Error> {
        require(to.is_finite(), "load", "finite")?;
        let progress = &mut self.progress;
        if progress.attempts > MOST_ATTEMPTS {
            return Err(Error::LostDefect("comes to no rest"));
        }
        if let [load, corrections @ ..] = &std::mem::take(&mut progress.push)[..] {
            (progress.load, progress.corrections, progress.motion) =
                (*load, corrections.into(), Motion::Falling);
        }
        if progress.motion != Motion::Resting {
            return self.fall(settings);
        }
        if progress.load == to {
            return Ok(Step::Arrived);
        }
        let (from, has_energy) =
            (progress.load, self.body.problem.energy(&self.body.coupling, to)?.is_some());
        let Some([least, longest]) = self.body.plan.passing.filter(|_| has_energy) else {
            return self.follow(to, false, settings);
        };
        // A stride leaves no sliver of the way over.
        let within = |length: f64| {
            if (to - from).abs() <= 1.25 * length { to } else { from + length.copysign(to - from) }
        };
        let load = within(progress.pace * longest);
        if self.body.stride(progress, load, least, settings)? {
            (progress.pace, progress.attempts) = ((2.0 * progress.pace).min(1.0), 0);
            return self.make_room();
        }
        progress.pace = 0.5 * (load - from).abs() / longest;
        if progress.pace >= LEAST_PACE {
            return Ok(Step::Moved);
        }
        progress.pace = 2.0 * LEAST_PACE;
        self.follow(within(2.0 * LEAST_PACE * longest), true, settings)
    }

    /// Relaxes until the body rests, or needs another mesh.
    fn fall(&mut self, settings: Settings<'_>) -> Result<Step, Error> {
        let (body, progress) = (&mut self.body, &mut self.progress);
        let is_sliding = progress.motion == Motion::Sliding && body.plan.reach.is_some();
        let goal = if is_sliding { settings.loosened(SLIDING_SLACK) } else { settings };
        let state =
            match body.descend(progress.load, &progress.corrections, f64::NEG_INFINITY, goal)? {
                Descent::Rested(state) => state,
                Descent::Stopped(corrections) => {
                    let mut layout = body.survey(progress.load, &corrections)?.unwrap_or_default();
                    layout.lead_on(
                        &progress.layout,
                        body.problem.mesh(),
                        body.plan.reach.unwrap_or(0.0),
                    );
                    (progress.corrections, progress.motion) = (corrections, Motion::Sliding);
                    body.remesh(layout, progress)?;
                    let Some(brink) = progress.brink.as_mut().filter(|brink| !brink.is_told) else {
                        return Ok(Step::Moved);
                    };
                    brink.is_told = true;
                    return Ok(Step::Unstable(Instability::unexplained(brink.load)));
                }
            };
        progress.corrections =
            body.problem.boundary().corrections(state.load, &state.displacement)?;
        let was_sliding =
            std::mem::replace(&mut progress.motion, Motion::Falling) == Motion::Sliding;
        let wanted = body.survey(progress.load, &progress.corrections)?;
        if let Some(mut wanted) = wanted.filter(|wanted| was_sliding || body.is_tight(wanted)) {
            // Between states at rest under one load the region only grows, so that it cannot go back and forth.
            if !was_sliding && progress.attempts > 0 {
                wanted.keep(&progress.layout);
            }
            body.remesh(wanted, progress)?;
            return Ok(Step::Moved);
        }
        // From a symmetric start, a minimiser can end on a saddle.
        if let Some(pushed) = body.problem.pushed_off(&body.coupling, &state, settings)? {
            (progress.corrections, progress.attempts) =
                (pushed, progress.attempts + MOST_ATTEMPTS / MOST_PUSHES);
            return Ok(Step::Moved);
        }
        progress.motion = Motion::Resting;
        let Some(brink) = progress.brink.take().filter(|brink| brink.is_told) else {
            return Ok(Step::Moved);
        };
        let (after, force) = (self.state()?, self.force()?);
        let work = 0.5 * (brink.force + force) * (after.load - brink.load);
        Ok(Step::Rested(Aftermath {
            force_drop: brink.force + brink.rise - force,
            released_energy: after.energy.map(|energy| brink.energy + work - energy),
        }))
    }

    fn brink(&self, is_told: bool) -> Result<Brink, Error> {
        Ok(Brink {
            load: self.progress.load,
            force: self.force()?,
            rise: 0.0,
            energy: self.state()?.energy.unwrap_or(f64::NAN),
            is_told,
        })
    }

    /// Gives a state at rest another mesh, if it needs one.
    fn make_room(&mut self) -> Result<Step, Error> {
        let Progress { load, corrections, layout, .. } = &self.progress;
        let is_unfit =
            |wanted: &Layout<D>| self.body.is_tight(wanted) || self.body.is_loose(wanted, layout);
        match self.body.survey(*load, corrections)?.filter(is_unfit) {
            Some(mut wanted) => {
                let reach = self.body.plan.reach.unwrap_or(0.0);
                wanted.lead_on(layout, self.body.problem.mesh(), reach);
                self.move_region(wanted)
            }
            None => Ok(Step::Moved),
        }
    }

    fn move_region(&mut self, layout: Layout<D>) -> Result<Step, Error> {
        let brink = self.brink(false)?;
        self.body.remesh(layout, &mut self.progress)?;
        (self.progress.brink, self.progress.motion) = (Some(brink), Motion::Falling);
        Ok(Step::Moved)
    }

    /// Follows the branch to the load `to`, to its end, or until it needs another mesh. `is_cornered` says that
    /// strides have shown something to happen before that load.
    fn follow(
        &mut self,
        to: f64,
        is_cornered: bool,
        settings: Settings<'_>,
    ) -> Result<Step, Error> {
        let from = self.progress.load;
        let (end, last) = self.body.trace([from, to], &self.progress.corrections, settings)?;
        let wanted = self.body.survey(last.load, &last.x)?;
        match (end, wanted) {
            // The limit may be the interface's, so it is sought again from the same start with more room.
            (Some(_), Some(wanted)) if self.body.is_tight(&wanted) => {
                let mut here =
                    self.body.survey(from, &self.progress.corrections)?.unwrap_or_default();
                here.keep(&wanted);
                here.keep(&self.progress.layout);
                self.move_region(here)
            }
            (Some(mut end), _) => {
                if end.limit.is_none() && is_cornered {
                    end.bracket = Bracket { lower: last.load.min(to), upper: last.load.max(to) };
                }
                let has_hesitated = (last.load - from).abs() <= self.overshoot(&end);
                self.progress.hesitations =
                    if has_hesitated { self.progress.hesitations + 1 } else { 0 };
                self.progress.load = last.load;
                self.give_way(end, last.x, to)
            }
            (None, _) => {
                let progress = &mut self.progress;
                (progress.load, progress.corrections, progress.motion) =
                    (last.load, last.x, Motion::Falling);
                (progress.rates, progress.attempts, progress.hesitations) = (Vec::new(), 0, 0);
                Ok(Step::Moved)
            }
        }
    }

    /// Where a rough table has many small instabilities in a row, it grows until they are left behind.
    fn overshoot(&self, end: &Instability) -> f64 {
        let least = (OVERSHOOT * end.load.abs())
            .max(2.0 * end.bracket.width())
            .max(self.body.plan.resolution);
        least * 2f64.powi(self.progress.hesitations.min(30) as i32)
    }

    /// Keeps the last stable corrections, and prepares the fall from them.
    fn give_way(&mut self, end: Instability, last: Vec<f64>, to: f64) -> Result<Step, Error> {
        let (from, mut pushed) = (self.progress.load, last.clone());
        let load = from + self.overshoot(&end).min((to - from).abs()).copysign(to - from);
        if let Some(mode) = &end.mode {
            let length = PUSH * self.problem().mesh().crystal().bond_length();
            add(&mut pushed, length, &self.problem().boundary().clamping().restrict(mode)?);
        }
        self.progress.corrections = last;
        let clamps = |load: f64| {
            let displacement =
                self.problem().boundary().displacement(load, &self.progress.corrections)?;
            self.problem().force_of_clamps(self.coupling(), load, &displacement)
        };
        let brink = Brink { rise: clamps(load)? - clamps(from)?, ..self.brink(true)? };
        let progress = &mut self.progress;
        (progress.brink, progress.push) = (Some(brink), [&[load], &pushed[..]].concat());
        (progress.rates, progress.attempts) = (Vec::new(), 0);
        progress.hesitations += u32::from(end.limit.is_none());
        Ok(Step::Unstable(end))
    }
}

impl<const D: usize> fmt::Debug for History<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "History at the load {} of {:?}", self.progress.load, self.problem())
    }
}
