//! `qc`: quasicontinuum computations from the command line.

mod args;
mod progress;

use std::{
    io::{self, Write},
    process::ExitCode,
};

use clap::Parser;
use qc_study::{
    Listener, Report, Study, StudyError,
    commands::{self, infinite},
};

use crate::args::{Arguments, Command, DislocationOptions, metal};

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Work(#[from] StudyError),
    #[error("cannot write the result: {0}")]
    Output(#[source] io::Error),
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            progress::say(&format!("error: {error}"));
            ExitCode::FAILURE
        }
    }
}

fn run(Arguments { command, threads, json }: Arguments) -> Result<(), Failure> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from));
    let report = pool
        .build()
        .map_err(StudyError::from)?
        .install(|| compute(command, &progress::listener()))?;
    let text = if json { format!("{:#}", report.json) } else { report.text.trim_end().into() };
    match writeln!(io::stdout(), "{text}") {
        // A reader such as `head` may leave early.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::Output(error)),
        _ => report.shortfall.map_or(Ok(()), |shortfall| Err(shortfall.into())),
    }
}

fn compute(command: Command, listener: &Listener) -> Result<Report, StudyError> {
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
            let (file, structure) = given.into_parts();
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
            infinite::dislocation(&given.defect.into(), glide, listener)
        }
        Command::Crack(given) => {
            infinite::crack(&given.defect.into(), given.plane, given.front, given.cut, listener)
        }
        Command::Vacancy(given) => {
            let removal =
                infinite::Removal { element: given.remove, wants_migration: !given.no_migration };
            infinite::vacancy(&given.defect.into(), &removal, listener)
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
            let mut study = Study::read(given.study)?;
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
