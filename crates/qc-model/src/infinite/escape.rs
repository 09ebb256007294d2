//! The load at which a defect leaves its place for good.
//!
//! The first instability may only rearrange a core. So each is followed by a relaxation just beyond it,
//! and the search goes on if that comes to rest nearby.

use std::{cell::Cell, ops::ControlFlow};

use qc_core::vector::{add, dot};
use qc_optim::{Cause, Continuation, Event, Progress, Settings};

use crate::{Coupling, Error, Problem, State};

const MOST_REARRANGEMENTS: usize = 30;
/// A relaxation starts this part of the load beyond an instability, and this many lengths along its mode.
const OVERSHOOT: f64 = 2e-3;
const PUSH: f64 = 0.01;
/// The force that is left on the way to an instability.
const ROUGH_FORCE: f64 = 1e-5;

/// From a load and corrections to the way in which the defect has left, if it has.
pub(super) type Judge<'a, T> = &'a dyn Fn(f64, &[f64]) -> Option<T>;

pub(super) enum Fate<T> {
    Settled(State),
    Left(T),
}

pub(super) struct Escape<T> {
    pub load: f64,
    /// The bracket's width or, if the defect left without an instability, the whole range of the search.
    pub uncertainty: f64,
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
    let outcome = problem.relax_from(
        coupling,
        load,
        &problem.boundary().displacement(load, start)?,
        settings.observer(&watch),
    );
    verdict.get().map_or_else(|| outcome.map(Fate::Settled), |way| Ok(Fate::Left(way)))
}

/// The last state at rest when the load moves by `stride` at a time, but not beyond `to`. Small snaps on the way
/// cost far less so than when each is located.
pub(super) fn approach<T: Copy>(
    problem: &Problem<2>,
    coupling: &Coupling,
    mut state: State,
    [stride, to]: [f64; 2],
    judge: Judge<'_, T>,
    settings: Settings<'_>,
) -> Result<State, Error> {
    while (to - state.load) / stride > 1.0 {
        let corrections = problem.boundary().corrections(state.load, &state.displacement)?;
        match settle(
            problem,
            coupling,
            state.load + stride,
            &corrections,
            judge,
            settings.tolerance(ROUGH_FORCE),
        )? {
            Fate::Settled(next) => state = next,
            Fate::Left(_) => break,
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
    settings: Settings<'_>,
) -> Result<Escape<T>, Error> {
    let (mut state, heading) = (start.clone(), (to - start.load).signum());
    for _ in 0..MOST_REARRANGEMENTS {
        let range = Continuation::new(state.load, to).resolution(resolution);
        let mut branch = problem.branch(coupling, &state.displacement, range, settings)?;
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
                    break (load, OVERSHOOT * load.abs(), error.x, Vec::new());
                }
                Err(error) => return Err(error.into()),
            }
            if let Some(way) = judge(earlier[1].load, &earlier[1].x) {
                return Ok(Escape {
                    load: earlier[1].load,
                    uncertainty: (earlier[1].load - start.load).abs(),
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
        match settle(
            problem,
            coupling,
            load + heading * (OVERSHOOT * load.abs()).max(2.0 * width),
            &x,
            judge,
            settings,
        )? {
            Fate::Left(way) => return Ok(Escape { load, uncertainty: width, way, last }),
            Fate::Settled(next) => state = next,
        }
    }
    Err(Error::LostDefect("keeps rearranging without leaving its place"))
}
