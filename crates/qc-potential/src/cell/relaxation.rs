//! Bringing a cell's shifts, or its shape too, to rest.

use nalgebra::{DMatrix, DVector};
use qc_lattice::{Matrix, Vector};

use super::{CellEnergy, CellScratch};
use crate::PotentialError;

const MOST_STEPS: usize = 200;
/// In units of strain: the longest step, one that is rounding, and one that may be a table's noise.
const LONGEST: f64 = 0.05;
pub(super) const ROUNDING: f64 = 1e-14;
const SHORT: f64 = 1e-7;
/// A direction whose stiffness is below this part of the greatest has none, as between layers that do not interact.
const SLACK: f64 = 1e-9;

/// A symmetric matrix's inverse, with `invert` applied to each eigenvalue that is not negligible.
pub(super) fn inverse(matrix: DMatrix<f64>, invert: fn(f64) -> f64) -> DMatrix<f64> {
    if matrix.is_empty() {
        return matrix;
    }
    let mut eigen = matrix.symmetric_eigen();
    let least = SLACK * eigen.eigenvalues.amax();
    eigen
        .eigenvalues
        .apply(|value| *value = if value.abs() > least { invert(*value) } else { 0.0 });
    eigen.recompose()
}

impl CellEnergy {
    /// The variables of a deformation, with the shifts at rest.
    pub fn relaxed(&self, deformation: Matrix) -> Result<Vec<Vector>, PotentialError> {
        self.settle(self.affine(deformation), &self.shift_directions())
    }

    /// The variables at which the cell is free of stress too. It does not turn.
    pub fn unstressed(&self) -> Result<Vec<Vector>, PotentialError> {
        let mut directions = self.shift_directions();
        for (i, j) in (0..self.dimension).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            directions = directions.insert_column(0, 0.0);
            let size = if i == j { 1.0 } else { 0.5f64.sqrt() };
            (directions[(3 * i + j, 0)], directions[(3 * j + i, 0)]) = (size, size);
        }
        self.settle(self.affine(Matrix::identity()), &directions)
    }

    /// Newton's method with the sizes of the eigenvalues. It descends, and yet keeps a symmetry that the start has.
    fn settle(
        &self,
        mut variables: Vec<Vector>,
        directions: &DMatrix<f64>,
    ) -> Result<Vec<Vector>, PotentialError> {
        if directions.is_empty() {
            return Ok(variables);
        }
        let (scratch, mut last) = (&mut CellScratch::default(), f64::INFINITY);
        let (mut gradient, mut moduli) =
            (variables.clone(), vec![Matrix::zeros(); self.rows().pow(2)]);
        for _ in 0..MOST_STEPS {
            let energy = self.evaluate(&variables, &mut gradient, scratch)?;
            self.moduli(&variables, &mut moduli, scratch)?;
            let slope = directions.tr_mul(&DVector::from_iterator(
                3 * self.rows(),
                gradient.iter().flatten().copied(),
            ));
            let stiffness = directions.tr_mul(&(self.dense(&moduli) * directions));
            let step = -inverse(stiffness, |value| value.abs().recip()) * slope;
            let length = step.amax();
            if length < ROUNDING || (length < SHORT && length > 0.5 * last) {
                return Ok(variables);
            }
            let (change, mut part) = (directions * step, (LONGEST / length).min(1.0));
            variables = loop {
                let moved =
                    |(row, old): (usize, &Vector)| old + part * change.fixed_rows::<3>(3 * row);
                let trial: Vec<Vector> = variables.iter().enumerate().map(moved).collect();
                let is_lower =
                    self.evaluate(&trial, &mut gradient, scratch).is_ok_and(|found| found < energy);
                if is_lower || part * length < SHORT {
                    break trial;
                }
                part *= 0.5;
            };
            last = length;
        }
        Err(PotentialError::NoEquilibrium)
    }
}
