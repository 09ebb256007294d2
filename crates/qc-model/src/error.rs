use std::fmt;

use qc_core::EvalError;
use qc_energy::ModelError;
use qc_io::FileError;
use qc_lattice::GeometryError;
use qc_optim::{Cause, SolveError};
use qc_potential::PotentialError;

/// Any error from setting up or solving a problem. Those of the lower layers convert into it.
#[derive(Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The geometry was refused.
    #[error(transparent)]
    Geometry(#[from] GeometryError),
    /// The potential was refused.
    #[error(transparent)]
    Potential(#[from] PotentialError),
    /// A model could not be assembled.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A model could not be evaluated.
    #[error(transparent)]
    Eval(#[from] EvalError),
    /// A solver failed. It carries the last good state.
    #[error(transparent)]
    Solve(#[from] SolveError),
    /// A factorisation or an eigenvalue computation failed.
    #[error(transparent)]
    Linear(#[from] Cause),
    /// A file could not be read.
    #[error(transparent)]
    File(Box<FileError>),

    /// A method's name is not known.
    #[error("there is no method named {0:?}")]
    UnknownMethod(String),
    /// A parameter is out of range.
    #[error("the {name} must be {requirement}")]
    Parameter {
        /// Which parameter.
        name: &'static str,
        /// What it must be.
        requirement: &'static str,
    },
    /// The method is consistent only in the plane.
    #[error("{0} is consistent only in two dimensions; use qcf, bqce, bqcf or bgfc")]
    PlaneOnly(crate::Method),
    /// The method needs every site to be a node.
    #[error("{0} takes no coarse mesh; leave the mesh full, or use shapeev, qcf or bgfc")]
    FullMeshOnly(crate::Method),
    /// The operation needs another kind of coupling.
    #[error("this needs a coupling that has {0}")]
    WrongCoupling(&'static str),
    /// The two dislocations of a dipole met and vanished.
    #[error("the dipole annihilated at this load; it needs more shear or a stiffer potential")]
    DipoleAnnihilated,
    /// Directions or vectors of a crystal do not fit together.
    #[error("{0}")]
    Crystallography(String),
    /// A defect in an infinite crystal could not be held.
    #[error("the defect {0}")]
    LostDefect(&'static str),
    /// The dipole did not stay where it was put.
    #[error(
        "the dipole is unstable at this load: it went from {placed} slipped columns to {found}"
    )]
    DipoleUnstable {
        /// The slipped columns of the initial guess.
        placed: usize,
        /// Those after relaxation.
        found: usize,
    },
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        Self::File(Box::new(error))
    }
}

/// The message, since this is what a `main` that returns the error prints.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

pub(crate) fn require(
    holds: bool,
    name: &'static str,
    requirement: &'static str,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Parameter { name, requirement }) }
}
