//! Progress on standard error: bars on a terminal, plain lines elsewhere.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    ops::ControlFlow,
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use quasicontinuum::prelude::Progress;
use rayon::prelude::*;

use crate::error::Result;

/// Writes a line to standard error. Nothing can be done if that fails.
pub fn note(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Tells of something that does not stop the work.
pub fn warn(message: impl Display) {
    note(&format!("warning: {message}"));
}

fn bar(length: usize, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length as u64).with_style(style).with_finish(ProgressFinish::AndClear)
}

/// An observer that shows a solver's state on a terminal until it is dropped.
pub fn spinner() -> impl Fn(Progress<'_>) -> ControlFlow<()> {
    let bar = bar(0, "{spinner} {msg}");
    move |progress| {
        if !bar.is_hidden() {
            let load = progress.load.map(|load| format!(", load {load:.8}")).unwrap_or_default();
            bar.set_message(format!(
                "step {}{load}, force {:.1e}",
                progress.iteration, progress.max_force
            ));
            bar.tick();
        }
        ControlFlow::Continue(())
    }
}

/// Runs independent jobs in parallel, starting them in order, and returns their results in order.
pub fn each<J: Sync, T: Send>(
    title: &str,
    jobs: &[J],
    name: impl Fn(&J) -> String + Sync,
    work: impl Fn(&J) -> Result<T> + Sync,
) -> Vec<Result<T>> {
    let bar = bar(jobs.len(), "{prefix} {bar:30} {pos}/{len} {msg}").with_prefix(title.to_owned());
    bar.tick();
    // With a job for every thread, each keeps to a pool of its own. In a shared one, a job that
    // waits for its own kernel would pick up a whole other job, and finish late.
    let is_crowded = jobs.len() >= rayon::current_num_threads();
    let run = |(index, job): (usize, &J)| {
        let result = if is_crowded { alone(|| work(job)) } else { work(job) };
        bar.inc(1);
        bar.set_message(name(job));
        if !io::stderr().is_terminal() {
            note(&format!(
                "{title}: {} {}",
                name(job),
                if result.is_ok() { "done" } else { "failed" }
            ));
        }
        (index, result.map_err(|failure| failure.during(&name(job))))
    };
    let mut results: Vec<_> = jobs.iter().enumerate().par_bridge().map(run).collect();
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Runs `work` on one new thread, and blocks this one meanwhile so that it steals nothing.
fn alone<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    std::thread::scope(|scope| scope.spawn(|| pool.install(work)).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
