//! The generalised Davidson method, for symmetric and unsymmetric operators alike.

use qc_core::{EvalError, Metric, Stiffness};

use super::Eigenpair;
use crate::{
    Cause, Settings,
    linear::dense::{Ritz, eigenpairs, symmetric_eigenpairs},
    settings::require,
    vector::{add, dot, noise, norm, scale},
};

/// The `count` lowest eigenpairs of a symmetric operator, ascending, with multiplicity.
///
/// With a `metric` M they solve H v = λ M v. With the Laplacian as M, λ is a stiffness that does
/// not shrink as the body grows. Vectors have unit length in the metric, and the tolerance bounds
/// the Euclidean norm of H v − λ M v. Give a preconditioner, as for a minimiser.
pub fn lowest_eigenpairs(
    hessian: &mut dyn Stiffness,
    metric: Option<&Metric>,
    count: usize,
    settings: Settings<'_>,
) -> Result<Vec<Eigenpair>, Cause> {
    Subspace::new(hessian, metric, symmetric_eigenpairs).converge(count, settings)
}

/// The eigenpair with the least real part, of an operator that need not be symmetric.
///
/// The arguments are those of [`lowest_eigenpairs`].
pub fn leftmost_eigenpair(
    jacobian: &mut dyn Stiffness,
    metric: Option<&Metric>,
    settings: Settings<'_>,
) -> Result<Eigenpair, Cause> {
    Subspace::new(jacobian, metric, eigenpairs)
        .converge(1, settings)?
        .pop()
        .ok_or(Cause::Eigenvalue)
}

type DenseSolver = fn(usize, &dyn Fn(usize, usize) -> f64) -> Result<Vec<Ritz>, Cause>;

/// A vector v, with A v and M v.
type Triple = [Vec<f64>; 3];

struct Subspace<'a> {
    operator: &'a mut dyn Stiffness,
    metric: Option<&'a Metric>,
    solve: DenseSolver,
    basis: Vec<Triple>,
    /// The operator in that basis, by rows.
    projected: Vec<Vec<f64>>,
}

impl<'a> Subspace<'a> {
    fn new(
        operator: &'a mut dyn Stiffness,
        metric: Option<&'a Metric>,
        solve: DenseSolver,
    ) -> Self {
        Self { operator, metric, solve, basis: Vec::new(), projected: Vec::new() }
    }

    fn converge(mut self, count: usize, settings: Settings<'_>) -> Result<Vec<Eigenpair>, Cause> {
        let size = self.operator.unknowns();
        settings.check(size, &vec![0.0; size])?;
        require("number of eigenpairs", count as f64, (1..=size).contains(&count))?;
        let mut residuals: Vec<Vec<f64>> =
            (0..=count as u64).map(|seed| noise(size, seed)).collect();
        for _ in 0..settings.max_iterations {
            let before = self.basis.len();
            for residual in residuals.drain(..) {
                let mut direction = vec![0.0; size];
                settings.inverse().apply(&residual, &mut direction)?;
                self.insert(direction)?;
            }
            if self.basis.len() == before {
                return Err(Cause::Stalled);
            }
            let ritz = (self.solve)(self.basis.len(), &|i, j| self.projected[i][j])?;
            let mut pairs = Vec::new();
            for ritz in ritz.iter().take(count) {
                let (pair, parts) = self.evaluate(ritz);
                if pair.residual > settings.tolerance {
                    residuals.extend(parts.into_iter().filter(|part| norm(part) > 0.0));
                }
                pairs.push(pair);
            }
            if residuals.is_empty() {
                return Ok(pairs);
            }
            if self.basis.len() >= 24 + 4 * count {
                self.shrink(&ritz[..8 + 2 * count])?;
            }
        }
        Err(Cause::IterationLimit)
    }

    fn combine(&self, which: usize, coefficients: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.operator.unknowns()];
        let terms = coefficients.iter().zip(&self.basis).filter(|(c, _)| **c != 0.0);
        terms.for_each(|(&c, triple)| add(&mut sum, c, &triple[which]));
        sum
    }

    /// The pair, and the real and imaginary parts of its residual.
    fn evaluate(&self, ritz: &Ritz) -> (Eigenpair, [Vec<f64>; 2]) {
        let [mut real, mut imaginary] = [0, 1].map(|part| self.combine(1, &ritz.parts[part]));
        let weighted = [0, 1].map(|part| self.combine(2, &ritz.parts[part]));
        add(&mut real, -ritz.real, &weighted[0]);
        add(&mut real, ritz.imaginary, &weighted[1]);
        add(&mut imaginary, -ritz.real, &weighted[1]);
        add(&mut imaginary, -ritz.imaginary, &weighted[0]);
        let (vector, residual) =
            (self.combine(0, &ritz.parts[0]), norm(&real).hypot(norm(&imaginary)));
        (
            Eigenpair { value: ritz.real, imaginary: ritz.imaginary, vector, residual },
            [real, imaginary],
        )
    }

    /// Adds what is new in `vector` to the basis.
    fn insert(&mut self, mut vector: Vec<f64>) -> Result<(), Cause> {
        let original = norm(&vector);
        if !original.is_finite() {
            return Err(EvalError::NonFiniteResult.into());
        }
        for [old, _, weighted] in self.basis.iter().chain(&self.basis) {
            let overlap = dot(weighted, &vector);
            add(&mut vector, -overlap, old);
        }
        if norm(&vector) <= 1e-10 * original {
            return Ok(());
        }
        let (mut image, mut weighted) = (vector.clone(), vector.clone());
        if let Some(mut metric) = self.metric {
            metric.apply(&vector, &mut weighted)?;
        }
        self.operator.apply(&vector, &mut image)?;
        let square = dot(&vector, &weighted);
        if square <= 0.0 {
            return Err(Cause::NotPositiveDefinite);
        }
        let mut triple = [vector, image, weighted];
        triple.iter_mut().for_each(|part| scale(part, 1.0 / square.sqrt()));
        for (row, old) in self.projected.iter_mut().zip(&self.basis) {
            row.push(dot(&old[0], &triple[1]));
        }
        self.projected
            .push(self.basis.iter().chain([&triple]).map(|b| dot(&triple[0], &b[1])).collect());
        self.basis.push(triple);
        Ok(())
    }

    fn shrink(&mut self, keep: &[Ritz]) -> Result<(), Cause> {
        let parts = keep.iter().flat_map(|ritz| &ritz.parts);
        let vectors: Vec<Vec<f64>> = parts.map(|part| self.combine(0, part)).collect();
        self.basis.clear();
        self.projected.clear();
        vectors.into_iter().try_for_each(|vector| self.insert(vector))
    }
}
