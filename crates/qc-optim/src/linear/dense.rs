//! The small dense eigenproblems of projection methods.

use faer::{Mat, Side, linalg::solvers::Solve};

use crate::Cause;

/// An eigenvalue, with its unit eigenvector in real and imaginary parts.
pub(crate) struct Ritz {
    pub real: f64,
    pub imaginary: f64,
    pub parts: [Vec<f64>; 2],
}

impl Ritz {
    pub fn magnitude(&self) -> f64 {
        self.real.hypot(self.imaginary)
    }

    /// How many of its parts are not zero.
    pub fn dimension(&self) -> usize {
        1 + usize::from(self.imaginary != 0.0)
    }
}

/// Sorted by real part. Of a conjugate pair, only the upper one is listed.
pub(crate) fn eigenpairs(
    size: usize,
    entry: &dyn Fn(usize, usize) -> f64,
) -> Result<Vec<Ritz>, Cause> {
    let eigen = finite(size, entry)?.eigen().map_err(|_| Cause::Eigenvalue)?;
    let upper = (0..size).filter(|&k| eigen.S()[k].im >= 0.0);
    let mut pairs: Vec<Ritz> = upper
        .map(|k| {
            let (value, vector) = (eigen.S()[k], eigen.U().col(k));
            let norm = vector.norm_l2();
            let real_part = vector.iter().map(|z| z.re / norm).collect();
            let imaginary_part = vector.iter().map(|z| z.im / norm).collect();
            Ritz { real: value.re, imaginary: value.im, parts: [real_part, imaginary_part] }
        })
        .collect();
    pairs.sort_by(|a, b| a.real.total_cmp(&b.real));
    Ok(pairs)
}

/// The same for a symmetric matrix, of which the lower triangle is read.
pub(crate) fn symmetric_eigenpairs(
    size: usize,
    entry: &dyn Fn(usize, usize) -> f64,
) -> Result<Vec<Ritz>, Cause> {
    let eigen =
        finite(size, entry)?.self_adjoint_eigen(Side::Lower).map_err(|_| Cause::Eigenvalue)?;
    let pair = |k: usize| Ritz {
        real: eigen.S()[k],
        imaginary: 0.0,
        parts: [eigen.U().col(k).iter().copied().collect(), vec![0.0; size]],
    };
    Ok((0..size).map(pair).collect())
}

/// The least real part of an eigenvalue of B⁻¹A, unless B is singular.
pub(crate) fn least_ratio(a: &[Vec<f64>], b: &[Vec<f64>]) -> Result<f64, Cause> {
    let [a, b] = [a, b].map(|rows| finite(rows.len(), &|i, j| rows[i][j]));
    let ratio = b?.partial_piv_lu().solve(a?);
    Ok(eigenpairs(ratio.nrows(), &|i, j| ratio[(i, j)])?.first().ok_or(Cause::Eigenvalue)?.real)
}

fn finite(size: usize, entry: &dyn Fn(usize, usize) -> f64) -> Result<Mat<f64>, Cause> {
    Some(Mat::from_fn(size, size, entry)).filter(|m| m.is_all_finite()).ok_or(Cause::Eigenvalue)
}
