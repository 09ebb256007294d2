use qc_core::{Energy, EvalError, ForceField};

use crate::{
    Preconditioner,
    vector::{add, dot, scale},
};

/// A force field posing as an energy, so that a minimiser follows the forces.
#[doc(hidden)]
#[derive(Debug)]
pub struct Flow<F> {
    field: F,
    /// A plane's normal n, and T n / (n · T n) for the preconditioner T.
    plane: Option<[Vec<f64>; 2]>,
}

impl<F> Flow<F> {
    pub fn new(field: F) -> Self {
        Self { field, plane: None }
    }

    /// With the force of a constraint, which keeps every preconditioned step in the plane of this `normal`.
    pub(crate) fn within(
        field: F,
        normal: Vec<f64>,
        inverse: &dyn Preconditioner,
    ) -> Result<Self, EvalError> {
        let mut dual = normal.clone();
        inverse.apply(&normal, &mut dual)?;
        let square = dot(&normal, &dual);
        scale(&mut dual, square.recip());
        Ok(Self { field, plane: (square > 0.0).then_some([normal, dual]) })
    }
}

impl<F: ForceField> Energy for Flow<F> {
    fn unknowns(&self) -> usize {
        self.field.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        self.field.forces(x, gradient)?;
        scale(gradient, -1.0);
        if let Some([normal, dual]) = &self.plane {
            add(gradient, -dot(dual, gradient), normal);
        }
        Ok(0.0)
    }

    /// So large that the line search goes by slopes alone.
    fn baseline(&self) -> f64 {
        f64::MAX
    }
}
