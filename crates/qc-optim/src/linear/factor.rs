//! Sparse factorisations. Nothing here is generic, so that faer is compiled once.

use std::fmt;

use faer::{
    Conj, MatMut, Par, Side,
    dyn_stack::{MemBuffer, MemStack},
    sparse::{
        SparseColMatRef, SymbolicSparseColMatRef,
        linalg::{
            cholesky::{LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky},
            lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu},
        },
    },
};
use qc_core::{EvalError, Metric, SparseMatrix, pool::Pool};

use crate::{Cause, Preconditioner};

/// The exact inverse of a symmetric positive definite [`Metric`], by a sparse factorisation.
///
/// For large bodies, and in three dimensions, [`Multigrid`](crate::Multigrid) is much cheaper.
pub struct Cholesky {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    components: usize,
    scratch: Pool<MemBuffer>,
}

/// Rows read as columns: the transpose, without a copy.
fn transposed(matrix: &SparseMatrix) -> SparseColMatRef<'_, usize, f64> {
    let (size, starts) = (matrix.rows(), matrix.indptr().into_raw_storage());
    let pattern = SymbolicSparseColMatRef::new_checked(size, size, starts, None, matrix.indices());
    SparseColMatRef::new(pattern, matrix.data())
}

impl Cholesky {
    /// Factorises the metric.
    pub fn new(metric: &Metric) -> Result<Self, Cause> {
        let mut cholesky = Self::analyse(metric.matrix(), metric.components())?;
        cholesky.factorize(metric.matrix())?;
        Ok(cholesky)
    }

    /// Orders the pattern, which [`factorize`](Self::factorize) can then reuse.
    pub(crate) fn analyse(matrix: &SparseMatrix, components: usize) -> Result<Self, Cause> {
        let pattern = transposed(matrix).symbolic();
        let symbolic = factorize_symbolic_cholesky(
            pattern,
            Side::Upper,
            SymmetricOrdering::Amd,
            Default::default(),
        )
        .map_err(|_| Cause::Factorization)?;
        let mut values = Vec::new();
        values.try_reserve_exact(symbolic.len_val()).map_err(|_| Cause::Factorization)?;
        values.resize(symbolic.len_val(), 0.0);
        Ok(Self { symbolic, values, components, scratch: Pool::default() })
    }

    pub(crate) fn factorize(&mut self, matrix: &SparseMatrix) -> Result<(), Cause> {
        let need = self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let mut memory = MemBuffer::try_new(need).map_err(|_| Cause::Factorization)?;
        let factor = self.symbolic.factorize_numeric_llt(
            &mut self.values,
            transposed(matrix),
            Side::Upper,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut memory),
            Default::default(),
        );
        factor.map(|_| ()).map_err(|_| Cause::NotPositiveDefinite)
    }
}

impl Preconditioner for Cholesky {
    fn apply(&self, residual: &[f64], correction: &mut [f64]) -> Result<(), EvalError> {
        let (rows, width) = (self.symbolic.nrows(), self.components);
        EvalError::check_length(rows * width, residual)?;
        crate::Identity.apply(residual, correction)?;
        let need = || MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(width, Par::Seq));
        LltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_row_major_slice_mut(correction, rows, width),
            Par::Seq,
            MemStack::new(&mut self.scratch.lease(need)),
        );
        Ok(())
    }
}

impl fmt::Debug for Cholesky {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Cholesky with {} entries", self.values.len())
    }
}

/// The inverse of an unsymmetric matrix. It is no valid public preconditioner, so it stays private.
pub(crate) struct Lu {
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
    scratch: Pool<MemBuffer>,
}

impl Lu {
    pub fn analyse(matrix: &SparseMatrix) -> Result<Self, Cause> {
        let symbolic = factorize_symbolic_lu(transposed(matrix).symbolic(), Default::default())
            .map_err(|_| Cause::Factorization)?;
        Ok(Self { symbolic, numeric: NumericLu::new(), scratch: Pool::default() })
    }

    pub fn factorize(&mut self, matrix: &SparseMatrix) -> Result<(), Cause> {
        let need = self.symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let mut memory = MemBuffer::try_new(need).map_err(|_| Cause::Factorization)?;
        let stack = MemStack::new(&mut memory);
        (self.symbolic.factorize_numeric_lu(
            &mut self.numeric,
            transposed(matrix),
            Par::Seq,
            stack,
            Default::default(),
        ))
        .map(|_| ())
        .map_err(|_| Cause::Factorization)
    }
}

impl Preconditioner for Lu {
    fn apply(&self, residual: &[f64], correction: &mut [f64]) -> Result<(), EvalError> {
        crate::Identity.apply(residual, correction)?;
        let need =
            || MemBuffer::new(self.symbolic.solve_transpose_in_place_scratch::<f64>(1, Par::Seq));
        LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_transpose_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(correction, residual.len(), 1),
            Par::Seq,
            MemStack::new(&mut self.scratch.lease(need)),
        );
        Ok(())
    }
}
