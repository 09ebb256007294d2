//! Solvers for flat vectors: minimisers, force-balance iterations, eigenvalues, continuation and barriers.
//!
//! Every solver takes [`Settings`] and returns `Ok` only when it has converged. A [`SolveError`]
//! names the cause and carries the last good state.

mod barrier;
mod continuation;
mod flow;
mod ghost_force;
mod limit;
mod linear;
mod minimize;
mod newton_gmres;
mod outcome;
mod preconditioner;
mod settings;
mod spectrum;

pub use barrier::{Barrier, Image, Landscape, PathSearch, Saddle};
pub use continuation::{
    Acceptance, Bracket, Branch, BranchEquations, BranchState, Continuation, Controls,
    CriticalLoad, Departure, Equilibrium, Event, Evidence, Factorization, SteppedLoad, Stepping,
    Timings,
};
#[doc(hidden)]
pub use flow::Flow;
pub use ghost_force::GhostForceIteration;
pub use limit::Limit;
pub use linear::{Cholesky, Gmres, Multigrid};
pub use minimize::{
    ConjugateGradient, Lbfgs, Line, LineSearch, Minimizer, Newton, Sample, StrongWolfe, Termination,
};
pub use newton_gmres::NewtonGmres;
pub use outcome::{Cause, Cost, Solution, SolveError, Stop};
pub use preconditioner::{Identity, Preconditioner};
use qc_core::vector;
pub use settings::{Progress, Settings};
pub use spectrum::{Eigenpair, iteration_eigenpair, leftmost_eigenpair, lowest_eigenpairs};
