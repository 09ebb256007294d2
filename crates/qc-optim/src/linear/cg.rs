use qc_core::{
    Stiffness,
    cg::{self, Ending},
};

use crate::{Cause, Cost, Preconditioner};

/// What a linear conjugate gradient solve met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Curvature {
    Positive,
    /// The solution is the last iterate, still a descent direction.
    Negative,
}

/// Conjugate gradients on a stiffness, with a count of the products.
pub(crate) struct LinearCg(cg::LinearCg);

impl LinearCg {
    pub fn new(size: usize) -> Self {
        Self(cg::LinearCg::new(size))
    }

    /// Solves from zero until the preconditioned residual has fallen by `reduction`.
    pub fn solve(
        &mut self,
        operator: &mut dyn Stiffness,
        inverse: &dyn Preconditioner,
        rhs: &[f64],
        solution: &mut [f64],
        reduction: f64,
        cost: &mut Cost,
    ) -> Result<Curvature, Cause> {
        let product = &mut |vector: &[f64], image: &mut [f64]| {
            cost.products += 1;
            operator.apply(vector, image)
        };
        match self.0.solve(product, &mut |r, z| inverse.apply(r, z), rhs, solution, reduction)? {
            Ending::Converged => Ok(Curvature::Positive),
            Ending::NegativeCurvature => Ok(Curvature::Negative),
            Ending::IndefinitePreconditioner => Err(Cause::NotPositiveDefinite),
            Ending::Stalled => Err(Cause::Stalled),
        }
    }
}
