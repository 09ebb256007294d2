//! The tables and the files of a whole study.

use serde_json::{Value, json};

use super::{
    charts,
    file::{Study, plain},
    outcome::Outcome,
    page,
    store::Store,
};
use crate::{Report, error::Result, table::Table};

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
    for (name, chart) in charts::all(study, outcomes) {
        if !chart.series.is_empty() {
            folder.export(name, chart.svg().inspect(|svg| figures.push(svg.clone())));
        }
    }
    folder.export(
        "report.html",
        Ok(page::html(study, outcomes, short_table(outcomes), &figures, store)),
    );
    Ok(())
}
