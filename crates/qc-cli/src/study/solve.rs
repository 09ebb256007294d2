//! Solving one case, in legs from one accepted load to the next.
//!
//! Each leg starts from the checkpoint and from nothing else, whether or not the run was stopped
//! there. So a resumed run repeats an unbroken one bit for bit.

use std::ops::ControlFlow;

use quasicontinuum::prelude::*;

use super::{
    body::Body,
    checkpoint::{Accepted, Checkpoint, Critical},
    export,
    file::{Case, Task},
    store::Slot,
};
use crate::error::{Failure, Result};

struct Solver<'a, const D: usize> {
    task: &'a Task,
    problem: &'a Problem<D>,
    coupling: &'a Coupling,
    checkpoint: Checkpoint,
}

pub fn run<const D: usize>(title: &str, case: &Case, body: &Body<D>, slot: &Slot) -> Result<()> {
    let title = format!("{title}: {}", case.label());
    let saved = slot.load()?;
    let build = || {
        let problem = body.build()?;
        match &saved {
            Some(saved) if saved.unknowns != problem.unknowns() => {
                Err(Failure::Changed(slot.folder.path().into()))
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
    let mut solver =
        Solver { task: &case.task, problem: &problem, coupling: &coupling, checkpoint };
    while !solver.checkpoint.is_finished {
        solver.leg()?;
        slot.save(&solver.checkpoint)?;
    }
    let finished = solver.checkpoint;
    export::write(&title, case, &finished, slot, || Ok(problem), |_| Ok(coupling));
    Ok(())
}

impl<const D: usize> Solver<'_, D> {
    fn settings(&self) -> Settings<'static> {
        Settings::default().tolerance(self.task.tolerance)
    }

    fn leg(&mut self) -> Result<()> {
        let (&Task { from, to, .. }, taken) = (self.task, self.checkpoint.path.len());
        let state = match (self.checkpoint.path.last(), &self.task.start) {
            (Some(_), _) if self.task.seeks_critical_load => return self.search(),
            (Some(last), _) => {
                let load = self.task.load(taken as u32);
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
                    self.settings(),
                )?
            }
            (None, Some(file)) => {
                let start = XyzFrame::read(file)?.displacement(self.problem.mesh())?;
                self.problem.relax_from(self.coupling, from, &start, self.settings())?
            }
            (None, None) => self.problem.relax(self.coupling, from, self.settings())?,
        };
        self.checkpoint.is_finished = !self.task.seeks_critical_load && state.load == to;
        self.accept(state)
    }

    /// Follows the branch until it has gained one step's worth of load, or has ended.
    fn search(&mut self) -> Result<()> {
        let (path, stride) = (
            &self.checkpoint.path,
            (self.task.to - self.task.from).abs() / f64::from(self.task.steps),
        );
        let here = path[path.len() - 1].load;
        let mut outcome = self.follow(here, &self.checkpoint.displacement, stride);
        if let (Err(Error::Solve(error)), [.., before, _]) = (&outcome, &path[..])
            && error.load.is_none_or(|load| load == here)
        {
            // The checkpoint fell too near the limit to start from. The one before it did not.
            outcome = self.follow(before.load, &self.checkpoint.companion, f64::INFINITY);
        }
        let boundary = self.problem.boundary();
        match outcome {
            Ok(CriticalLoad { load, bracket, limit, mode, last_stable, .. }) => {
                self.accept(self.problem.state(
                    self.coupling,
                    last_stable.load,
                    &last_stable.x,
                )?)?;
                self.checkpoint.critical = Some(Critical {
                    load,
                    bracket: [bracket.lower, bracket.upper],
                    cause: limit.name().into(),
                });
                (self.checkpoint.companion, self.checkpoint.is_finished) =
                    (boundary.clamping().extend(&mode)?, true);
                Ok(())
            }
            Err(Error::Solve(SolveError {
                cause: Cause::Interrupted,
                x,
                load: Some(load),
                ..
            })) => self.accept(self.problem.state(self.coupling, load, &x)?),
            Err(error) => Err(error.into()),
        }
    }

    fn follow(
        &self,
        from: f64,
        displacement: &[f64],
        stride: f64,
    ) -> std::result::Result<CriticalLoad, Error> {
        let Task { to, resolution, .. } = *self.task;
        let pause = |progress: Progress<'_>| match progress.load {
            Some(load) if (load - from).abs() >= stride && (to - load) * (to - from) > 0.0 => {
                ControlFlow::Break(())
            }
            _ => ControlFlow::Continue(()),
        };
        let continuation = Continuation::new(from, to).resolution(resolution);
        self.problem.continue_from(
            self.coupling,
            displacement,
            continuation,
            self.settings().observer(&pause),
        )
    }

    fn accept(&mut self, state: State) -> Result<()> {
        self.checkpoint.path.push(Accepted {
            load: state.load,
            max_force: state.max_force,
            energy: state.energy,
            relaxation_energy: self.problem.relaxation_energy(self.coupling, &state)?,
            max_correction: self
                .problem
                .corrector(&state)?
                .iter()
                .fold(0.0, |most, value| value.abs().max(most)),
        });
        self.checkpoint.missed_force = crate::missed::storable(state.missed_force);
        let before = std::mem::replace(&mut self.checkpoint.displacement, state.displacement);
        self.checkpoint.companion = if self.task.seeks_critical_load { before } else { Vec::new() };
        Ok(())
    }
}
