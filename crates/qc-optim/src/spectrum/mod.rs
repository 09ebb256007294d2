//! Eigenvalues that decide stability.

mod davidson;
mod iteration;
pub(crate) mod subspace;

pub use davidson::{leftmost_eigenpair, lowest_eigenpairs};
pub use iteration::iteration_eigenpair;

/// An eigenvalue with its vector and its evidence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Eigenpair {
    /// The real part of the eigenvalue.
    pub value: f64,
    /// Its imaginary part, which is not negative. Zero for a symmetric operator.
    pub imaginary: f64,
    /// The eigenvector, or its real part.
    pub vector: Vec<f64>,
    /// The norm of the eigenvalue equation's residual.
    pub residual: f64,
}

impl Eigenpair {
    /// The eigenvalue's magnitude.
    pub fn magnitude(&self) -> f64 {
        self.value.hypot(self.imaginary)
    }
}
