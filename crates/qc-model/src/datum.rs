//! Where the work of a correcting force is counted from.
//!
//! Such a force is no load on the body. Counted from zero displacement, its work would change with the load
//! as the whole prescribed field does, and spoil the energy's rate.

use qc_core::{Energy, EvalError, Sparsity, Stiffness};
use qc_energy::Boundary;

/// An energy plus a constant.
pub(crate) struct Raised<E> {
    pub model: E,
    pub by: f64,
}

impl<E: Energy> Energy for Raised<E> {
    fn unknowns(&self) -> usize {
        self.model.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        Ok(self.model.evaluate(x, gradient)? + self.by)
    }

    fn baseline(&self) -> f64 {
        self.model.baseline()
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.model.hessian(x)
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.model.sparsity()
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        self.model.missed_forces(x)
    }
}

struct Nothing(usize);

impl Energy for Nothing {
    fn unknowns(&self) -> usize {
        self.0
    }

    fn evaluate(&self, _: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        gradient.fill(0.0);
        Ok(0.0)
    }
}

/// The work of a boundary's forces on the displacement that it prescribes.
pub(crate) fn prescribed_work<const D: usize>(
    boundary: &Boundary<D>,
    load: f64,
) -> Result<f64, EvalError> {
    let held = boundary.hold(Nothing(boundary.mesh().unknowns()), load)?;
    Ok(-held.total(&vec![0.0; boundary.clamping().free()])?)
}
