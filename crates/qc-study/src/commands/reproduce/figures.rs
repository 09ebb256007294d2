//! The paper's figures, and those that explain its results.

use std::f64::consts::PI;

use quasicontinuum::prelude::*;

use super::{PaperProblem, Row};
use crate::{
    error::Result,
    folder::Folder,
    plot::{AtomPicture, Axis, Chart, Series},
};

/// Figures need fewer digits than tables.
const TOLERANCE: f64 = 1e-6;

/// The loads of an error's plot, by the part of the way to the critical load that is left.
const SHORTFALLS: [f64; 13] =
    [1.0, 0.8, 0.6, 0.45, 0.3, 0.2, 0.13, 0.08, 0.045, 0.025, 0.012, 0.005, 0.002];

type Figure = fn(&[Row], &Folder) -> Result<()>;

pub fn draw(tables: &[&[Row]], folder: &Folder) -> Result<()> {
    let mut jobs: Vec<(&[Row], &str, Figure)> = Vec::new();
    for &rows in tables {
        jobs.push((rows, "spectral radii", spectral_radii));
        jobs.push((rows, "errors", errors));
        jobs.push((rows, "state after failure", after_failure));
        jobs.push((rows, "regions and modes", regions_and_modes));
    }
    let name = |(rows, what, _): &(&[Row], &str, Figure)| {
        format!("{} {what}", rows[0].entry.problem.name())
    };
    crate::jobs::each(&folder.listener, "figures", &jobs, name, |(rows, _, figure)| {
        figure(rows, folder)
    })
    .into_iter()
    .collect::<Result<()>>()?;
    if tables.iter().any(|rows| rows[0].entry.problem == PaperProblem::Dipole) {
        scalar_model(folder)?;
    }
    Ok(())
}

impl Row {
    fn reaches(&self, load: f64) -> bool {
        self.found.path.last().is_some_and(|last| load <= last.load)
    }

    fn state(&self, load: f64) -> Result<State> {
        Ok(self.problem.state_on(
            &self.coupling,
            &self.found.path,
            load,
            Settings::default().tolerance(TOLERANCE),
        )?)
    }

    fn file(&self, what: &str) -> String {
        format!("{}-{what}", self.entry.problem.name())
    }

    /// The whole strip, or the dipole's surroundings.
    fn window(&self) -> Shape<2> {
        match self.entry.problem {
            PaperProblem::Dipole => {
                self.problem.mesh().lattice().cell_box([22.0, 23.0], [53.0, 37.0])
            }
            PaperProblem::Tension => Shape::everywhere(),
        }
    }
}

fn errors(rows: &[Row], folder: &Folder) -> Result<()> {
    let (atomistic, mesh) = (&rows[0], rows[0].problem.mesh());
    let (Some(first), Some(last)) = (atomistic.found.path.first(), atomistic.found.path.last())
    else {
        return Ok(());
    };
    // The strip's error is relative to a displacement, which vanishes at its first load.
    let first = first.load.max(0.1 * last.load);
    let solved = |loads: &mut dyn Iterator<Item = f64>| {
        loads.map(|load| atomistic.state(load)).collect::<Result<Vec<_>>>()
    };
    let shared = solved(&mut SHORTFALLS.iter().map(|part| last.load - part * (last.load - first)))?;
    let mut series = Vec::new();
    // Both ghost-force iterations converge to the same QCF solution.
    for row in rows[1..].iter().filter(|row| row.entry.method != Method::QnlQcf) {
        let error = |exact: &State| {
            let mut difference = row.state(exact.load)?.displacement;
            difference.iter_mut().zip(&exact.displacement).for_each(|(ours, exact)| *ours -= exact);
            Ok([
                exact.load,
                mesh.w1_inf_norm(&difference)? / mesh.w1_inf_norm(&exact.displacement)?,
            ])
        };
        // A method that fails early has a rise of its own.
        let end = row.found.path.last().map_or(first, |end| end.load);
        let known: Vec<&State> = shared.iter().filter(|state| state.load <= end).collect();
        let gap = end - known.last().map_or(end, |state| state.load);
        let parts = if known.len() < shared.len() { &[0.5, 0.15, 0.02][..] } else { &[] };
        let own = solved(&mut parts.iter().map(|part| end - part * gap))?;
        let points = known.into_iter().chain(&own).map(error).collect::<Result<_>>()?;
        series.push(Series { name: row.entry.label().replace("qce-qcf", "qcf"), points });
    }
    let title =
        format!("{}: error against the atomistic solution", atomistic.entry.problem.title());
    let chart = Chart {
        title,
        x: Axis::linear("strain"),
        y: Axis::log("relative error in w(1,∞)"),
        series,
    };
    folder.chart(&atomistic.file("error"), &chart)
}

fn spectral_radii(rows: &[Row], folder: &Folder) -> Result<()> {
    let last_with = |method| rows.iter().rfind(|row| row.entry.method == method);
    let (Some(qce), Some(qnl)) = (last_with(Method::QceQcf), last_with(Method::QnlQcf)) else {
        return Ok(());
    };
    let loads: &[f64] = match qce.entry.problem {
        PaperProblem::Dipole => &[0.036, 0.0375, 0.038, 0.03809],
        PaperProblem::Tension => &[0.07, 0.075, 0.078, 0.08, 0.0805, 0.0808, 0.0811],
    };
    let states = loads.iter().filter(|&&load| qce.reaches(load)).map(|&load| qce.state(load));
    let states: Vec<State> = states.collect::<Result<_>>()?;
    let mut series = Vec::new();
    for row in [qce, qnl] {
        let radius = |state: &State| {
            let pair = row.problem.iteration_eigenpair(
                &row.coupling,
                state,
                Settings::default().tolerance(3e-3),
            )?;
            Ok([state.load, pair.magnitude()])
        };
        series.push(Series {
            name: row.entry.label(),
            points: states.iter().map(radius).collect::<Result<_>>()?,
        });
    }
    let ends = [states.first(), states.last()].into_iter().flatten();
    series.push(Series {
        name: "limit".into(),
        points: ends.map(|state| [state.load, 1.0]).collect(),
    });
    let title = format!("{}: the ghost-force iterations", qce.entry.problem.title());
    let chart = Chart { title, x: Axis::linear("strain"), y: Axis::log("spectral radius"), series };
    folder.chart(&qce.file("spectral-radius"), &chart)
}

fn after_failure(rows: &[Row], folder: &Folder) -> Result<()> {
    let row = &rows[0];
    let (Some(last), Some(mode)) = (row.found.path.last(), &row.found.mode) else { return Ok(()) };
    let (mesh, boundary) = (row.problem.mesh(), row.problem.boundary());
    let (name, what, load, window) = match row.entry.problem {
        PaperProblem::Dipole => (
            "separated",
            "The cores have run apart",
            0.07,
            mesh.lattice().cell_box([0.0, 22.0], [75.0, 38.0]),
        ),
        PaperProblem::Tension => {
            ("slipped", "The strip has slipped", last.load + 1e-4, Shape::everywhere())
        }
    };
    // A push along the mode breaks the strip's symmetry.
    let pushed: Vec<f64> = last.x.iter().zip(mode).map(|(x, mode)| x + 0.05 * mode).collect();
    let start = boundary.displacement(load, &pushed)?;
    let state =
        row.problem.relax_from(&row.coupling, load, &start, Settings::default().tolerance(1e-3))?;
    let picture = AtomPicture {
        title: &format!("{what}: atomistic model at strain {load:.4}"),
        caption: "Red atoms have slipped against their reference neighbours.",
        mesh,
        displacement: &state.displacement,
        window: &window,
        shaded: &[],
        arrows: None,
    };
    folder.write(&row.file(&format!("{name}.svg")), &picture.svg()?)
}

fn regions_and_modes(rows: &[Row], folder: &Folder) -> Result<()> {
    let atomistic = &rows[0];
    let problem = atomistic.entry.problem;
    let (load, caption) = match problem {
        PaperProblem::Dipole => (
            0.0375,
            "Shaded: the atomistic regions (5), (4) and (3). Red: the slipped columns between the cores.",
        ),
        PaperProblem::Tension => (0.0, "Shaded: the atomistic region, whose edge is a slip line."),
    };
    let qnl = rows.iter().filter(|row| row.entry.method == Method::Qnl);
    let picture = AtomPicture {
        title: &format!("{} at strain {load}", problem.title()),
        caption,
        mesh: atomistic.problem.mesh(),
        displacement: &atomistic.state(load)?.displacement,
        window: &atomistic.window(),
        shaded: &qnl.map(|row| row.problem.atomistic() as &dyn Region<2>).collect::<Vec<_>>(),
        arrows: None,
    };
    folder.write(&atomistic.file("regions.svg"), &picture.svg()?)?;

    for row in rows.iter().filter(|row| row.entry.setup().region.is_none_or(|k| k == 3)) {
        let (Some(last), Some(mode)) = (row.found.path.last(), &row.found.mode) else { continue };
        let (boundary, region) =
            (row.problem.boundary(), [row.problem.atomistic() as &dyn Region<2>]);
        let picture = AtomPicture {
            title: &format!(
                "Unstable mode of {} at strain {:.6}",
                row.entry.label(),
                row.found.strain
            ),
            caption: &format!("{}: {}.", problem.title(), row.found.cause.text),
            displacement: &boundary.displacement(last.load, &last.x)?,
            shaded: if row.entry.method.is_coupled() { &region } else { &[] },
            arrows: Some(&boundary.clamping().extend(mode)?),
            ..picture
        };
        folder.write(&row.file(&format!("mode-{}.svg", row.entry.method)), &picture.svg()?)?;
    }
    Ok(())
}

fn scalar_model(folder: &Folder) -> Result<()> {
    let model = |shear| Ok(ScalarDipole { attraction: 12.0, shear });
    let critical = Continuation::new(4.0 / PI, 4.0).critical_load(
        &Conservative(model),
        &[3.0 * PI],
        Settings::default(),
    )?;
    let mut series = Vec::new();
    for (shear, note) in [(1.0, ""), (1.5, ""), (critical.load, ", critical"), (2.5, "")] {
        let force =
            |periods: f64| Ok([periods, -model(shear)?.gradient(&[2.0 * PI * periods])?[0]]);
        let points = (60..=500).map(|k| force(f64::from(k) / 100.0)).collect::<Result<_>>()?;
        series.push(Series { name: format!("γ = {shear:.4}{note}"), points });
    }
    let title = "The scalar dipole model, β = 12".into();
    folder.chart(
        "scalar-dipole",
        &Chart { title, x: Axis::linear("width in periods"), y: Axis::linear("force"), series },
    )
}
