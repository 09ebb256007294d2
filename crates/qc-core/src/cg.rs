//! The linear conjugate gradient method.

use crate::{
    EvalError,
    vector::{add, dot, mix},
};

const MAX_PRODUCTS: usize = 5000;

/// Overwrites its second argument with a linear function of the first.
pub type Operator<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> Result<(), EvalError>;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Converged,
    /// The operator is indefinite. The solution is the last iterate, still a descent direction.
    NegativeCurvature,
    IndefinitePreconditioner,
    Stalled,
}

/// The buffers of the linear conjugate gradient method.
#[derive(Debug)]
pub struct LinearCg {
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
        operator: Operator<'_>,
        inverse: Operator<'_>,
        rhs: &[f64],
        solution: &mut [f64],
        reduction: f64,
    ) -> Result<Ending, EvalError> {
        solution.fill(0.0);
        self.residual.copy_from_slice(rhs);
        inverse(rhs, &mut self.direction)?;
        let mut square = dot(rhs, &self.direction);
        let target = reduction * reduction * square;
        for iteration in 0..MAX_PRODUCTS {
            if square < 0.0 || square.is_nan() {
                return Ok(Ending::IndefinitePreconditioner);
            }
            if square <= target {
                return Ok(Ending::Converged);
            }
            operator(&self.direction, &mut self.product)?;
            let curvature = dot(&self.direction, &self.product);
            if curvature <= 0.0 {
                if iteration == 0 {
                    solution.copy_from_slice(&self.direction);
                }
                return Ok(Ending::NegativeCurvature);
            }
            add(solution, square / curvature, &self.direction);
            add(&mut self.residual, -square / curvature, &self.product);
            inverse(&self.residual, &mut self.preconditioned)?;
            let previous =
                std::mem::replace(&mut square, dot(&self.residual, &self.preconditioned));
            mix(square / previous, &mut self.direction, 1.0, &self.preconditioned);
        }
        Ok(Ending::Stalled)
    }
}
