//! Solving one case of a load history, with a frame for each recorded state.

use std::{fs, io};

use quasicontinuum::{
    model::{Aftermath, History, HistoryPlan, Instability, Step},
    prelude::*,
};

use super::{
    body::Body,
    checkpoint::{Accepted, Checkpoint, Incident},
    export::{self, Shown},
    file::Case,
    inspect,
    store::Slot,
};
use crate::{
    caveats,
    error::{Result, StudyError},
    table::{Table, optional},
};

/// It is written last.
const TRAJECTORY: &str = "trajectory.xyz";

struct Recorder<'a, const D: usize> {
    title: &'a str,
    case: &'a Case,
    slot: &'a Slot,
    history: History<D>,
    checkpoint: Checkpoint,
}

/// A history before its first step.
pub fn start<const D: usize>(case: &Case, body: &Body<D>) -> Result<History<D>> {
    let (task, mut history) =
        (&case.task, History::new(&body.specimen, plan(case, body), case.task.from)?);
    let guess = match &task.start {
        Some(file) => XyzFrame::read(file)?.displacement(history.problem().mesh())?,
        None => body.with_guess(history.problem().clone()).guess(task.from)?,
    };
    history.restart(task.from, &guess)?;
    task.check_loads(history.problem())?;
    Ok(history)
}

fn plan<const D: usize>(case: &Case, body: &Body<D>) -> HistoryPlan {
    let longest =
        case.task.stops().windows(2).map(|pair| (pair[1] - pair[0]).abs()).reduce(f64::max);
    let plan = body.reach.into_iter().fold(HistoryPlan::new(case.method), HistoryPlan::follow);
    let plan = case
        .task
        .least_release
        .zip(longest)
        .map_or(plan, |(energy, stride)| plan.pass_over(energy, stride));
    plan.resolution(case.task.resolution)
}

pub fn run<const D: usize>(title: &str, case: &Case, body: &Body<D>, slot: &Slot) -> Result<()> {
    let (history, checkpoint) = match slot.load()? {
        Some(saved) => {
            (History::resume(&body.specimen, plan(case, body), &saved.companion)?, saved)
        }
        None => {
            let history = start(case, body)?;
            let neighbours = Some(history.problem().neighbours().name().into());
            (history, Checkpoint { neighbours, ..slot.blank(0) })
        }
    };
    let (mut recorder, stops) =
        (Recorder { title, case, slot, history, checkpoint }, case.task.stops());
    let was_finished = recorder.checkpoint.is_finished;
    let outcome = recorder.pass(&stops);
    // What came before a failure is worth having too.
    let Recorder { history, checkpoint, .. } = recorder;
    if !was_finished || !slot.folder.path().join(TRAJECTORY).is_file() {
        slot.folder.export(export::PATH, Ok(export::path_table(case, &checkpoint).csv()));
        slot.folder.export("events.csv", Ok(events_table(&checkpoint.events).csv()));
        write_trajectory(&checkpoint, slot);
    }
    outcome?;
    export::write(
        title,
        case,
        &checkpoint,
        slot,
        || Ok(history.problem().clone()),
        |_| Ok(history.coupling().clone()),
    );
    Ok(())
}

impl<const D: usize> Recorder<'_, D> {
    fn pass(&mut self, stops: &[f64]) -> Result<()> {
        while let Some(&to) = stops.get(self.checkpoint.stops) {
            let during = format!("on the way to the load {to}");
            self.step(to)
                .map_err(|failure| failure.explained(self.history.problem()).during(&during))?;
            let checkpoint = &mut self.checkpoint;
            checkpoint.companion = self.history.to_numbers();
            checkpoint.is_finished = checkpoint.stops == stops.len();
            if checkpoint.is_finished {
                // One that a failure left would pass for whole, if the run were killed before the next is written.
                drop(fs::remove_file(self.slot.folder.path().join(TRAJECTORY)));
            }
            if !checkpoint.path.is_empty() {
                self.slot.save(checkpoint)?;
            }
        }
        Ok(())
    }

    fn step(&mut self, to: f64) -> Result<()> {
        let observer = self.slot.folder.listener.observer();
        let settings = Settings::default().tolerance(self.case.task.tolerance).observer(&observer);
        let event = match self.history.step(to, settings)? {
            Step::Unstable(instability) => self.begin_event(instability)?,
            Step::Rested(Aftermath { force_drop, released_energy, .. }) => {
                self.record(None)?;
                let (begun, dislocations) =
                    (self.checkpoint.events.pop(), self.checkpoint.dislocations.clone());
                Incident {
                    force_drop: Some(force_drop),
                    released_energy,
                    dislocations,
                    ..begun.unwrap_or_default()
                }
            }
            Step::Arrived => {
                self.checkpoint.stops += 1;
                return self.record(None);
            }
            _ => return Ok(()),
        };
        self.checkpoint.events.push(event);
        Ok(())
    }

    fn begin_event(
        &mut self,
        Instability { load, bracket, limit, mode, .. }: Instability,
    ) -> Result<Incident> {
        self.record(mode.as_deref())?;
        let mesh = self.history.problem().mesh();
        let motions = mode.map(|mode| mesh.vectors(&mode)).transpose()?.unwrap_or_default();
        let strongest =
            mesh.positions().zip(motions).max_by(|a, b| a.1.norm().total_cmp(&b.1.norm()));
        Ok(Incident {
            load,
            lower: bracket.lower,
            upper: bracket.upper,
            cause: limit.map_or("unresolved", Limit::name).into(),
            frame: self.checkpoint.path.len() - 1,
            force: self.history.force()?,
            position: strongest.map(|(position, _)| position.into()),
            ..Incident::default()
        })
    }

    /// Adds the present state to the path and to the frames. A frame cannot be made later, so it must be written.
    fn record(&mut self, mode: Option<&[f64]>) -> Result<()> {
        let (history, checkpoint) = (&self.history, &mut self.checkpoint);
        let (problem, coupling, state) = (history.problem(), history.coupling(), history.state()?);
        let shown = Shown { load: state.load, displacement: &state.displacement, mode };
        let snapshot = export::snapshot(self.title, self.case, problem, coupling, shown)?;
        // Every frame has the same columns.
        let snapshot = if mode.is_some() {
            snapshot
        } else {
            snapshot.field("mode", &vec![0.0; state.displacement.len()])?
        };
        let name = frame(checkpoint.path.len());
        self.slot.folder.write_with(&format!("{name}.xyz"), |file| snapshot.write_xyz(file))?;
        self.slot.folder.write_with(&format!("{name}.vtu"), |file| snapshot.write_vtu(file))?;
        checkpoint.path.push(Accepted {
            force: Some(history.force()?),
            unknowns: Some(problem.unknowns()),
            ghost_force: history.ghost_force()?,
            relaxation_energy: None,
            ..inspect::accepted(problem, coupling, &state)?
        });
        // The first sight of each kind is kept, since what follows it may be wrong too.
        for found in caveats::at_interface(
            problem,
            self.case.method,
            (state.load, &state.displacement),
            mode,
        )? {
            if checkpoint.at_interface.iter().all(|known| known[0] != found[0]) {
                let [name, words] = found;
                checkpoint
                    .at_interface
                    .push([name, format!("at the load {}, {words}", state.load)]);
            }
        }
        checkpoint.dislocations = inspect::dislocations(problem.mesh(), &state.displacement)?;
        checkpoint.passed_energy = self.case.task.least_release.map(|_| history.passed_energy());
        checkpoint.missed_force = caveats::storable(state.missed_force);
        (checkpoint.unknowns, checkpoint.displacement) = (problem.unknowns(), state.displacement);
        Ok(())
    }
}

fn frame(number: usize) -> String {
    format!("frame-{number:04}")
}

fn write_trajectory(checkpoint: &Checkpoint, slot: &Slot) {
    let (folder, frames) = (&slot.folder, || (0..checkpoint.path.len()).map(frame));
    let sets = frames()
        .zip(0..)
        .map(|(name, time)| format!("<DataSet timestep=\"{time}\" file=\"{name}.vtu\"/>\n"));
    let list = format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n{}</Collection>\n</VTKFile>\n",
        sets.collect::<String>()
    );
    folder.export("trajectory.pvd", Ok::<_, StudyError>(list));
    let join = |file: &mut fs::File| {
        frames().try_for_each(|name| {
            io::copy(&mut fs::File::open(folder.path().join(name + ".xyz"))?, file).map(drop)
        })
    };
    folder.warn_if_unwritten(TRAJECTORY, folder.write_with(TRAJECTORY, join));
}

fn events_table(events: &[Incident]) -> Table {
    let header = [
        "load",
        "lower",
        "upper",
        "force",
        "force_drop",
        "released_energy",
        "x",
        "y",
        "z",
        "cause",
        "frame",
        "dislocations",
    ];
    let row = |event: &Incident| {
        let numbers = [event.load, event.lower, event.upper, event.force].map(Some).into_iter();
        let numbers = numbers
            .chain([event.force_drop, event.released_energy])
            .chain([0, 1, 2].map(|k| event.position.map(|at| at[k])));
        let words =
            [event.cause.clone(), event.frame.to_string(), event.dislocations.len().to_string()];
        numbers
            .map(|number| optional(number.map(|number| format!("{number:?}"))))
            .chain(words)
            .collect()
    };
    Table::new(&header, events.iter().map(row))
}
