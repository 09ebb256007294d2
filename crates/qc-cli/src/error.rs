use std::{io, path::PathBuf};

use quasicontinuum::prelude::{
    Cause, EvalError, FileError, GeometryError, PotentialError, SolveError,
};

pub type Result<T> = std::result::Result<T, Failure>;

/// Why the program stops.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Library(#[from] quasicontinuum::prelude::Error),
    #[error("{context}: {source}")]
    During { context: String, source: Box<Failure> },
    #[error("{option} does not apply to this problem and method")]
    Inapplicable { option: &'static str },
    #[error("{}: {source}", path.display())]
    File { path: PathBuf, source: io::Error },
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
from_library!(Cause, EvalError, FileError, GeometryError, PotentialError, SolveError);
