//! `qc init`, `qc run` and `qc merge`.

mod body;
mod checkpoint;
mod export;
mod file;
mod format;
mod lock;
mod material;
mod shapes;
mod solve;
mod store;
mod stored_model;
mod summary;
mod sweep;
mod tree;

use std::collections::BTreeSet;

use serde_json::{Value, json};
pub use tree::Mistake;

use self::{
    body::Body,
    file::{Case, Study, with_body},
    lock::Access,
    store::Store,
    summary::Outcome,
};
use crate::{
    args::{Init, Merge, Run},
    error::{Failure, Result},
    output::{Report, Table, optional},
    progress,
};

macro_rules! templates {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("templates/", $name, ".toml")))),*] };
}

/// What the program takes before it has a case.
const PROGRAM_BYTES: f64 = 9e6;

pub const TEMPLATES: &[(&str, &str)] = templates![
    "dipole",
    "dipole-coarse",
    "tension",
    "cleavage",
    "chain",
    "vacancy",
    "crack",
    "dislocation",
    "vacancy-3d",
    "void"
];

pub fn init(options: &Init) -> Report {
    let found = TEMPLATES.iter().find(|(name, _)| name.eq_ignore_ascii_case(&options.problem));
    let text = found.map_or("", |(_, text)| text);
    Report { text: text.into(), json: json!({ "study": text }) }
}

pub fn run(options: &Run) -> Result<Report> {
    let study = Study::read(&options.study)?;
    let is_ours = |case: &&Case| {
        options.shard.is_none_or(|shard| (case.number - 1) % shard.count == shard.index - 1)
    };
    let cases: Vec<&Case> = study.cases.iter().filter(is_ours).collect();
    let notes: BTreeSet<&String> = cases.iter().flat_map(|case| &case.substance.notes).collect();
    crate::material::tell(notes);
    if options.check {
        return check(&cases);
    }
    let access = if options.shard.is_some() { Access::Shared } else { Access::Alone };
    let store = Store::open(
        &options.out.clone().unwrap_or_else(|| study.default_folder()),
        &study,
        access,
    )?;
    let attempt = |case: &&Case| {
        let slot = store.slot(case)?;
        let outcome = with_body!(&case.body, body => solve::run(&study.title, case, body, &slot));
        slot.record(&outcome);
        outcome
    };
    let attempts = progress::each("cases", &cases, |case| case.name(), attempt);
    let mut outcomes: Vec<Outcome<'_>> =
        cases.iter().map(|case| Outcome::read(&store, case)).collect();
    for (outcome, failure) in outcomes
        .iter_mut()
        .zip(attempts)
        .filter_map(|(outcome, attempt)| Some((outcome, attempt.err()?)))
    {
        progress::note(&format!("error: {failure}"));
        outcome.failure = Some(failure.innermost().to_string());
    }
    let written =
        if options.shard.is_none() { summary::write(&study, &outcomes, &store) } else { Ok(()) };
    conclude(
        summary::report(&study, &outcomes, &store).with_files(written)?,
        outcomes.iter().filter(|outcome| !outcome.is_done()).count(),
    )
}

pub fn merge(options: &Merge) -> Result<Report> {
    let study = Study::read(&options.study)?;
    let store = Store::open(
        &options.out.clone().unwrap_or_else(|| study.default_folder()),
        &study,
        Access::Alone,
    )?;
    for path in &options.from {
        let is_same = path.canonicalize().map_err(Failure::file(path))?
            == store.folder.path().canonicalize().map_err(Failure::file(path))?;
        if !is_same {
            let other = Store::open(path, &study, Access::Alone)?;
            for case in study.cases.iter().filter(|case| other.case_path(case).exists()) {
                store.slot(case)?.adopt(&other.slot(case)?)?;
            }
        }
    }
    let outcomes: Vec<Outcome<'_>> =
        study.cases.iter().map(|case| Outcome::read(&store, case)).collect();
    let written = summary::write(&study, &outcomes, &store);
    conclude(
        summary::report(&study, &outcomes, &store).with_files(written)?,
        outcomes.iter().filter(|outcome| !outcome.is_done()).count(),
    )
}

/// The report is printed either way.
fn conclude(report: Report, bad_cases: usize) -> Result<Report> {
    if bad_cases == 0 {
        Ok(report)
    } else {
        Err(Failure::Incomplete { report: Box::new(report), bad_cases })
    }
}

/// Builds each case's mesh and model, and solves nothing.
fn check(cases: &[&Case]) -> Result<Report> {
    fn size<const D: usize>(case: &Case, body: &Body<D>) -> Result<(usize, f64)> {
        let problem = body.build()?;
        case.task.check_loads(&problem)?;
        problem.coupling(case.method)?;
        problem.boundary().laplacian()?;
        problem.boundary().hold((), case.task.to)?;
        if let Some(file) = &case.task.start {
            quasicontinuum::io::XyzFrame::read(file)?.displacement(problem.mesh())?;
        }
        let bytes = match case.task.seeks_critical_load {
            true => problem.estimated_search_memory(case.method),
            false => problem.estimated_memory(case.method),
        };
        Ok((problem.unknowns(), PROGRAM_BYTES + bytes))
    }
    let (mut rows, mut entries) = (Vec::new(), Vec::<Value>::new());
    for case in cases {
        let size = with_body!(&case.body, body => size(case, body));
        let (unknowns, bytes) = size.as_ref().ok().copied().unzip();
        let error = size.err().map(|failure| failure.to_string());
        let megabytes = bytes.map(|bytes| format!("{:.0} MB", (bytes / 1e6).ceil()));
        rows.push(vec![
            case.number.to_string(),
            case.label(),
            optional(unknowns),
            optional(megabytes),
            error.clone().unwrap_or("ready".into()),
        ]);
        entries.push(json!({ "case": case.name(), "method": case.method.name(), "unknowns": unknowns, "memory_bytes": bytes, "error": error }));
    }
    let bad_cases = entries.iter().filter(|entry| !entry["error"].is_null()).count();
    let text = Table::new(&["case", "", "unknowns", "memory", "status"], rows).aligned();
    conclude(Report { text, json: json!({ "cases": entries }) }, bad_cases)
}
