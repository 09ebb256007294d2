use qc_core::EvalError;

/// A cheap approximate inverse of a Hessian. It must be linear, symmetric and positive definite.
///
/// Its scale does not matter.
pub trait Preconditioner: Send + Sync {
    /// Overwrites `correction` with the approximate inverse times `residual`.
    fn apply(&self, residual: &[f64], correction: &mut [f64]) -> Result<(), EvalError>;
}

/// No preconditioning.
#[derive(Clone, Copy, Debug, Default)]
pub struct Identity;

impl Preconditioner for Identity {
    fn apply(&self, residual: &[f64], correction: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(residual.len(), correction)?;
        correction.copy_from_slice(residual);
        Ok(())
    }
}
