//! A study's report, as one page.

use std::{collections::BTreeSet, fs};

use quasicontinuum::io::markup::escape_markup;

use super::{
    charts, checkpoint::Checkpoint, export::PICTURE, file::Study, outcome::Outcome, store::Store,
    stress::ShownStress,
};
use crate::table::{Table, optional};

/// The pictures are part of the page, which must stay quick to open.
const MOST_PICTURES: usize = 48;
const LINKED: [&str; 9] = [
    "path.csv",
    "events.csv",
    "state.xyz",
    "state.vtu",
    "state.lammps",
    PICTURE,
    "trajectory.xyz",
    "trajectory.pvd",
    "failure.txt",
];

/// `table` is the one that the program prints, and `figures` are the plots.
pub fn html(
    study: &Study,
    outcomes: &[Outcome<'_>],
    table: Table,
    figures: &[String],
    store: &Store,
) -> String {
    let files: BTreeSet<&String> =
        study.cases.iter().filter_map(|case| case.substance.source.as_ref()).collect();
    let notes: BTreeSet<&String> =
        study.cases.iter().flat_map(|case| &case.substance.notes).collect();
    let potentials: String =
        (files.iter().map(|name| format!(" Potential: {}.", escape_markup(name))))
            .chain(notes.iter().map(|note| format!(" Note: {}.", prose(note))))
            .collect();
    let figure = |svg: &String| format!("<figure>{svg}</figure>\n");
    let pictures = outcomes
        .iter()
        .filter_map(|outcome| fs::read_to_string(store.case_path(outcome.case).join(PICTURE)).ok());
    let mut pictures: Vec<String> =
        pictures.take(MOST_PICTURES + 1).map(|svg| figure(&svg)).collect();
    if let Some(last) = pictures.get_mut(MOST_PICTURES) {
        *last = "<p>The pictures of the other cases are among their files.</p>\n".into();
    }
    let failures = outcomes.iter().filter_map(|Outcome { case, failure, .. }| {
        Some(format!("{} failed: {}", case.name(), failure.as_ref()?))
    });
    let warnings = outcomes.iter().flat_map(|outcome| outcome.warnings.clone());
    let section =
        |title: &str, [open, close]: [&str; 2], contents: String| match contents.is_empty() {
            true => contents,
            false => format!("<h2>{title}</h2>\n{open}\n{contents}{close}\n"),
        };
    let gallery = ["<div class=\"figures\">", "</div>"];
    format!(
        include_str!("report.html"),
        title = escape_markup(&study.title),
        version = env!("CARGO_PKG_VERSION"),
        potentials = potentials,
        warnings = section(
            "Warnings",
            ["<ul class=\"warnings\">", "</ul>"],
            failures.chain(warnings).map(|text| format!("<li>{}.</li>\n", prose(&text))).collect()
        ),
        rows = rows(&extended(table, study, outcomes)),
        figures = section("Plots", gallery, figures.iter().map(figure).collect()),
        pictures = section("Last states", gallery, pictures.concat()),
        files = outcomes.iter().map(|outcome| links(outcome, store)).collect::<String>(),
        input = escape_markup(&study.text),
    )
}

/// A message as markup, with what it has between backticks as code.
fn prose(message: &str) -> String {
    let part = |(k, text): (usize, &str)| match k % 2 {
        0 => escape_markup(text).to_string(),
        _ => format!("<code>{}</code>", escape_markup(text)),
    };
    message.split('`').enumerate().map(part).collect()
}

/// With those further columns that have a value.
fn extended(mut table: Table, study: &Study, outcomes: &[Outcome<'_>]) -> Table {
    let stress = ShownStress::new(study, outcomes);
    // Beside a relative error, the usual name would mislead.
    table
        .header
        .iter_mut()
        .filter(|name| *name == "error")
        .for_each(|name| *name = "failure".into());
    let mut add = |name: &str, cell: &dyn Fn(&Outcome<'_>, &Checkpoint) -> Option<String>| {
        let cells: Vec<_> =
            outcomes.iter().map(|outcome| cell(outcome, outcome.result.as_ref()?)).collect();
        if cells.iter().any(Option::is_some) {
            table.header.push(name.into());
            table.rows.iter_mut().zip(cells).for_each(|(row, cell)| row.push(optional(cell)));
        }
    };
    add("bracket", &|_, result| {
        result
            .critical
            .as_ref()
            .map(|critical| format!("{:.9} to {:.9}", critical.bracket[0], critical.bracket[1]))
    });
    add("first event", &|_, result| {
        result.events.first().map(|event| format!("{:.6}", event.load))
    });
    add(&format!("relative error of the {}", charts::answer_name(study)), &|outcome, _| {
        outcome.error_among(outcomes).map(|error| format!("{error:+.2e}"))
    });
    add(&stress.label(), &|_, result| {
        stress.of(&result.path.last()?.stress).map(|stress| format!("{stress:.5}"))
    });
    add("time", &|_, result| result.seconds.map(|seconds| format!("{seconds:.2}\u{a0}s")));
    table
}

fn rows(table: &Table) -> String {
    let row = |cells: &[String], tag: &str| {
        let cells: String =
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape_markup(cell))).collect();
        format!("<tr>{cells}</tr>\n")
    };
    row(&table.header, "th") + &table.rows.iter().map(|cells| row(cells, "td")).collect::<String>()
}

fn links(Outcome { case, .. }: &Outcome<'_>, store: &Store) -> String {
    let present = LINKED.iter().filter(|name| store.case_path(case).join(name).is_file());
    let links: String = present
        .map(|name| format!(" <a href=\"cases/{}/{name}\">{name}</a>", case.name()))
        .collect();
    format!("<li>{}:{links}</li>\n", escape_markup(&case.label()))
}
