use std::sync::Arc;

use crate::{
    DeadLoad, EvalError, Scaled, Sparsity, Stiffness, Sum, pool::Pool, stiffness::Differences,
    vector::scale,
};

/// A differentiable scalar function of a flat vector of unknowns.
///
/// Only [`unknowns`](Self::unknowns) and [`evaluate`](Self::evaluate) are required. Second
/// derivatives then come from differences of the gradient.
///
/// ```
/// use qc_core::{Energy, EvalError};
///
/// struct Spring;
///
/// impl Energy for Spring {
///     fn unknowns(&self) -> usize {
///         1
///     }
///     fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
///         gradient[0] = x[0];
///         Ok(0.5 * x[0] * x[0])
///     }
/// }
///
/// assert_eq!(Spring.scaled(3.0).total(&[2.0])?, 6.0);
/// # Ok::<(), EvalError>(())
/// ```
pub trait Energy: Send + Sync {
    /// The length of `x`.
    fn unknowns(&self) -> usize;

    /// Overwrites `gradient`, and returns the energy above [`baseline`](Self::baseline).
    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError>;

    /// The constant that [`evaluate`](Self::evaluate) leaves out, so that it cannot swamp small
    /// changes. For a crystal it is the energy of the undeformed state.
    fn baseline(&self) -> f64 {
        0.0
    }

    /// The second derivative at `x`.
    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        Differences::boxed(self.unknowns(), x, |x, forces| {
            self.evaluate(x, forces).map(|_| scale(forces, -1.0))
        })
    }

    /// Where the Hessian can be non-zero, if that is known.
    ///
    /// Where neighbours move, this is the pattern of the undeformed state, and
    /// [`SparseStiffness`](crate::SparseStiffness) widens it as other states need.
    fn sparsity(&self) -> Option<Sparsity> {
        None
    }

    /// The forces at `x` that this model knows it leaves out, such as those between atoms that have
    /// come within the cutoff but have no bond. `None` if there cannot be any.
    fn missed_forces(&self, _x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        Ok(None)
    }

    /// The whole energy at `x`, baseline included. Allocates a gradient.
    fn total(&self, x: &[f64]) -> Result<f64, EvalError> {
        EvalError::check_input(self.unknowns(), x)?;
        Ok(self.evaluate(x, &mut vec![0.0; x.len()])? + self.baseline())
    }

    /// The gradient at `x`, in a new vector.
    fn gradient(&self, x: &[f64]) -> Result<Vec<f64>, EvalError> {
        EvalError::check_input(self.unknowns(), x)?;
        let mut gradient = vec![0.0; x.len()];
        self.evaluate(x, &mut gradient)?;
        Ok(gradient)
    }

    /// The sum of two energies of the same unknowns.
    fn plus<E: Energy>(self, other: E) -> Result<Sum<Self, E>, EvalError>
    where
        Self: Sized,
    {
        let (expected, found) = (self.unknowns(), other.unknowns());
        if expected != found {
            return Err(EvalError::WrongLength { expected, found });
        }
        Ok(Sum { first: self, second: other, scratch: Pool::default() })
    }

    /// This energy times a constant.
    fn scaled(self, factor: f64) -> Scaled<Self>
    where
        Self: Sized,
    {
        Scaled { inner: self, factor }
    }

    /// This energy less the work of constant forces, one per unknown.
    fn with_dead_load(self, forces: Vec<f64>) -> Result<DeadLoad<Self>, EvalError>
    where
        Self: Sized,
    {
        EvalError::check_input(self.unknowns(), &forces)?;
        Ok(DeadLoad::new(self, Some(forces)))
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<E: Energy + ?Sized> Energy for $pointer {
            fn unknowns(&self) -> usize {
                (**self).unknowns()
            }
            fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
                (**self).evaluate(x, gradient)
            }
            fn baseline(&self) -> f64 {
                (**self).baseline()
            }
            fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
                (**self).hessian(x)
            }
            fn sparsity(&self) -> Option<Sparsity> {
                (**self).sparsity()
            }
            fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
                (**self).missed_forces(x)
            }
        }
    )*};
}
forward!(&E, Box<E>, Arc<E>);
