//! What the work tells of while it runs.

use std::{fmt, ops::ControlFlow, sync::Arc};

use quasicontinuum::prelude::Progress;

/// One thing that a [`Listener`] hears.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Notice<'a> {
    /// Something to know about the input.
    Note(&'a str),
    /// Something that limits a result, or a file that could not be written.
    Warning(&'a str),
    /// One case failed, and the others go on.
    Failure(&'a str),
    /// Some independent jobs begin.
    JobsBegin {
        /// What they are.
        title: &'a str,
        /// How many.
        count: usize,
    },
    /// One of them has ended.
    JobEnded {
        /// What the jobs are.
        title: &'a str,
        /// This one's name.
        name: &'a str,
        /// Whether it succeeded.
        is_done: bool,
    },
    /// A single solver has taken a step.
    Iteration(Progress<'a>),
    /// The jobs, or the solver, have ended.
    Idle,
}

/// Hears of progress and of warnings, from any thread. The default one ignores them.
#[derive(Clone)]
pub struct Listener(Arc<dyn Fn(Notice<'_>) + Send + Sync>);

impl Listener {
    /// Passes each notice to `hear`.
    pub fn new(hear: impl Fn(Notice<'_>) + Send + Sync + 'static) -> Self {
        Self(Arc::new(hear))
    }

    pub(crate) fn tell(&self, notice: Notice<'_>) {
        self.0(notice);
    }

    pub(crate) fn notes<'a>(&self, notes: impl IntoIterator<Item = &'a String>) {
        notes.into_iter().for_each(|note| self.tell(Notice::Note(note)));
    }

    pub(crate) fn warn(&self, message: impl fmt::Display) {
        self.tell(Notice::Warning(&message.to_string()));
    }

    /// Runs a solver, which is given an observer for its settings.
    pub(crate) fn watch<T>(
        &self,
        solve: impl FnOnce(&dyn Fn(Progress<'_>) -> ControlFlow<()>) -> T,
    ) -> T {
        let outcome = solve(&|progress| {
            self.tell(Notice::Iteration(progress));
            ControlFlow::Continue(())
        });
        self.tell(Notice::Idle);
        outcome
    }
}

impl Default for Listener {
    fn default() -> Self {
        Self::new(|_| {})
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Listener")
    }
}
