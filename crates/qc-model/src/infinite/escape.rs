//! The load at which a defect leaves its place for good.
//!
//! The first instability may only rearrange a core. So each is followed by a relaxation just beyond it,
//! and the search goes on if that comes to rest nearby.

use std::{cell::Cell, ops::ControlFlow};

use qc_core::vector::{add, dot};
use qc_optim::{Cause, Continuation, Event, Progress, Settings};

use super::ladder::Effort;
use crate::{Coupling, Error, Problem, State};

const MOST_REARRANGEMENTS: usize = 30;
/// A relaxation starts beyond an instability by this part of the accuracy, but at most by the second part of the
/// load. The limit lies between the two.
const OVERSHOOT: [f64; 2] = [0.2, 2e-3];
/// It starts this many lengths along the mode.
const PUSH: f64 = 0.01;
/// The force that is left on the way to an instability.
const ROUGH_FORCE: f64 = 1e-5;
const MOST_STRIDES: f64 = 8.0;

/// From a load and corrections to the way in which the defect has left, if it has.
pub(super) type Judge<'a, T> = &'a dyn Fn(f64, &[f64]) -> Option<T>;

pub(super) enum Fate<T> {
    Settled(State),
    Left(T),
}

pub(super) struct Escape<T> {
    pub load: f64,
    /// The step to the load at which it left or, if it has slid, the whole range of the search.
    pub uncertainty: f64,
    /// Whether it left without an instability.
    pub has_slid: bool,
    pub way: T,
    /// The corrections of the last stable state.
    pub last: Vec<f64>,
}

/// Relaxes until the state is at rest, or the defect has left.
pub(super) fn settle<T: Copy>(
    problem: &Problem<2>,
    coupling: &Coupling,
    load: f64,
    start: &[f64],
    judge: Judge<'_, T>,
    settings: Settings<'_>,
) -> Result<Fate<T>, Error> {
    let verdict = Cell::new(None);
    let watch = |progress: Progress<'_>| {
        verdict.set(judge(load, progress.x));
        if verdict.get().is_some() || settings.observe(progress).is_err() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    let outcome = problem.relax_to_minimum(
        coupling,
        load,
        &problem.boundary().displacement(load, start)?,
        settings.observer(&watch),
    );
    verdict.get().map_or_else(|| outcome.map(Fate::Settled), |way| Ok(Fate::Left(way)))
}

/// The last state at rest when the load moves by `stride` at a time, but not beyond `to`. Small snaps on the way
/// cost far less so than when each is located. Far from the limit, it takes several strides at once.
pub(super) fn approach<T: Copy>(
    problem: &Problem<2>,
    coupling: &Coupling,
    mut state: State,
    [stride, mut to]: [f64; 2],
    judge: Judge<'_, T>,
    settings: Settings<'_>,
) -> Result<State, Error> {
    let mut strides: f64 = 1.0;
    while (to - state.load) / stride > 1.0 + 1e-9 {
        strides = strides.min((0.5 * (to - state.load) / stride).round()).clamp(1.0, MOST_STRIDES);
        let corrections = problem.boundary().corrections(state.load, &state.displacement)?;
        let (load, rough) = (state.load + strides * stride, settings.no_finer_than(ROUGH_FORCE));
        match settle(problem, coupling, load, &corrections, judge, rough)? {
            Fate::Settled(next) => (state, strides) = (next, 2.0 * strides),
            Fate::Left(_) => to = load,
        }
    }
    Ok(state)
}

/// Loads a stable state towards the load `to`.
pub(super) fn escape<T: Copy>(
    problem: &Problem<2>,
    coupling: &Coupling,
    start: &State,
    to: f64,
    resolution: f64,
    judge: Judge<'_, T>,
    effort: Effort<'_>,
) -> Result<Escape<T>, Error> {
    let (settings, part) = (effort.settings, (OVERSHOOT[0] * effort.accuracy).min(OVERSHOOT[1]));
    let overshoot = |load: f64, width: f64| (part * load.abs()).max(2.0 * width);
    let (mut state, heading) = (start.clone(), (to - start.load).signum());
    for _ in 0..MOST_REARRANGEMENTS {
        let range = Continuation::new(state.load, to).resolution(resolution);
        let beyond = |load: f64, width: f64, x: &[f64]| {
            let load = load + heading * overshoot(load, width);
            settle(problem, coupling, load, x, judge, settings)
        };
        let mut branch = match problem.branch(coupling, &state.displacement, range, settings) {
            // So near a limit, a rough table and the branch's smoother one can disagree.
            Err(Error::Solve(error)) if matches!(error.cause, Cause::PastLimitAtStart(_)) => {
                let last = problem.boundary().corrections(state.load, &state.displacement)?;
                let pushed = problem.pushed_off(coupling, &state, settings)?;
                match beyond(state.load, 0.0, pushed.as_ref().unwrap_or(&last))? {
                    Fate::Left(way) => {
                        let uncertainty = overshoot(state.load, 0.0);
                        return Ok(Escape {
                            load: state.load,
                            uncertainty,
                            has_slid: false,
                            way,
                            last,
                        });
                    }
                    Fate::Settled(next) => state = next,
                }
                continue;
            }
            outcome => outcome?,
        };
        let mut earlier = [branch.equilibrium(), branch.equilibrium()];
        let (load, width, mut x, mode) = loop {
            branch.observe()?;
            match range.step(&mut branch) {
                Ok(Event::Limit(critical)) => {
                    break (
                        critical.load,
                        critical.bracket.width(),
                        critical.last_stable.x,
                        critical.mode,
                    );
                }
                Ok(_) => earlier = [earlier[1].clone(), branch.equilibrium()],
                // A rough table can stop the branch short of any evidence, and relaxation then decides.
                Err(error) if matches!(error.cause, Cause::StepTooSmall) => {
                    let load = branch.load();
                    break (load, overshoot(load, 0.0), error.x, Vec::new());
                }
                Err(error) => return Err(error.into()),
            }
            if let Some(way) = judge(earlier[1].load, &earlier[1].x) {
                return Ok(Escape {
                    load: earlier[1].load,
                    uncertainty: (earlier[1].load - start.load).abs(),
                    has_slid: true,
                    last: earlier[0].x.clone(),
                    way,
                });
            }
        };
        let last = x.clone();
        if !mode.is_empty() {
            let onwards = (dot(&mode, &x) - dot(&mode, &earlier[0].x)).signum();
            add(&mut x, onwards * PUSH * problem.mesh().crystal().volume_per_atom().cbrt(), &mode);
        }
        match beyond(load, width, &x)? {
            Fate::Left(way) => {
                return Ok(Escape {
                    load,
                    uncertainty: overshoot(load, width),
                    has_slid: false,
                    way,
                    last,
                });
            }
            Fate::Settled(next) => state = next,
        }
    }
    Err(Error::LostDefect("keeps rearranging without leaving its place"))
}
