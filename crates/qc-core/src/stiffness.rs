use crate::{Blocks, EvalError, SparseMatrix};

/// A Hessian or Jacobian at one state, known by its products with vectors.
///
/// [`SparseStiffness`](crate::SparseStiffness) turns one into a matrix.
pub trait Stiffness {
    /// The number of rows, and of columns.
    fn unknowns(&self) -> usize;

    /// Overwrites `product` with this operator times `direction`.
    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError>;

    /// Hands over the local blocks that this operator is the sum of, and returns `true`. By default
    /// it knows none, and its matrix must be read from products.
    fn add_blocks(&mut self, _blocks: &mut Blocks) -> bool {
        false
    }
}

impl<S: Stiffness + ?Sized> Stiffness for Box<S> {
    fn unknowns(&self) -> usize {
        (**self).unknowns()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        (**self).apply(direction, product)
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        (**self).add_blocks(blocks)
    }
}

impl Stiffness for &SparseMatrix {
    fn unknowns(&self) -> usize {
        self.rows()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(self.cols(), direction)?;
        EvalError::check_length(self.rows(), product)?;
        product.fill(0.0);
        if self.is_csr() {
            sprs::prod::mul_acc_mat_vec_csr(self.view(), direction, product);
        } else {
            sprs::prod::mul_acc_mat_vec_csc(self.view(), direction, product);
        }
        Ok(())
    }
}

/// Central differences of forces, for models that have first derivatives only.
pub(crate) struct Differences<F> {
    forces: F,
    state: Vec<f64>,
    shifted: Vec<f64>,
    ahead: Vec<f64>,
}

impl<F: Fn(&[f64], &mut [f64]) -> Result<(), EvalError>> Differences<F> {
    /// Near the cube root of the machine epsilon, which balances truncation against rounding.
    const STEP: f64 = 4e-6;

    pub(crate) fn boxed<'a>(
        unknowns: usize,
        x: &[f64],
        forces: F,
    ) -> Result<Box<dyn Stiffness + 'a>, EvalError>
    where
        F: 'a,
    {
        EvalError::check_input(unknowns, x)?;
        Ok(Box::new(Self { forces, state: x.to_vec(), shifted: x.to_vec(), ahead: x.to_vec() }))
    }

    fn shift(&mut self, step: f64, direction: &[f64]) {
        for ((shifted, x), d) in self.shifted.iter_mut().zip(&self.state).zip(direction) {
            *shifted = x + step * d;
        }
    }
}

impl<F: Fn(&[f64], &mut [f64]) -> Result<(), EvalError>> Stiffness for Differences<F> {
    fn unknowns(&self) -> usize {
        self.state.len()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_input(self.state.len(), direction)?;
        EvalError::check_length(self.state.len(), product)?;
        let largest = crate::vector::max_abs(direction);
        if largest < f64::MIN_POSITIVE {
            product.fill(0.0);
            return Ok(());
        }
        let step = Self::STEP / largest;
        self.shift(step, direction);
        (self.forces)(&self.shifted, &mut self.ahead)?;
        self.shift(-step, direction);
        (self.forces)(&self.shifted, product)?;
        for (behind, ahead) in product.iter_mut().zip(&self.ahead) {
            *behind = (*behind - ahead) / (2.0 * step);
        }
        Ok(())
    }
}
