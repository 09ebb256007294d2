use qc_core::{Energy, EvalError};

/// The paper's one-variable model of a dipole of width w: cos w + β ln w − γ w.
///
/// The three terms are the Peierls barrier, the cores' attraction, and the work of the shear γ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScalarDipole {
    /// β, the strength of the attraction. The paper's is 12.
    pub attraction: f64,
    /// γ.
    pub shear: f64,
}

impl Energy for ScalarDipole {
    fn unknowns(&self) -> usize {
        1
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        EvalError::check_input(1, x)?;
        EvalError::check_length(1, gradient)?;
        let w = x[0];
        gradient[0] = self.attraction / w - w.sin() - self.shear;
        let energy = w.cos() + self.attraction * w.ln() - self.shear * w;
        if energy.is_finite() { Ok(energy) } else { Err(EvalError::NonFiniteResult) }
    }
}
