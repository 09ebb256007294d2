//! What the work tells of while it runs.

use std::{
    fmt,
    ops::ControlFlow,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use quasicontinuum::prelude::Progress;

use crate::error::StudyError;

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
    /// A solver has taken a step.
    Iteration(Progress<'a>),
    /// The jobs, or the solver, have ended.
    Idle,
}

/// Hears of progress and of warnings, from any thread. The default one ignores them.
#[derive(Clone)]
pub struct Listener {
    hear: Arc<dyn Fn(Notice<'_>) + Send + Sync>,
    is_interrupted: Arc<AtomicBool>,
}

impl Listener {
    /// Passes each notice to `hear`.
    pub fn new(hear: impl Fn(Notice<'_>) + Send + Sync + 'static) -> Self {
        Self { hear: Arc::new(hear), is_interrupted: Arc::default() }
    }

    /// Stops all work that has this listener or a clone of it, at the solvers' next iteration. A study keeps its
    /// checkpoints, and goes on from them when it is run with another listener.
    pub fn interrupt(&self) {
        self.is_interrupted.store(true, Ordering::Relaxed);
    }

    /// Fails once it has been [interrupted](Self::interrupt).
    pub(crate) fn check(&self) -> Result<(), StudyError> {
        if self.is_interrupted.load(Ordering::Relaxed) {
            Err(StudyError::Interrupted)
        } else {
            Ok(())
        }
    }

    /// What a solver's settings need, to be heard and to be interrupted.
    pub(crate) fn observer(&self) -> impl Fn(Progress<'_>) -> ControlFlow<()> + '_ {
        |progress| {
            self.tell(Notice::Iteration(progress));
            self.check().map_or(ControlFlow::Break(()), ControlFlow::Continue)
        }
    }

    pub(crate) fn tell(&self, notice: Notice<'_>) {
        (self.hear)(notice);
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
        let outcome = solve(&self.observer());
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
