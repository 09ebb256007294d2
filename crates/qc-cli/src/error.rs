use std::{io, path::PathBuf};

use quasicontinuum::prelude::{
    Cause, Error, EvalError, FileError, GeometryError, ModelError, Neighbours, PotentialError,
    Problem, SolveError,
};

pub type Result<T> = std::result::Result<T, Failure>;

/// Why the program stops.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Library(#[from] Error),
    #[error(transparent)]
    Input(#[from] FileError),
    #[error(transparent)]
    Load(#[from] crate::loads::BadLoad),
    #[error("{context}: {source}")]
    During { context: String, source: Box<Failure> },
    #[error(
        "{source}. The {slopes}, and two atoms at that distance can have no \
         equilibrium; use a table that ends smoothly, or a tolerance above the force that is left"
    )]
    AbruptCutoff { source: Box<Failure>, slopes: String },
    #[error("{option} does not apply to this problem and method")]
    Inapplicable { option: &'static str },
    #[error("{}: {source}", path.display())]
    File { path: PathBuf, source: io::Error },
    #[error("{}, {mistake}", path.display())]
    Study { path: PathBuf, mistake: crate::study::Mistake },
    #[error("another run is using {}", .0.display())]
    Busy(PathBuf),
    #[error("{} holds results of a different study, or a file that the study names has changed; give another --out, or remove the folder", .0.display())]
    Changed(PathBuf),
    #[error(
        "the stored state belongs to a crystal whose lattice constant has since been corrected; remove the case's folder to solve it again"
    )]
    OtherCrystal,
    #[error("{} is not empty, and has no readable manifest of a study; give another --out", .0.display())]
    ForeignFolder(PathBuf),
    #[error("{} was written in a later format; use a later qc", .0.display())]
    Newer(PathBuf),
    #[error("{bad_cases} of the cases failed or did not finish")]
    Incomplete { report: Box<crate::output::Report>, bad_cases: usize },
    #[error("{source}")]
    Unwritten { report: Box<crate::output::Report>, source: Box<Failure> },
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error("cannot write the result: {0}")]
    Output(#[source] io::Error),
    #[error("cannot draw a figure: {0}")]
    Plot(#[from] plotters::drawing::DrawingAreaErrorKind<io::Error>),
    #[error("cannot start threads: {0}")]
    Threads(#[from] rayon::ThreadPoolBuildError),
}

impl Failure {
    pub fn during(self, context: &str) -> Self {
        Self::During { context: context.into(), source: Box::new(self) }
    }

    /// The failure without the account of what was being done.
    pub fn innermost(&self) -> &Self {
        if let Self::During { source, .. } = self { source.innermost() } else { self }
    }

    /// Adds to a stall its likely cause, if the forces jump where atoms cross the cutoff.
    pub fn explained<const D: usize>(self, problem: &Problem<D>) -> Self {
        let is_stall = matches!(&self, Self::Library(Error::Solve(error))
            if matches!(error.cause, Cause::LineSearch | Cause::Stalled | Cause::IterationLimit | Cause::StepTooSmall));
        match crate::material::slopes_at_cutoff(problem.potential()) {
            Some(slopes) if is_stall && problem.neighbours() == Neighbours::Deformed => {
                Self::AbruptCutoff { source: Box::new(self), slopes }
            }
            _ => self,
        }
    }

    pub fn file(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        |source| Self::File { path: path.into(), source }
    }
}

macro_rules! from_library {
    ($($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::Library(error.into())
            }
        }
    )*};
}
from_library!(Cause, EvalError, ModelError, GeometryError, PotentialError, SolveError);
