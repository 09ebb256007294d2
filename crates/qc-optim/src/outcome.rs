use std::{fmt, ops::AddAssign};

use qc_core::EvalError;

use crate::Limit;

/// The work that a solver did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// Its own outer iterations. For a continuation, the loads that it tried.
    pub iterations: usize,
    /// Evaluations of an energy or a force field.
    pub evaluations: usize,
    /// Products with a Hessian or Jacobian.
    pub products: usize,
    /// Sparse factorisations, each with the assembly of its matrix.
    pub factorizations: usize,
}

impl Cost {
    /// Adds the work of an inner solver, whose iterations are not this one's.
    pub(crate) fn absorb(&mut self, inner: Self) {
        *self += Self { iterations: 0, ..inner };
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        self.iterations += other.iterations;
        self.evaluations += other.evaluations;
        self.products += other.products;
        self.factorizations += other.factorizations;
    }
}

/// The test that a solution passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The largest force is within the tolerance.
    ForceTolerance,
    /// Step, gradient and energy change all passed a [`Termination`](crate::Termination).
    Termination,
}

/// A converged state, with its evidence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The unknowns.
    pub x: Vec<f64>,
    /// The total energy, if the model has one.
    pub energy: Option<f64>,
    /// The largest force component that remains.
    pub max_force: f64,
    /// Why the solver stopped.
    pub stop: Stop,
    /// What it cost.
    pub cost: Cost,
}

/// Why a solver gave up.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The model could not be evaluated.
    #[error(transparent)]
    Model(#[from] EvalError),
    /// A setting is out of range.
    #[error("the {name} cannot be {value}")]
    InvalidSetting {
        /// Which setting.
        name: &'static str,
        /// Its value.
        value: f64,
    },
    /// The iteration limit was reached.
    #[error("the iteration limit was reached")]
    IterationLimit,
    /// No step along the search direction was acceptable.
    #[error("the line search found no acceptable step")]
    LineSearch,
    /// The residual stopped falling.
    #[error("the residual stopped falling before it met the tolerance")]
    Stalled,
    /// The residual grew.
    #[error("the iteration diverged")]
    Diverged,
    /// The observer asked to stop.
    #[error("the observer stopped the solver")]
    Interrupted,
    /// A matrix or preconditioner that must be positive definite is not.
    #[error("a matrix that must be positive definite is not; is every part of the body clamped?")]
    NotPositiveDefinite,
    /// A factorisation failed for lack of memory, or on a singular matrix.
    #[error("the matrix is singular, or too large to factorise")]
    Factorization,
    /// An eigenvalue iteration did not converge.
    #[error("an eigenvalue iteration did not converge")]
    Eigenvalue,
    /// A continuation's first state is already past a limit.
    #[error("the state at the first load is already past its limit: {0}")]
    PastLimitAtStart(Limit),
    /// A continuation reached its last load.
    #[error("the state is still stable at the last load")]
    NoInstability,
    /// A continuation found no state beyond its last stable one, and no evidence of a limit.
    #[error(
        "the critical load is unresolved: the state is stable so far, but the branch could not be \
         followed further; the model may not be smooth here"
    )]
    StepTooSmall,
    /// A search for a saddle ended at an equilibrium of another kind.
    #[error("the equilibrium has {}, so it is no saddle between two valleys", if *.is_stable { "no unstable mode" } else { "several unstable modes" })]
    NoSaddle {
        /// Whether it has no unstable mode, and not several.
        is_stable: bool,
    },
    /// A path has no maximum between its ends.
    #[error(
        "the energy has no maximum between the two states; are they the same, or is one unstable?"
    )]
    NoBarrier,
    /// Some numbers are not the saved state of a branch.
    #[error("the branch's saved state is damaged, or has another version's layout")]
    UnreadableState,
}

/// A solver's failure, with the last good state.
#[derive(Clone, thiserror::Error)]
#[non_exhaustive]
pub struct SolveError {
    /// What went wrong.
    pub cause: Cause,
    /// The last accepted unknowns, or the start if there were none.
    pub x: Vec<f64>,
    /// The largest force there, if it is known.
    pub max_force: Option<f64>,
    /// The load there, for a continuation.
    pub load: Option<f64>,
    /// The work done.
    pub cost: Cost,
}

impl SolveError {
    /// A failure at `x`, for solvers outside this library.
    pub fn new(cause: impl Into<Cause>, x: &[f64]) -> Self {
        Self {
            cause: cause.into(),
            x: x.to_vec(),
            max_force: None,
            load: None,
            cost: Cost::default(),
        }
    }
}

impl fmt::Display for SolveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.cause)?;
        if let Some(load) = self.load {
            write!(f, ", at load {load}")?;
        }
        if let Some(force) = self.max_force {
            write!(f, " (largest force {force:.2e} after {} iterations)", self.cost.iterations)?;
        }
        Ok(())
    }
}

/// Leaves out the state, which would flood a terminal when `main` returns this error.
impl fmt::Debug for SolveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SolveError({:?}: {self})", self.cause)
    }
}

/// The state of a running solver, which becomes its result either way.
pub(crate) struct Iterate {
    pub x: Vec<f64>,
    pub energy: Option<f64>,
    pub max_force: Option<f64>,
    pub cost: Cost,
}

impl Iterate {
    /// Runs `solver` from `start`, and packs up what it leaves.
    pub fn run(
        start: &[f64],
        solver: impl FnOnce(&mut Self) -> Result<Stop, Cause>,
    ) -> Result<Solution, SolveError> {
        let mut state =
            Self { x: start.to_vec(), energy: None, max_force: None, cost: Cost::default() };
        let outcome = solver(&mut state);
        let Self { x, energy, max_force, cost } = state;
        match outcome {
            Ok(stop) => Ok(Solution { x, energy, max_force: max_force.unwrap_or(0.0), stop, cost }),
            Err(cause) => Err(SolveError { cause, x, max_force, load: None, cost }),
        }
    }

    /// Records the forces at the current state, and returns the largest.
    pub fn measure(&mut self, forces: &[f64]) -> Result<f64, Cause> {
        let largest = crate::vector::max_abs(forces);
        if !largest.is_finite() {
            return Err(EvalError::NonFiniteResult.into());
        }
        Ok(*self.max_force.insert(largest))
    }
}
