//! Progress on standard error: bars on a terminal, plain lines elsewhere.

use std::{
    io::{self, IsTerminal, Write},
    sync::{Mutex, PoisonError},
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use qc_study::{Listener, Notice};

/// Writes a line to standard error. Nothing can be done if that fails.
pub fn say(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

fn bar(length: usize, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length as u64).with_style(style).with_finish(ProgressFinish::AndClear)
}

pub fn listener() -> Listener {
    let shown = Mutex::new(None);
    Listener::new(move |notice| {
        show(notice, &mut shown.lock().unwrap_or_else(PoisonError::into_inner))
    })
}

fn show(notice: Notice<'_>, shown: &mut Option<ProgressBar>) {
    let line = |line: String| match &*shown {
        Some(bar) => bar.suspend(|| say(&line)),
        None => say(&line),
    };
    match notice {
        Notice::Note(text) => line(format!("note: {text}")),
        Notice::Warning(text) => line(format!("warning: {text}")),
        Notice::Failure(text) => line(format!("error: {text}")),
        Notice::JobsBegin { title, count } => {
            shown
                .insert(
                    bar(count, "{prefix} {bar:30} {pos}/{len} {msg}").with_prefix(title.to_owned()),
                )
                .tick();
        }
        Notice::JobEnded { title, name, is_done } => match shown
            .as_ref()
            .filter(|_| io::stderr().is_terminal())
        {
            Some(bar) => {
                bar.inc(1);
                bar.set_message(name.to_owned());
            }
            None => say(&format!("{title}: {name} {}", if is_done { "done" } else { "failed" })),
        },
        Notice::Iteration(progress) => {
            let spinner = shown.get_or_insert_with(|| bar(0, "{spinner} {msg}"));
            if !spinner.is_hidden() {
                let load =
                    progress.load.map(|load| format!(", load {load:.8}")).unwrap_or_default();
                spinner.set_message(format!(
                    "step {}{load}, force {:.1e}",
                    progress.iteration, progress.max_force
                ));
                spinner.tick();
            }
        }
        _ => *shown = None,
    }
}
