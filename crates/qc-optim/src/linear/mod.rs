//! Preconditioners and linear solvers.

mod aggregation;
pub(crate) mod arnoldi;
pub(crate) mod cg;
pub(crate) mod dense;
pub(crate) mod factor;
mod gmres;
mod multigrid;
pub(crate) mod patch;
pub(crate) mod residual_space;

pub use factor::Cholesky;
pub use gmres::Gmres;
pub use multigrid::Multigrid;
