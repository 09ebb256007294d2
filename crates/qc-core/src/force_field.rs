use std::sync::Arc;

use crate::{
    Energy, EvalError, Sparsity, Stiffness,
    stiffness::Differences,
    vector::{max_abs, scale},
};

/// Forces on a flat vector of unknowns. They need not derive from an energy.
///
/// Wrap an [`Energy`] in [`Conservative`] to use it as a force field.
pub trait ForceField: Send + Sync {
    /// The length of `x`.
    fn unknowns(&self) -> usize;

    /// Overwrites `forces` with the forces at `x`.
    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError>;

    /// The derivative of *minus* the forces at `x`: the Hessian, if there is an energy.
    /// By default it comes from differences.
    fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        Differences::boxed(self.unknowns(), x, |x, forces| self.forces(x, forces))
    }

    /// Where the Jacobian can be non-zero, if that is known. See [`Energy::sparsity`].
    fn sparsity(&self) -> Option<Sparsity> {
        None
    }

    /// The forces at `x` that this model knows it leaves out. See [`Energy::missed_forces`].
    fn missed_forces(&self, _x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        Ok(None)
    }

    /// The largest of the [`missed_forces`](Self::missed_forces). It is infinite if the model fails
    /// on the neighbours that it leaves out.
    fn largest_missed_force(&self, x: &[f64]) -> Option<f64> {
        let largest = |forces: Vec<f64>| max_abs(&forces);
        self.missed_forces(x).map_or(Some(f64::INFINITY), |forces| forces.map(largest))
    }

    /// Whether the Jacobian is known to be symmetric, which lets solvers use cheaper methods.
    fn is_conservative(&self) -> bool {
        false
    }
}

/// The force field of an energy: minus its gradient.
///
/// Around a [`Family`](crate::Family) of energies, it is the family of their force fields.
#[derive(Clone, Copy, Debug)]
pub struct Conservative<E>(pub E);

impl<E: Energy> ForceField for Conservative<E> {
    fn unknowns(&self) -> usize {
        self.0.unknowns()
    }

    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
        self.0.evaluate(x, forces).map(|_| scale(forces, -1.0))
    }

    fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.0.hessian(x)
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.0.sparsity()
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        self.0.missed_forces(x)
    }

    fn is_conservative(&self) -> bool {
        true
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<F: ForceField + ?Sized> ForceField for $pointer {
            fn unknowns(&self) -> usize {
                (**self).unknowns()
            }
            fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
                (**self).forces(x, forces)
            }
            fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
                (**self).jacobian(x)
            }
            fn sparsity(&self) -> Option<Sparsity> {
                (**self).sparsity()
            }
            fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
                (**self).missed_forces(x)
            }
            fn is_conservative(&self) -> bool {
                (**self).is_conservative()
            }
        }
    )*};
}
forward!(&F, Box<F>, Arc<F>);
