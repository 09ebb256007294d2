//! Solvers for flat vectors: minimisers, force-balance iterations, eigenvalues and continuation.
//!
//! Every solver takes [`Settings`] and returns `Ok` only when it has converged. A [`SolveError`]
//! names the cause and carries the last good state.

mod continuation;
mod ghost_force;
mod linear;
mod minimize;
mod newton_gmres;
mod outcome;
mod settings;
mod spectrum;
mod vector;

pub use continuation::{
    Acceptance, Bracket, Branch, BranchEquations, BranchState, Continuation, Controls,
    CriticalLoad, Departure, Equilibrium, Event, Evidence, Factorization, Limit, SteppedLoad,
    Stepping, Timings,
};
pub use ghost_force::GhostForceIteration;
pub use linear::{Cholesky, Gmres, Identity, Multigrid, Preconditioner};
pub use minimize::{
    ConjugateGradient, Lbfgs, Line, LineSearch, Minimizer, Newton, Sample, StrongWolfe, Termination,
};
pub use newton_gmres::NewtonGmres;
pub use outcome::{Cause, Cost, Solution, SolveError, Stop};
pub use settings::{Progress, Settings};
pub use spectrum::{Eigenpair, iteration_eigenpair, leftmost_eigenpair, lowest_eigenpairs};
