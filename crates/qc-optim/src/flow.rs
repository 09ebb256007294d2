use qc_core::{Energy, EvalError, ForceField};

use crate::{
    Preconditioner,
    vector::{add, dot, scale},
};

/// A force field posing as an energy, so that a minimiser follows the forces.
#[doc(hidden)]
#[allow(missing_debug_implementations, reason = "shared between these crates only")]
pub struct Flow<'a> {
    field: &'a dyn ForceField,
    /// A plane's normal n, and T n / (n · T n) for the preconditioner T.
    plane: Option<[Vec<f64>; 2]>,
}

impl<'a> Flow<'a> {
    pub fn new(field: &'a dyn ForceField) -> Self {
        Self { field, plane: None }
    }

    /// With the force of a constraint, which keeps every preconditioned step in the plane of this `normal`.
    pub(crate) fn within(
        field: &'a dyn ForceField,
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

impl Energy for Flow<'_> {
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
