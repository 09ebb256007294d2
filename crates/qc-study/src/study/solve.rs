//! Solving one case, with a checkpoint after every step.
//!
//! A checkpoint holds all that the next step depends on, so a resumed run repeats an unbroken one
//! bit for bit.

use quasicontinuum::{base::vector, optim::PathSearch, prelude::*};

use super::{
    body::Body,
    checkpoint::{Accepted, Checkpoint, Critical, Visit},
    export,
    file::{Case, Task},
    history, inspect,
    store::Slot,
};
use crate::error::{Result, StudyError};

/// A search's plots get a point once the load has moved by this part of its way so far. Each costs an eigenvalue.
const LEAST_ADVANCE: f64 = 0.08;

struct Solver<'a, const D: usize> {
    case: &'a Case,
    body: &'a Body<D>,
    problem: &'a Problem<D>,
    coupling: &'a Coupling,
    settings: Settings<'a>,
    checkpoint: Checkpoint,
}

pub fn run<const D: usize>(title: &str, case: &Case, body: &Body<D>, slot: &Slot) -> Result<()> {
    let title = format!("{title}: {}", case.label());
    if case.task.is_history() {
        return history::run(&title, case, body, slot);
    }
    let saved = slot.load()?;
    let build = || {
        let problem = body.build()?;
        match &saved {
            Some(saved) if saved.unknowns != problem.unknowns() => {
                Err(StudyError::Changed(slot.folder.path().into()))
            }
            Some(saved) => Ok(saved.adapt(problem)),
            None => Ok(problem),
        }
    };
    let couple = |problem: &Problem<D>| Ok(problem.coupling(case.method)?);
    if let Some(finished) = saved.as_ref().filter(|saved| saved.is_finished) {
        export::write(&title, case, finished, slot, build, couple);
        return Ok(());
    }
    let problem = build()?;
    case.task.check_loads(&problem)?;
    let coupling = couple(&problem)?;
    let neighbours = Some(problem.neighbours().name().into());
    let checkpoint =
        saved.unwrap_or_else(|| Checkpoint { neighbours, ..slot.blank(problem.unknowns()) });
    checkpoint.reevaluate(&problem, &coupling)?;
    let observer = slot.folder.listener.observer();
    let settings = Settings::default().tolerance(case.task.tolerance).observer(&observer);
    let mut solver =
        Solver { case, settings, body, problem: &problem, coupling: &coupling, checkpoint };
    while !solver.checkpoint.is_finished {
        let outcome = match case.task.seeks_critical_load && !solver.checkpoint.path.is_empty() {
            true => solver.search(slot),
            false => solver.relax(),
        };
        outcome.map_err(|failure| failure.explained(&problem))?;
        solver.conclude()?;
        slot.save(&solver.checkpoint)?;
    }
    let finished = solver.checkpoint;
    export::write(&title, case, &finished, slot, || Ok(problem), |_| Ok(coupling));
    Ok(())
}

impl<'a, const D: usize> Solver<'a, D> {
    /// Relaxes at the next load.
    fn relax(&mut self) -> Result<()> {
        let (&Task { from, to, .. }, taken) = (&self.case.task, self.checkpoint.path.len());
        let state = match (self.checkpoint.path.last(), &self.case.task.start) {
            (Some(last), _) => {
                let load = self.case.task.load(taken as u32);
                let boundary = self.problem.boundary();
                let carried = boundary.carry(
                    &boundary.corrections(last.load, &self.checkpoint.displacement)?,
                    last.load,
                    load,
                )?;
                self.problem.relax_from(
                    self.coupling,
                    load,
                    &boundary.displacement(load, &carried)?,
                    self.settings,
                )?
            }
            (None, Some(file)) => {
                let start = XyzFrame::read(file)?.displacement(self.problem.mesh())?;
                self.problem.relax_from(self.coupling, from, &start, self.settings)?
            }
            (None, None) => self.problem.relax(self.coupling, from, self.settings)?,
        };
        self.checkpoint.is_finished = !self.case.task.seeks_critical_load && state.load == to;
        self.accept(state)
    }

    /// The barrier of the study's move, if it has one.
    fn barrier(&self, state: &State) -> Result<Option<f64>> {
        let Some(wanted) = &self.body.wanted_barrier else { return Ok(None) };
        let mut moved = wanted.displacement(self.problem.mesh());
        vector::add(&mut moved, 1.0, &state.displacement);
        let end = self.problem.relax_from(self.coupling, state.load, &moved, self.settings)?;
        Ok(Some(
            self.problem
                .barrier(self.coupling, state, &end, PathSearch::default(), self.settings)?
                .height,
        ))
    }

    /// Follows the branch to its limit, and records the loads of the study's `steps` as it passes them.
    fn search(&mut self, slot: &Slot) -> Result<()> {
        let (task, mut branch) = (&self.case.task, self.branch()?);
        self.visit(&branch, false)?;
        loop {
            branch.observe()?;
            let event = self.range(task.from).step(&mut branch)?;
            self.visit(&branch, matches!(event, Event::Limit(_)))?;
            if let Event::Limit(critical) = event {
                return self.finish(self.problem.concluded(self.coupling, *critical)?);
            }
            let (last, reached) =
                (self.checkpoint.path.last().map_or(task.from, |at| at.load), branch.load());
            let is_passed = |load: &f64| (load - last) * (reached - load) >= 0.0 && *load != last;
            for load in (1..=task.steps).map(|step| task.load(step)).filter(is_passed) {
                // At a kink there may be no equilibrium to record, and the search does not need one.
                if let Ok(state) = branch.equilibrium_at(load) {
                    self.accept(self.problem.state(self.coupling, load, &state.x)?)?;
                }
            }
            // An interruption may have cost one of those, so the step must be taken again.
            slot.folder.listener.check()?;
            (self.checkpoint.companion, self.checkpoint.has_branch) =
                (branch.state().to_numbers(), true);
            slot.save(&self.checkpoint)?;
        }
    }

    /// Notes the branch's last stable state if it is the last of all, or has come a good way since the one before.
    fn visit(&mut self, branch: &Branch<'_>, is_last: bool) -> Result<()> {
        let (Equilibrium { load, x, .. }, visits) =
            (branch.equilibrium(), &mut self.checkpoint.visits);
        let least = if is_last { 0.0 } else { LEAST_ADVANCE * (load - self.case.task.from).abs() };
        if visits.last().is_none_or(|last| (load - last.load).abs() > least) {
            // They are for the plots, and must not cost the result.
            let state = self.problem.state(self.coupling, load, &x)?;
            let response = self.problem.response(self.coupling, &state).ok();
            let softest = self.problem.softest_mode(self.coupling, &state, self.settings).ok();
            let stress = inspect::stress(response.as_ref());
            visits.push(Visit { load, stress, stiffness: softest.map(|mode| mode.value) });
        }
        Ok(())
    }

    fn range(&self, from: f64) -> Continuation {
        Continuation::new(from, self.case.task.to).resolution(self.case.task.resolution)
    }

    /// The saved branch, or else a new one from the last recorded state.
    fn branch(&self) -> std::result::Result<Branch<'a>, Error> {
        let Checkpoint { path, displacement, companion, has_branch, .. } = &self.checkpoint;
        if let Some(state) = BranchState::from_numbers(companion).ok().filter(|_| *has_branch) {
            return self.problem.resume(
                self.coupling,
                state,
                self.range(self.case.task.from),
                self.settings,
            );
        }
        let start = |at: &Accepted, displacement| {
            self.problem.branch(self.coupling, displacement, self.range(at.load), self.settings)
        };
        match (start(&path[path.len() - 1], displacement), &path[..]) {
            // A checkpoint of format 1 can be too near the limit to start from, and has the state before.
            (Err(Error::Solve(_)), [.., before, _]) if !has_branch => start(before, companion),
            (outcome, _) => outcome,
        }
    }

    fn finish(&mut self, critical: CriticalLoad) -> Result<()> {
        let CriticalLoad {
            load,
            bracket,
            limit,
            evidence,
            kinks,
            scatter,
            mode,
            last_stable,
            rough_force,
            ..
        } = critical;
        let heading = self.case.task.to - self.case.task.from;
        self.checkpoint.path.retain(|at| (last_stable.load - at.load) * heading > 0.0);
        self.checkpoint.is_finished = true;
        self.accept(self.problem.state(self.coupling, last_stable.load, &last_stable.x)?)?;
        let checkpoint = &mut self.checkpoint;
        checkpoint.critical = Some(Critical {
            load,
            bracket: [bracket.lower, bracket.upper],
            cause: limit.name().into(),
            evidence: Some(evidence.name().into()),
            kinks: Some(kinks),
            scatter,
            rough_force,
        });
        checkpoint.companion = self.problem.boundary().clamping().extend(&mode)?;
        checkpoint.has_branch = false;
        Ok(())
    }

    /// Looks at the last state, once there is one.
    fn conclude(&mut self) -> Result<()> {
        let checkpoint = &mut self.checkpoint;
        if let Some(last) = checkpoint.path.last().filter(|_| checkpoint.is_finished) {
            let mode = checkpoint.critical.as_ref().map(|_| &checkpoint.companion[..]);
            let state = (last.load, &checkpoint.displacement[..]);
            checkpoint.at_interface =
                crate::caveats::at_interface(self.problem, self.case.method, state, mode)?;
            checkpoint.dislocations = inspect::dislocations(self.problem.mesh(), state.1)?;
        }
        Ok(())
    }

    fn accept(&mut self, state: State) -> Result<()> {
        let accepted = inspect::accepted(self.problem, self.coupling, &state)?;
        self.checkpoint.path.push(Accepted { barrier: self.barrier(&state)?, ..accepted });
        self.checkpoint.missed_force = crate::caveats::storable(state.missed_force);
        self.checkpoint.displacement = state.displacement;
        Ok(())
    }
}
