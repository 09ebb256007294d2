//! `qc`: quasicontinuum computations from the command line.

mod args;
mod converge;
mod critical;
mod error;
mod loads;
mod material;
mod missed;
mod output;
mod plot;
mod progress;
mod relax;
mod reproduce;
mod setup;
mod study;

use std::process::ExitCode;

use clap::Parser;

use crate::{
    args::{Arguments, Command},
    error::{Failure, Result},
};

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            progress::note(&format!("error: {error}"));
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: Arguments) -> Result<()> {
    let threads = arguments.threads.map_or(0, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    let report = pool.install(|| match &arguments.command {
        Command::Reproduce(options) => reproduce::run(options),
        Command::Critical(options) => critical::run(options),
        Command::Relax(options) => relax::run(options),
        Command::Material(options) => material::run(options),
        Command::Converge(options) => converge::run(options),
        Command::Init(options) => Ok(study::init(options)),
        Command::Run(options) => study::run(options),
        Command::Merge(options) => study::merge(options),
    });
    if let Err(Failure::Incomplete { report, .. } | Failure::Unwritten { report, .. }) = &report {
        report.print(arguments.json)?;
    }
    report?.print(arguments.json)
}
