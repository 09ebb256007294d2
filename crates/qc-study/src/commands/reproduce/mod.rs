//! `qc reproduce`.

mod figures;
mod paper;

use std::path::Path;

use quasicontinuum::prelude::*;
use serde_json::{Map, Value};

use self::paper::Entry;
use super::critical::{Finding, Protocol};
use crate::{
    Listener, Report,
    error::Result,
    folder::Folder,
    jobs,
    table::{Table, optional},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PaperProblem {
    /// A Lomer dislocation dipole under shear
    Dipole,
    /// A strip under tension
    Tension,
}

/// A computed row of one of the tables.
struct Row {
    entry: &'static Entry,
    problem: Problem<2>,
    coupling: Coupling,
    found: Finding,
}

impl PaperProblem {
    fn name(self) -> &'static str {
        match self {
            Self::Dipole => "dipole",
            Self::Tension => "tension",
        }
    }

    fn title(self) -> &'static str {
        match self {
            Self::Dipole => "Lomer dipole under shear",
            Self::Tension => "Strip under tension",
        }
    }
}

/// Without a folder `out`, it makes the tables alone.
pub fn run(
    only: Option<PaperProblem>,
    protocol: Protocol,
    out: Option<&Path>,
    listener: &Listener,
) -> Result<Report> {
    let folder = out.map(|out| Folder::create(out, listener)).transpose()?;
    let is_wanted = |entry: &&Entry| only.is_none_or(|problem| problem == entry.problem);
    let entries: Vec<&'static Entry> = paper::ENTRIES.iter().filter(is_wanted).collect();
    let compute = |&entry: &&'static Entry| {
        let problem = entry.setup().build(entry.method, None, listener)?;
        let coupling = problem.coupling(entry.method)?;
        let found = Finding::compute(&problem, &coupling, protocol, Settings::default())?;
        Ok(Row { entry, problem, coupling, found })
    };
    let name = |entry: &&Entry| format!("{} {}", entry.problem.name(), entry.label());
    let rows: Vec<Row> = jobs::each(listener, "tables", &entries, name, compute)
        .into_iter()
        .collect::<Result<_>>()?;

    let (mut text, mut written) = (String::new(), Ok(()));
    let mut json: Map<String, Value> =
        ["dipole", "tension"].map(|name| (name.into(), Value::Array(vec![]))).into_iter().collect();
    let tables: Vec<&[Row]> = rows.chunk_by(|a, b| a.entry.problem == b.entry.problem).collect();
    for &rows in &tables {
        let problem = rows[0].entry.problem;
        text += &format!("{}\n{}\n", problem.title(), for_people(rows).aligned());
        json[problem.name()] = rows.iter().map(|row| row.json(&rows[0])).collect();
        if let Some(folder) = &folder {
            written = written
                .and(folder.write(&format!("{}.csv", problem.name()), for_programs(rows).csv()));
        }
    }
    if let Some(folder) = &folder {
        written = written.and(figures::draw(&tables, folder));
        text += &format!("Tables and figures are in {}", folder.path().display());
    }
    Ok(Report::new(text, json.into()).provided(written))
}

impl Row {
    fn error_percent(&self, atomistic: &Self) -> f64 {
        100.0 * (1.0 - self.found.strain / atomistic.found.strain)
    }

    fn json(&self, atomistic: &Self) -> Value {
        let mut json = self.found.json(self.entry.method);
        json["region"] = self.entry.region.into();
        json["error_percent"] = self.error_percent(atomistic).into();
        json["paper_bracket"] = self.entry.printed.map(|printed| printed.bracket.to_vec()).into();
        json["paper_error_percent"] =
            self.entry.printed.map(|printed| printed.error_percent).into();
        json
    }
}

fn for_people(rows: &[Row]) -> Table {
    let line = |row: &Row| {
        let printed = row.entry.printed;
        vec![
            row.entry.label(),
            format!("{:.8}", row.found.strain),
            format!("{:6.3} %", row.error_percent(&rows[0])),
            optional(printed.map(|p| format!("{:.6} to {:.6}", p.bracket[0], p.bracket[1]))),
            optional(printed.map(|p| format!("{:6.3} %", p.error_percent))),
            row.found.cause.text.clone(),
        ]
    };
    let header =
        ["method", "critical strain", " error", "paper's bracket", "paper's error", "cause"];
    Table::new(&header, rows.iter().map(line))
}

fn for_programs(rows: &[Row]) -> Table {
    let line = |row: &Row| {
        let (found, printed) = (&row.found, row.entry.printed);
        let mut cells = vec![row.entry.method.to_string(), optional(row.entry.region)];
        let ours =
            [found.strain, found.bracket.lower, found.bracket.upper, row.error_percent(&rows[0])];
        cells.extend(ours.map(|value| value.to_string()));
        cells.push(found.cause.name.into());
        cells.extend(
            [0, 1, 2].map(|k| {
                optional(printed.map(|p| [p.bracket[0], p.bracket[1], p.error_percent][k]))
            }),
        );
        cells
    };
    let header = "method region critical_strain lower upper error_percent cause paper_lower paper_upper paper_error_percent";
    Table::new(&header.split(' ').collect::<Vec<_>>(), rows.iter().map(line))
}
