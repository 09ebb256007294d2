//! A cell's energy to second order.

use nalgebra::{DMatrix, DVector};
use qc_lattice::{Matrix, Vector};

use super::{
    CellEnergy, CellScratch,
    relaxation::{ROUNDING, inverse},
};
use crate::{Jet, PotentialError};

/// Steps with the undeformed crystal's stiffness go on for as long as each is this part of the one before.
const CONTRACTION: f64 = 0.3;

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Harmonic {
    /// The state that it is expanded about.
    pub variables: Vec<Vector>,
    pub energy: f64,
    pub gradient: Vec<Vector>,
    pub moduli: Vec<Matrix>,
    /// The change of all variables, given that of the deformation, once the shifts have followed.
    response: DMatrix<f64>,
    /// The change of the shifts that cancels a gradient, negated.
    compliance: Vec<Matrix>,
    /// Whether no shift lowers the energy.
    pub has_stable_shifts: bool,
}

impl CellEnergy {
    /// The expansion about a deformation with relaxed shifts. If a table may make the moduli noisy, they are
    /// secants over `strain`, if that is given.
    pub fn harmonic(
        &self,
        deformation: Matrix,
        strain: Option<f64>,
    ) -> Result<Harmonic, PotentialError> {
        let (variables, scratch) = (self.relaxed(deformation)?, &mut CellScratch::default());
        let (mut gradient, mut moduli) =
            (variables.clone(), vec![Matrix::zeros(); self.rows().pow(2)]);
        let energy = self.evaluate(&variables, &mut gradient, scratch)?;
        match strain.filter(|_| self.may_be_noisy) {
            Some(strain) => self.secants(&variables, strain, &mut moduli, scratch)?,
            None => self.moduli(&variables, &mut moduli, scratch)?,
        }
        let (dense, shifts, size) = (self.dense(&moduli), self.shift_directions(), 3 * self.rows());
        let has_stable_shifts = shifts.tr_mul(&(&dense * &shifts)).cholesky().is_some();
        let compliance = self.compliance(&dense);
        let response = (DMatrix::identity(size, size) - &compliance * dense)
            .columns(0, 3 * self.dimension)
            .into();
        let compliance = self.blocks(&compliance).collect();
        Ok(Harmonic {
            variables,
            energy,
            gradient,
            moduli,
            response,
            compliance,
            has_stable_shifts,
        })
    }

    fn compliance(&self, moduli: &DMatrix<f64>) -> DMatrix<f64> {
        let shifts = self.shift_directions();
        &shifts * inverse(shifts.tr_mul(&(moduli * &shifts)), f64::recip) * shifts.transpose()
    }

    fn blocks(&self, dense: &DMatrix<f64>) -> impl Iterator<Item = Matrix> {
        let rows = self.rows();
        (0..rows * rows)
            .map(move |n| dense.fixed_view::<3, 3>(3 * (n / rows), 3 * (n % rows)).into())
    }

    /// Turns moduli into those of the energy whose shifts are always at rest.
    pub fn condense(&self, moduli: &mut [Matrix]) {
        let dense = self.dense(moduli);
        let condensed = &dense - &dense * self.compliance(&dense) * &dense;
        moduli.iter_mut().zip(self.blocks(&condensed)).for_each(|(block, new)| *block = new);
    }

    /// Like [`evaluate`](Self::evaluate), after it has brought the shifts among the `variables` to rest. Near the
    /// expansion `rest`, that takes a few evaluations.
    pub fn evaluate_relaxed(
        &self,
        rest: &Harmonic,
        variables: &mut [Vector],
        gradient: &mut [Vector],
        scratch: &mut CellScratch,
    ) -> Result<f64, PotentialError> {
        // The expansion holds only for the orientation that it was made in.
        let turn = self.orientation(variables);
        variables.iter_mut().for_each(|variable| *variable = turn.tr_mul(variable));
        let energy = self.evaluate_unturned(rest, variables, gradient, scratch)?;
        variables.iter_mut().chain(gradient).for_each(|vector| *vector = turn * *vector);
        Ok(energy)
    }

    /// The rotation that takes x to where the deformation does. Columns keep their direction.
    fn orientation(&self, variables: &[Vector]) -> Matrix {
        let normal =
            if self.dimension == 3 { variables[0].cross(&variables[1]) } else { Vector::z() };
        let across = normal.cross(&variables[0]);
        let axes = [across.cross(&normal), across, normal].map(|axis| axis.try_normalize(0.0));
        match axes {
            [Some(x), Some(y), Some(z)] => Matrix::from_columns(&[x, y, z]),
            _ => Matrix::identity(),
        }
    }

    fn evaluate_unturned(
        &self,
        rest: &Harmonic,
        variables: &mut [Vector],
        gradient: &mut [Vector],
        scratch: &mut CellScratch,
    ) -> Result<f64, PotentialError> {
        let (split, mut last) = (self.dimension, f64::INFINITY);
        for row in split..self.rows() {
            let follows = |j: usize| {
                rest.response.fixed_view::<3, 3>(3 * row, 3 * j)
                    * (variables[j] - rest.variables[j])
            };
            variables[row] = rest.variables[row] + (0..split).map(follows).sum::<Vector>();
        }
        let mut steps = smallvec::SmallVec::<[Vector; 8]>::from_slice(variables);
        loop {
            let energy = self.evaluate(variables, gradient, scratch)?;
            Harmonic::multiply(&rest.compliance, gradient, &mut steps);
            let length = steps.iter().map(Vector::amax).fold(0.0, f64::max) / self.bond_length;
            if length < ROUNDING {
                gradient[split..].fill(Vector::zeros());
                return Ok(energy);
            }
            if length > CONTRACTION * last {
                variables.copy_from_slice(&self.relaxed(self.deformation(variables))?);
                let energy = self.evaluate(variables, gradient, scratch)?;
                gradient[split..].fill(Vector::zeros());
                return Ok(energy);
            }
            variables.iter_mut().zip(&steps).for_each(|(variable, step)| *variable -= step);
            last = length;
        }
    }
}

impl Harmonic {
    /// The change of the variables under a change of the deformation, with the shifts relaxed.
    pub fn following(&self, change: Matrix) -> Vec<Vector> {
        let all = &self.response
            * DVector::from_column_slice(&change.as_slice()[..self.response.ncols()]);
        all.as_slice().chunks(3).map(Vector::from_column_slice).collect()
    }

    /// The same with the shifts held.
    pub fn frozen(&self, change: Matrix) -> Vec<Vector> {
        let column =
            |row: usize| (3 * row < self.response.ncols()).then(|| change.column(row).into());
        (0..self.variables.len()).map(|row| column(row).unwrap_or_default()).collect()
    }

    /// The energy along a change of the variables.
    pub fn along(&self, change: &[Vector]) -> Jet {
        let mut pulls = change.to_vec();
        Self::multiply(&self.moduli, change, &mut pulls);
        let dot = |other: &[Vector]| change.iter().zip(other).map(|(a, b)| a.dot(b)).sum();
        Jet { value: self.energy, first: dot(&self.gradient), second: dot(&pulls) }
    }

    /// Overwrites `pulls` with the product of some moduli and a change of the variables.
    #[inline(always)]
    pub fn multiply(moduli: &[Matrix], change: &[Vector], pulls: &mut [Vector]) {
        for (pull, row) in pulls.iter_mut().zip(moduli.chunks_exact(change.len())) {
            *pull = Vector::zeros();
            for (block, change) in row.iter().zip(change) {
                *pull += block * change;
            }
        }
    }
}
