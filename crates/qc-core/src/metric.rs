use crate::{EvalError, SparseMatrix, Stiffness};

/// A symmetric sparse matrix that acts alike on each component of a vector field.
///
/// The unknowns are interleaved: component `c` of node `i` is entry `i * components + c`.
#[derive(Clone, Debug)]
pub struct Metric {
    matrix: SparseMatrix,
    components: usize,
}

impl Metric {
    /// Applies `matrix` to each of `components` interleaved fields.
    pub fn new(matrix: SparseMatrix, components: usize) -> Result<Self, EvalError> {
        let (rows, columns) = matrix.shape();
        if rows != columns {
            return Err(EvalError::NotSquare { rows, columns });
        }
        if components == 0 {
            return Err(EvalError::WrongLength { expected: rows, found: 0 });
        }
        Ok(Self { matrix: matrix.into_csr(), components })
    }

    /// The matrix for one component.
    pub fn matrix(&self) -> &SparseMatrix {
        &self.matrix
    }

    /// The number of fields.
    pub fn components(&self) -> usize {
        self.components
    }
}

impl Stiffness for &Metric {
    fn unknowns(&self) -> usize {
        self.matrix.rows() * self.components
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(self.unknowns(), direction)?;
        EvalError::check_length(self.unknowns(), product)?;
        let width = self.components;
        for (node, row) in self.matrix.outer_iterator().enumerate() {
            for c in 0..width {
                product[node * width + c] =
                    row.iter().map(|(j, a)| a * direction[j * width + c]).sum();
            }
        }
        Ok(())
    }
}
