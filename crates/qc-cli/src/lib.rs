//! The `qc` program, for its executable and for the Python package. Not part of the public API.

mod args;
mod progress;

use std::{
    ffi::OsString,
    io::{self, Write},
};

use clap::Parser;
use qc_study::{
    Listener, Report, Study, StudyError,
    commands::{self, CalculatorSource, infinite},
};

use crate::args::{Arguments, Command, DislocationOptions, metal};

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Work(#[from] StudyError),
    #[error("cannot write the result: {0}")]
    Output(#[source] io::Error),
}

/// What takes the place of the files that a command names.
#[derive(Debug, Default)]
pub struct Substitutes {
    /// For the potential.
    pub calculator: Option<CalculatorSource>,
    /// The text of the study.
    pub study: Option<String>,
}

/// Runs the program, and returns its exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    match run(Arguments::parse_from(arguments)) {
        Ok(()) => 0,
        Err(error) => {
            progress::say(&format!("error: {error}"));
            1
        }
    }
}

/// A command line that has been read, and that prints nothing when it runs.
#[derive(Debug)]
pub struct Job(Arguments);

impl Job {
    /// Fails with a message that names the bad option.
    pub fn new(arguments: impl IntoIterator<Item = OsString>) -> Result<Self, String> {
        Arguments::try_parse_from(arguments).map(Self).map_err(|error| error.to_string())
    }

    /// Does the work, on threads of its own.
    pub fn run(self, substitutes: Substitutes, listener: &Listener) -> Result<Report, StudyError> {
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(self.0.threads.map_or(0, usize::from));
        pool.build()?.install(|| compute(self.0.command, substitutes, listener))
    }
}

fn run(arguments: Arguments) -> Result<(), Failure> {
    let json = arguments.json;
    let report = Job(arguments).run(Substitutes::default(), &progress::listener())?;
    let text = if json { format!("{:#}", report.json) } else { report.text.trim_end().into() };
    match writeln!(io::stdout(), "{text}") {
        // A reader such as `head` may leave early.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::Output(error)),
        _ => report.shortfall.map_or(Ok(()), |shortfall| Err(shortfall.into())),
    }
}

fn compute(
    command: Command,
    Substitutes { calculator, study }: Substitutes,
    listener: &Listener,
) -> Result<Report, StudyError> {
    match command {
        Command::Reproduce(given) => {
            let out = (!given.tables_only).then_some(&*given.out);
            commands::reproduce::run(given.problem, given.protocol, out, listener)
        }
        Command::Critical(given) => commands::critical::run(
            &given.setup.into(),
            given.method,
            given.strain,
            given.protocol,
            listener,
        ),
        Command::Relax(given) => commands::relax::run(
            &given.setup.into(),
            given.method,
            given.strain,
            given.tolerance,
            listener,
        ),
        Command::Material(given) => {
            let (file, structure) = given.into_parts(calculator);
            commands::material::run(&file, &structure, listener)
        }
        Command::Dislocation(given) => {
            let DislocationOptions { burgers, line, plane, cut, reach, peierls, barrier, .. } =
                given;
            let solute = given.solute.zip(given.site).map(|(element, site)| infinite::Dissolved {
                element,
                site,
                reach,
            });
            let glide = infinite::Glide {
                burgers,
                line,
                plane,
                cut,
                solute,
                wants_stress: peierls,
                wants_barrier: barrier,
            };
            infinite::dislocation(&given.defect.into_request(calculator), glide, listener)
        }
        Command::Crack(given) => infinite::crack(
            &given.defect.into_request(calculator),
            given.plane,
            given.front,
            given.cut,
            listener,
        ),
        Command::Vacancy(given) => {
            let removal =
                infinite::Removal { element: given.remove, wants_migration: !given.no_migration };
            infinite::vacancy(&given.defect.into_request(calculator), &removal, listener)
        }
        Command::Converge(given) => {
            let metal = metal(&given.potential, &given.element);
            commands::converge::run(
                given.defect,
                &given.method,
                metal.as_ref(),
                &given.out,
                listener,
            )
        }
        Command::Init(given) => Ok(commands::init(&given.problem)),
        Command::Run(given) => {
            let mut study = match study {
                Some(text) => Study::parse(&text, given.study)?,
                None => Study::read(given.study)?,
            };
            if let Some(shard) = given.shard {
                study = study.shard(shard);
            }
            match given.check {
                true => Ok(study.check(listener)),
                false => study.run(given.out.unwrap_or_else(|| study.default_folder()), listener),
            }
        }
        Command::Merge(given) => {
            let study = Study::read(given.study)?;
            study.merge(given.out.unwrap_or_else(|| study.default_folder()), &given.from, listener)
        }
    }
}
