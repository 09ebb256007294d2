//! The tables, plots and report of a whole study.

use std::{collections::BTreeSet, fs};

use quasicontinuum::io::markup::escape_markup;
use serde_json::{Value, json};

use super::{
    checkpoint::{Accepted, Checkpoint},
    export::PICTURE,
    file::{Case, Study, plain, with_body},
    store::Store,
};
use crate::{
    Listener, Notice, Report,
    caveats::{self, Caveats, excess_width},
    error::Result,
    plot::{Axis, Chart, Series},
    table::Table,
};

const COLUMNS: [&str; 19] = [
    "status",
    "unknowns",
    "critical_strain",
    "lower",
    "upper",
    "cause",
    "load",
    "energy",
    "relaxation_energy",
    "max_force",
    "error",
    "neighbours",
    "missed_force",
    "evidence",
    "kinks",
    "scatter",
    "rough_force",
    "barrier",
    "at_interface",
];
const MOST_CURVES: usize = 16;
const MOST_PICTURES: usize = 2;

pub struct Outcome<'a> {
    pub case: &'a Case,
    /// Without its fields, and only if the case is finished.
    result: Option<Checkpoint>,
    pub failure: Option<String>,
}

/// Warns of the forces that a result misses, and finds them if its checkpoint does not say.
fn audited(case: &Case, mut result: Checkpoint, listener: &Listener) -> Checkpoint {
    if result.neighbours.is_none()
        && result.missed_force.is_none()
        && !case.substance.files.is_empty()
    {
        listener.tell(Notice::Note(&format!(
            "{} began in format 1 of the checkpoints, where an energy in plane strain leaves out \
             the bonds within each column",
            case.name()
        )));
        match with_body!(&case.body, body => result.audit(case, body)) {
            Ok(force) => result.missed_force = caveats::storable(force),
            Err(failure) => listener.warn(failure.during(&case.name())),
        }
    }
    let (critical, task) = (result.critical.as_ref(), &case.task);
    let caveats = Caveats {
        missed_force: result.missed_force,
        kinks: critical.and_then(|critical| critical.kinks),
        scatter: critical.and_then(|critical| critical.scatter),
        rough_force: critical.and_then(|critical| critical.rough_force),
        wide_bracket: critical
            .and_then(|critical| excess_width(critical.bracket, task.resolution, task.tolerance)),
    };
    caveats.warn(listener, &case.name(), task.tolerance);
    caveats::warn_of_interface(listener, &case.name(), &result.at_interface);
    result
}

impl<'a> Outcome<'a> {
    pub fn read(store: &Store, case: &'a Case) -> Self {
        let found = store.slot(case).and_then(|slot| Ok((slot.load()?, slot.failure())));
        let (result, failure) = found.unwrap_or_else(|failure| (None, Some(failure.to_string())));
        let light = |full: Checkpoint| Checkpoint {
            displacement: Vec::new(),
            companion: Vec::new(),
            ..full
        };
        let result = result
            .filter(|result| result.is_finished)
            .map(|result| light(audited(case, result, &store.folder.listener)));
        // Beside a finished checkpoint, a recorded failure is stale, or was only an export's.
        Self { case, failure: failure.filter(|_| result.is_none()), result }
    }

    pub fn is_done(&self) -> bool {
        self.result.is_some() && self.failure.is_none()
    }

    fn json(&self) -> Value {
        let result = self.result.as_ref();
        let (last, critical) =
            (result.and_then(|r| r.path.last()), result.and_then(|r| r.critical.as_ref()));
        let value = |node: &crate::tree::Node| {
            node.number().map_or_else(|_| plain(node).into(), Value::from)
        };
        json!({
            "case": self.case.name(),
            "method": self.case.method.name(),
            "values": self.case.values.iter().map(|(key, node)| (key.clone(), value(node))).collect::<Value>(),
            "status": if self.is_done() { "done" } else if self.failure.is_some() { "failed" } else { "unfinished" },
            "unknowns": result.map(|result| result.unknowns),
            "critical_strain": critical.map(|critical| critical.load),
            "lower": critical.map(|critical| critical.bracket[0]),
            "upper": critical.map(|critical| critical.bracket[1]),
            "cause": critical.map(|critical| &critical.cause),
            "load": last.map(|last| last.load),
            "energy": last.and_then(|last| last.energy),
            "relaxation_energy": last.and_then(|last| last.relaxation_energy),
            "max_force": last.map(|last| last.max_force),
            "error": self.failure,
            "evidence": critical.and_then(|critical| critical.evidence.as_ref()),
            "kinks": critical.and_then(|critical| critical.kinks),
            "scatter": critical.and_then(|critical| critical.scatter),
            "rough_force": critical.and_then(|critical| critical.rough_force),
            "barrier": last.and_then(|last| last.barrier),
            "force": last.and_then(|last| last.force),
            "at_interface": result.map(|result| result.at_interface.iter().map(|[name, _]| name).collect::<Vec<_>>()),
            "dislocations": result.map(|result| &result.dislocations),
            "events": result.filter(|_| self.case.task.is_history()).map(|result| &result.events),
            "passed_energy": result.and_then(|result| result.passed_energy),
            "stress": result.map(|result| result.stress),
            "notes": self.case.substance.notes,
            "neighbours": result.map(Checkpoint::neighbours),
            "missed_force": result.and_then(|result| result.missed_force),
        })
    }
}

fn table(outcomes: &[Outcome<'_>], columns: &[&str], number: fn(f64) -> String) -> Table {
    let swept = outcomes
        .first()
        .into_iter()
        .flat_map(|outcome| &outcome.case.values)
        .map(|(key, _)| &**key);
    let header: Vec<&str> =
        ["case", "method"].into_iter().chain(swept).chain(columns.iter().copied()).collect();
    let row = |outcome: &Outcome<'_>| {
        let (case, json) = (outcome.case, outcome.json());
        let cell = |column: &&str| match &json[column] {
            Value::String(text) => text.clone(),
            Value::Null => String::new(),
            Value::Array(events) if *column == "events" => events.len().to_string(),
            Value::Array(names) => {
                names.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" ")
            }
            value => {
                value.as_f64().filter(|_| value.is_f64()).map_or_else(|| value.to_string(), number)
            }
        };
        let names = [case.number.to_string(), case.method.to_string()].into_iter();
        names
            .chain(case.values.iter().map(|(_, value)| plain(value)))
            .chain(columns.iter().map(cell))
            .collect()
    };
    Table::new(&header, outcomes.iter().map(row))
}

/// The columns that say something, with fewer digits.
fn short_table(outcomes: &[Outcome<'_>]) -> Table {
    let critical = outcomes.iter().any(|outcome| outcome.case.task.seeks_critical_load);
    let mut columns = vec!["status", "unknowns"];
    columns.extend(if critical {
        &["critical_strain", "cause"][..]
    } else if outcomes.iter().any(|outcome| outcome.case.task.is_history()) {
        &["load", "force", "energy", "events"][..]
    } else {
        &["load", "energy", "relaxation_energy"]
    });
    columns.extend(
        outcomes.iter().any(|outcome| !outcome.json()["barrier"].is_null()).then_some("barrier"),
    );
    let misses = |outcome: &Outcome<'_>| {
        outcome.result.as_ref().and_then(|result| result.missed_force)
            > Some(outcome.case.task.tolerance)
    };
    if outcomes.iter().any(misses) {
        columns.extend(["neighbours", "missed_force"]);
    }
    let is_exposed = |outcome: &Outcome<'_>| {
        outcome.result.as_ref().is_some_and(|result| !result.at_interface.is_empty())
    };
    columns.extend(outcomes.iter().any(is_exposed).then_some("at_interface"));
    columns.extend(outcomes.iter().any(|outcome| outcome.failure.is_some()).then_some("error"));
    table(outcomes, &columns, |value| format!("{value:.8}"))
}

pub fn report(study: &Study, outcomes: &[Outcome<'_>], store: &Store) -> Report {
    let json = json!({
        "format": study.format.number(),
        "version": env!("CARGO_PKG_VERSION"),
        "title": study.title,
        "cases": outcomes.iter().map(Outcome::json).collect::<Vec<_>>(),
    });
    let text = format!(
        "{}\nResults are in {}",
        short_table(outcomes).aligned(),
        store.folder.path().display()
    );
    Report::new(text, json)
}

pub fn write(study: &Study, outcomes: &[Outcome<'_>], store: &Store) -> Result<()> {
    let folder = &store.folder;
    folder.write("results.csv", table(outcomes, &COLUMNS, |value| format!("{value:?}")).csv())?;
    folder.write("results.json", format!("{:#}\n", report(study, outcomes, store).json))?;
    let mut figures = Vec::new();
    for (name, chart) in [
        ("results.svg", results_chart(study, outcomes)),
        (
            "force.svg",
            paths_chart(outcomes, ["The force against the load", "force"], |at| at.force),
        ),
        (
            "paths.svg",
            paths_chart(outcomes, ["The accepted loads", "largest correction"], |at| {
                Some(at.max_correction)
            }),
        ),
    ] {
        if !chart.series.is_empty() {
            folder.export(name, chart.svg().inspect(|svg| figures.push(svg.clone())));
        }
    }
    let coupled_first = outcomes
        .iter()
        .filter(|o| o.case.method.is_coupled())
        .chain(outcomes.iter().filter(|o| !o.case.method.is_coupled()));
    figures.extend(
        coupled_first
            .filter_map(|o| fs::read_to_string(store.case_path(o.case).join(PICTURE)).ok())
            .take(MOST_PICTURES),
    );
    folder.export("report.html", Ok(html(study, &short_table(outcomes), &figures)));
    Ok(())
}

/// The main result against the first swept number, or else against the case's number.
fn results_chart(study: &Study, outcomes: &[Outcome<'_>]) -> Chart {
    let first = &study.cases[0];
    let axis = (0..first.values.len())
        .find(|&k| study.cases.iter().all(|case| case.values[k].1.number().is_ok()));
    let quantity =
        if first.task.seeks_critical_load { "critical_strain" } else { "relaxation_energy" };
    let mut series: Vec<Series> = Vec::new();
    for outcome in outcomes {
        let (case, Some(y)) = (outcome.case, outcome.json()[quantity].as_f64()) else { continue };
        let others = case.values.iter().enumerate().filter(|&(k, _)| Some(k) != axis);
        let name = case.method.to_string()
            + &others.map(|(_, (_, value))| format!(", {}", plain(value))).collect::<String>();
        let point =
            [axis.and_then(|k| case.values[k].1.number().ok()).unwrap_or(case.number as f64), y];
        match series.iter_mut().find(|series| series.name == name) {
            Some(series) => series.points.push(point),
            None => series.push(Series { name, points: vec![point] }),
        }
    }
    series.truncate(MOST_CURVES);
    series.iter_mut().for_each(|series| series.points.sort_by(|a, b| a[0].total_cmp(&b[0])));
    let x = Axis::linear(axis.map_or("case", |k| &first.values[k].0));
    Chart { title: study.title.clone(), x, y: Axis::linear(&quantity.replace('_', " ")), series }
}

fn paths_chart(
    outcomes: &[Outcome<'_>],
    [title, label]: [&str; 2],
    value: fn(&Accepted) -> Option<f64>,
) -> Chart {
    let curve = |outcome: &Outcome<'_>| {
        let points: Vec<_> = outcome
            .result
            .as_ref()?
            .path
            .iter()
            .filter_map(|at| Some([at.load, value(at)?]))
            .collect();
        (points.len() > 1).then(|| Series { name: outcome.case.label(), points })
    };
    let series = outcomes.iter().filter_map(curve).take(MOST_CURVES).collect();
    Chart { title: title.into(), x: Axis::linear("load"), y: Axis::linear(label), series }
}

fn html(study: &Study, table: &Table, figures: &[String]) -> String {
    let row = |cells: &[String], tag: &str| {
        format!(
            "<tr>{}</tr>\n",
            cells
                .iter()
                .map(|cell| format!("<{tag}>{}</{tag}>", escape_markup(cell)))
                .collect::<String>()
        )
    };
    let files: BTreeSet<&String> =
        study.cases.iter().filter_map(|case| case.substance.source.as_ref()).collect();
    let notes: BTreeSet<&String> =
        study.cases.iter().flat_map(|case| &case.substance.notes).collect();
    let potentials: String =
        (files.iter().map(|name| format!(" Potential: {}.", escape_markup(name))))
            .chain(notes.iter().map(|note| format!(" Note: {}.", escape_markup(note))))
            .collect();
    format!(
        include_str!("report.html"),
        title = escape_markup(&study.title),
        version = env!("CARGO_PKG_VERSION"),
        potentials = potentials,
        rows = row(&table.header, "th")
            + &table.rows.iter().map(|cells| row(cells, "td")).collect::<String>(),
        figures = figures.iter().map(|svg| format!("<figure>{svg}</figure>\n")).collect::<String>(),
        input = escape_markup(&study.text),
    )
}
