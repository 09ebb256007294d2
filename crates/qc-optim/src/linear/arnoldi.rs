//! Arnoldi's process on a preconditioned operator T·A, for linear solves and eigenvalues.

use qc_core::EvalError;

use super::dense::{Ritz, eigenpairs};
use crate::{
    Cause, Preconditioner,
    vector::{add, dot, norm, scale},
};

/// The most basis vectors before a restart.
pub(crate) const MAX_BASIS: usize = 100;

pub(crate) type Operator<'a> = dyn FnMut(&[f64], &mut [f64]) -> Result<(), Cause> + 'a;

/// The preconditioner T.
#[derive(Clone, Copy)]
pub(crate) enum Inverse<'a> {
    /// Symmetric and positive. The basis is orthonormal in the inner product of T⁻¹, in which T·A
    /// is symmetric whenever A is.
    Definite(&'a dyn Preconditioner),
    /// Anything else. The basis is orthonormal in the Euclidean inner product.
    General(&'a dyn Preconditioner),
}

impl<'a> Inverse<'a> {
    pub fn get(self) -> &'a dyn Preconditioner {
        let (Self::Definite(inverse) | Self::General(inverse)) = self;
        inverse
    }

    pub fn times(self, residual: &[f64]) -> Result<Vec<f64>, Cause> {
        let mut correction = vec![0.0; residual.len()];
        self.get().apply(residual, &mut correction)?;
        Ok(correction)
    }
}

/// Keeps its vectors between uses.
#[derive(Default)]
pub(crate) struct Arnoldi {
    basis: Vec<Vec<f64>>,
    /// T⁻¹ times the basis, for a definite T.
    duals: Vec<Vec<f64>>,
    /// The columns of the Hessenberg matrix, each [`MAX_BASIS`] + 1 long.
    hessenberg: Vec<f64>,
    /// The number of finished columns.
    size: usize,
}

impl Arnoldi {
    pub fn size(&self) -> usize {
        self.size
    }

    /// Begins with T·`seed`, and returns its norm.
    pub fn start(&mut self, inverse: Inverse<'_>, seed: &[f64]) -> Result<f64, Cause> {
        self.size = 0;
        self.hessenberg.resize(MAX_BASIS * (MAX_BASIS + 1), 0.0);
        self.reserve(0, seed.len());
        self.duals[0].copy_from_slice(seed);
        inverse.get().apply(seed, &mut self.basis[0])?;
        let length = length(inverse, &self.basis[0], seed)?;
        self.normalise(0, length);
        Ok(length)
    }

    /// Adds a column, and says whether the basis can grow further.
    pub fn extend(
        &mut self,
        operator: &mut Operator<'_>,
        inverse: Inverse<'_>,
    ) -> Result<bool, Cause> {
        let (next, unknowns) = (self.size + 1, self.basis[0].len());
        self.reserve(next, unknowns);
        let (basis, [new, ..]) = self.basis.split_at_mut(next) else {
            unreachable!("just reserved")
        };
        let (duals, [dual, ..]) = self.duals.split_at_mut(next) else {
            unreachable!("just reserved")
        };
        let column = &mut self.hessenberg[self.size * (MAX_BASIS + 1)..][..=next];
        column.fill(0.0);
        operator(&basis[self.size], dual)?;
        if let Inverse::General(inverse) = inverse {
            inverse.apply(dual, new)?;
        }
        // After heavy cancellation one pass leaves the new vector far from orthogonal.
        for pass in 0..2 {
            for k in 0..next {
                let (target, along) = match inverse {
                    Inverse::Definite(_) => (&mut *dual, &duals[k]),
                    Inverse::General(_) => (&mut *new, &basis[k]),
                };
                let overlap = dot(&basis[k], target);
                add(target, -overlap, along);
                column[k] += overlap;
                if pass == 1 && matches!(inverse, Inverse::Definite(_)) {
                    add(new, -overlap, &basis[k]);
                }
            }
            if let (0, Inverse::Definite(inverse)) = (pass, inverse) {
                inverse.apply(dual, new)?;
            }
            column[next] = match length(inverse, new, dual) {
                Err(Cause::NotPositiveDefinite) if pass == 1 => 0.0,
                length => length?,
            };
            if column[next] > 0.1 * norm(column) {
                break;
            }
        }
        let exhausted = column[next] <= 1e-14 * norm(column) || next == unknowns;
        let length = if exhausted { 0.0 } else { column[next] };
        column[next] = length;
        self.normalise(next, length);
        self.size = next;
        Ok(!exhausted && next < MAX_BASIS)
    }

    pub fn entry(&self, row: usize, column: usize) -> f64 {
        if row > column + 1 { 0.0 } else { self.hessenberg[column * (MAX_BASIS + 1) + row] }
    }

    /// Adds a combination of the basis to `target`.
    pub fn add_to(&self, target: &mut [f64], coefficients: &[f64]) {
        coefficients.iter().zip(&self.basis).for_each(|(&c, vector)| add(target, c, vector));
    }

    pub fn ritz_pairs(&self) -> Result<Vec<Ritz>, Cause> {
        eigenpairs(self.size, &|row, column| self.entry(row, column))
    }

    /// The norm of T·A·v − θ·v for a Ritz pair.
    pub fn residual(&self, ritz: &Ritz) -> f64 {
        let last = self.size - 1;
        self.entry(self.size, last) * ritz.parts[0][last].hypot(ritz.parts[1][last])
    }

    fn reserve(&mut self, index: usize, unknowns: usize) {
        for vectors in [&mut self.basis, &mut self.duals] {
            vectors.resize_with(vectors.len().max(index + 1), Vec::new);
            vectors[index].resize(unknowns, 0.0);
        }
    }

    fn normalise(&mut self, index: usize, length: f64) {
        let factor = if length > 0.0 { 1.0 / length } else { 0.0 };
        scale(&mut self.basis[index], factor);
        scale(&mut self.duals[index], factor);
    }
}

fn length(inverse: Inverse<'_>, vector: &[f64], dual: &[f64]) -> Result<f64, Cause> {
    let square = dot(vector, if let Inverse::Definite(_) = inverse { dual } else { vector });
    match square {
        _ if !square.is_finite() => Err(EvalError::NonFiniteResult.into()),
        ..0.0 => Err(Cause::NotPositiveDefinite),
        _ => Ok(square.sqrt()),
    }
}
