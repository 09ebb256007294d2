//! Reading, running and merging a study.

mod atoms;
mod body;
mod charts;
mod checkpoint;
mod export;
mod file;
mod format;
mod history;
mod inspect;
mod line_defect;
mod loading;
mod lock;
mod material;
mod outcome;
mod page;
mod picture;
mod shapes;
mod solve;
mod store;
mod stored_model;
mod stress;
mod summary;
mod sweep;

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

pub use file::Study;
use serde_json::{Value, json};

use self::{
    body::Body,
    file::{Case, with_body},
    lock::Access,
    outcome::Outcome,
    store::Store,
};
use crate::{
    Listener, Notice, Report,
    error::{Result, StudyError},
    jobs,
    table::{Table, optional},
};

macro_rules! templates {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("templates/", $name, ".toml")))),*] };
}

/// What the program takes before it has a case.
const PROGRAM_BYTES: f64 = 9e6;

const TEMPLATES: &[(&str, &str)] = templates![
    "dipole",
    "dipole-coarse",
    "tension",
    "cleavage",
    "chain",
    "vacancy",
    "crack",
    "dislocation",
    "vacancy-3d",
    "void",
    "peierls",
    "edge",
    "crack-tip",
    "migration",
    "pull",
    "solute",
    "indentation"
];

/// Every so many cases of a study, for one of several machines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    /// Every `count`-th case, starting with the `index`-th. `None` unless `index` is from 1 to `count`.
    pub fn new(index: usize, count: usize) -> Option<Self> {
        (1..=count).contains(&index).then_some(Self { index, count })
    }
}

impl Study {
    /// The names of the built-in study files.
    pub fn templates() -> impl Iterator<Item = &'static str> {
        TEMPLATES.iter().map(|(name, _)| *name)
    }

    /// The commented text of one of them.
    pub fn template(name: &str) -> Option<&'static str> {
        TEMPLATES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, text)| *text)
    }

    /// Keeps to one shard. Several may then run in one folder at once, and [`merge`](Self::merge) writes
    /// the tables.
    pub fn shard(self, shard: Shard) -> Self {
        Self { shard: Some(shard), ..self }
    }

    /// Builds each case's mesh and model, and solves nothing.
    pub fn check(&self, listener: &Listener) -> Report {
        check(&self.our_cases(listener))
    }

    /// Solves the cases that `folder` does not yet hold, and writes the results there.
    pub fn run(&self, folder: impl AsRef<Path>, listener: &Listener) -> Result<Report> {
        self.run_in(folder.as_ref(), listener)
    }

    /// In a generic function, every solver would be compiled again in each crate that calls it.
    fn run_in(&self, folder: &Path, listener: &Listener) -> Result<Report> {
        let cases = self.our_cases(listener);
        let access = if self.shard.is_some() { Access::Shared } else { Access::Alone };
        let store = Store::open(folder, self, access, listener)?;
        let attempt = |case: &&Case| {
            listener.check()?;
            let slot = store.slot(case)?;
            let outcome =
                with_body!(&case.body, body => solve::run(&self.title, case, body, &slot));
            // An interruption is no failure of the case.
            listener.check()?;
            slot.record(&outcome);
            outcome
        };
        let attempts = jobs::each(listener, "cases", &cases, |case| case.name(), attempt);
        listener.check()?;
        let mut outcomes: Vec<Outcome<'_>> =
            cases.iter().map(|case| Outcome::read(&store, case)).collect();
        for (outcome, attempt) in outcomes.iter_mut().zip(attempts) {
            if let Err(failure) = attempt {
                listener.tell(Notice::Failure(&failure.to_string()));
                outcome.failure = Some(failure.innermost().to_string());
            }
        }
        let written =
            if self.shard.is_none() { summary::write(self, &outcomes, &store) } else { Ok(()) };
        Ok(self.report(&outcomes, &store, written))
    }

    /// Gathers what shards wrote to `folder`, or to `others`, into the tables and the report.
    pub fn merge(
        &self,
        folder: impl AsRef<Path>,
        others: &[PathBuf],
        listener: &Listener,
    ) -> Result<Report> {
        self.merge_in(folder.as_ref(), others, listener)
    }

    fn merge_in(&self, folder: &Path, others: &[PathBuf], listener: &Listener) -> Result<Report> {
        let store = Store::open(folder, self, Access::Alone, listener)?;
        for path in others {
            let is_same = path.canonicalize().map_err(StudyError::file(path))?
                == store.folder.path().canonicalize().map_err(StudyError::file(path))?;
            if !is_same {
                let other = Store::open(path, self, Access::Alone, listener)?;
                for case in self.cases.iter().filter(|case| other.case_path(case).exists()) {
                    store.slot(case)?.adopt(&other.slot(case)?)?;
                }
            }
        }
        let outcomes: Vec<Outcome<'_>> =
            self.cases.iter().map(|case| Outcome::read(&store, case)).collect();
        Ok(self.report(&outcomes, &store, summary::write(self, &outcomes, &store)))
    }

    /// The shard's cases. The listener hears the notes on their materials.
    fn our_cases(&self, listener: &Listener) -> Vec<&Case> {
        let is_ours = |case: &&Case| {
            self.shard.is_none_or(|shard| (case.number - 1) % shard.count == shard.index - 1)
        };
        let cases: Vec<&Case> = self.cases.iter().filter(is_ours).collect();
        listener
            .notes(cases.iter().flat_map(|case| &case.substance.notes).collect::<BTreeSet<_>>());
        cases
    }

    fn report(&self, outcomes: &[Outcome<'_>], store: &Store, written: Result<()>) -> Report {
        let bad_cases = outcomes.iter().filter(|outcome| !outcome.is_done()).count();
        summary::report(self, outcomes, store).provided(written).provided(none_of(bad_cases))
    }
}

fn none_of(bad_cases: usize) -> Result<()> {
    if bad_cases == 0 { Ok(()) } else { Err(StudyError::Incomplete { bad_cases }) }
}

fn check(cases: &[&Case]) -> Report {
    fn size<const D: usize>(case: &Case, body: &Body<D>) -> Result<(usize, f64)> {
        let problem = match case.task.is_history() {
            true => history::start(case, body)?.problem().clone(),
            false => body.build()?,
        };
        case.task.check_loads(&problem)?;
        problem.coupling(case.method)?;
        problem.boundary().laplacian()?;
        problem.boundary().hold((), case.task.to)?;
        if let Some(file) = &case.task.start {
            quasicontinuum::io::XyzFrame::read(file)?.displacement(problem.mesh())?;
        }
        let bytes = match case.task.seeks_critical_load || case.task.is_history() {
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
    Report::new(text, json!({ "cases": entries })).provided(none_of(bad_cases))
}
