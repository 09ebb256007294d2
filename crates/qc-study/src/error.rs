use std::{fmt, io, path::PathBuf};

use quasicontinuum::prelude::{
    Cause, Error, EvalError, FileError, GeometryError, ModelError, Neighbours, PotentialError,
    Problem, SolveError,
};

pub type Result<T> = std::result::Result<T, StudyError>;

/// Why a study, a plot or a report could not be made.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum StudyError {
    /// A model could not be read, set up or solved.
    #[error(transparent)]
    Library(#[from] Error),
    /// A model of OpenKIM could not be opened.
    #[error(transparent)]
    Kim(#[from] quasicontinuum::kim::KimError),
    /// A structure was given another number of elements than it has species.
    #[error(
        "the structure {structure} has {needed} species, so it needs that many elements; several have commas between them"
    )]
    ElementCount {
        /// Its name.
        structure: String,
        /// Its species.
        needed: usize,
    },
    /// No solve at a load could mean anything.
    #[error(transparent)]
    Load(#[from] crate::BadLoad),
    /// One of several jobs failed.
    #[error("{context}: {source}")]
    During {
        /// Which.
        context: String,
        /// Why.
        source: Box<StudyError>,
    },
    /// A solver stalled, under a potential whose forces jump at its cutoff.
    #[error(
        "{source}. The {slopes}, and two atoms at that distance can have no \
         equilibrium; use a table that ends smoothly, or a tolerance above the force that is left"
    )]
    AbruptCutoff {
        /// The stall.
        source: Box<StudyError>,
        /// How the potential ends.
        slopes: String,
    },
    /// An option has no meaning here.
    #[error("{option} does not apply to this problem and method")]
    Inapplicable {
        /// Which.
        option: &'static str,
    },
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    File {
        /// Which.
        path: PathBuf,
        /// Why.
        source: io::Error,
    },
    /// A study file has a mistake.
    #[error("{}, {mistake}", path.display())]
    Study {
        /// The file.
        path: PathBuf,
        /// The line, and what to change.
        mistake: crate::Mistake,
    },
    /// Another run holds this folder.
    #[error("another run is using {}", .0.display())]
    Busy(PathBuf),
    /// This folder belongs to another study.
    #[error("{} holds results of a different study, or a file that the study names has changed; give another --out, or remove the folder", .0.display())]
    Changed(PathBuf),
    /// A stored state does not fit today's crystal.
    #[error(
        "the stored state belongs to a crystal whose lattice constant has since been corrected; remove the case's folder to solve it again"
    )]
    OtherCrystal,
    /// This folder holds something other than results.
    #[error("{} is not empty, and has no readable manifest of a study; give another --out", .0.display())]
    ForeignFolder(PathBuf),
    /// This file has a later format.
    #[error("{} was written in a later format; use a later qc", .0.display())]
    Newer(PathBuf),
    /// Some cases have no result.
    #[error("{bad_cases} of the cases failed or did not finish")]
    Incomplete {
        /// How many.
        bad_cases: usize,
    },
    /// The listener [interrupted](crate::Listener::interrupt) a study.
    #[error("the work was interrupted")]
    Interrupted,
    /// A calculator was given without the elements of its crystal.
    #[error("a calculator does not say which elements to take, so name them")]
    NeedsElements,
    /// A result could not be encoded.
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    /// A figure could not be drawn.
    #[error("cannot draw a figure: {0}")]
    Plot(String),
    /// The system would not start threads.
    #[error("cannot start threads: {0}")]
    Threads(#[from] rayon::ThreadPoolBuildError),
}

/// The message, since this is what a `main` that returns the error prints.
impl fmt::Debug for StudyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl From<plotters::drawing::DrawingAreaErrorKind<io::Error>> for StudyError {
    fn from(error: plotters::drawing::DrawingAreaErrorKind<io::Error>) -> Self {
        Self::Plot(error.to_string())
    }
}

impl StudyError {
    pub(crate) fn during(self, context: &str) -> Self {
        Self::During { context: context.into(), source: Box::new(self) }
    }

    /// The failure without the account of what was being done.
    pub(crate) fn innermost(&self) -> &Self {
        if let Self::During { source, .. } = self { source.innermost() } else { self }
    }

    /// Adds to a stall its likely cause, if the forces jump where atoms cross the cutoff.
    pub(crate) fn explained<const D: usize>(self, problem: &Problem<D>) -> Self {
        let is_stall = matches!(&self, Self::Library(Error::Solve(error))
            if matches!(error.cause, Cause::LineSearch | Cause::Stalled | Cause::IterationLimit | Cause::StepTooSmall));
        match crate::notes::slopes_at_cutoff(problem.potential()) {
            Some(slopes) if is_stall && problem.neighbours() == Neighbours::Deformed => {
                Self::AbruptCutoff { source: Box::new(self), slopes }
            }
            _ => self,
        }
    }

    pub(crate) fn file(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        |source| Self::File { path: path.into(), source }
    }
}

macro_rules! from_library {
    ($($error:ty),*) => {$(
        impl From<$error> for StudyError {
            fn from(error: $error) -> Self {
                Self::Library(error.into())
            }
        }
    )*};
}
from_library!(Cause, EvalError, FileError, ModelError, GeometryError, PotentialError, SolveError);
