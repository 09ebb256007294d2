use qc_core::Stiffness;

use crate::{
    Cause, Cost, Preconditioner,
    vector::{add, dot, mix},
};

const MAX_PRODUCTS: usize = 5000;

/// How a linear conjugate gradient solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Curvature {
    Positive,
    /// The operator is indefinite. The solution is the last iterate, still a descent direction.
    Negative,
}

/// The buffers of the linear conjugate gradient method.
pub(crate) struct LinearCg {
    residual: Vec<f64>,
    preconditioned: Vec<f64>,
    direction: Vec<f64>,
    product: Vec<f64>,
}

impl LinearCg {
    pub fn new(size: usize) -> Self {
        let zeros = || vec![0.0; size];
        Self { residual: zeros(), preconditioned: zeros(), direction: zeros(), product: zeros() }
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
        solution.fill(0.0);
        self.residual.copy_from_slice(rhs);
        inverse.apply(rhs, &mut self.direction)?;
        let mut square = dot(rhs, &self.direction);
        let target = reduction * reduction * square;
        for iteration in 0..MAX_PRODUCTS {
            if square < 0.0 || square.is_nan() {
                return Err(Cause::NotPositiveDefinite);
            }
            if square <= target {
                return Ok(Curvature::Positive);
            }
            operator.apply(&self.direction, &mut self.product)?;
            cost.products += 1;
            let curvature = dot(&self.direction, &self.product);
            if curvature <= 0.0 {
                if iteration == 0 {
                    solution.copy_from_slice(&self.direction);
                }
                return Ok(Curvature::Negative);
            }
            add(solution, square / curvature, &self.direction);
            add(&mut self.residual, -square / curvature, &self.product);
            inverse.apply(&self.residual, &mut self.preconditioned)?;
            let previous =
                std::mem::replace(&mut square, dot(&self.residual, &self.preconditioned));
            mix(square / previous, &mut self.direction, 1.0, &self.preconditioned);
        }
        Err(Cause::Stalled)
    }
}
