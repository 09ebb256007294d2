//! The site potential whose Cauchy–Born energy is a calculator's, to second order.
//!
//! It reads the strain and the shifts off a star of the homogeneous crystal, and serves for no other star.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use qc_lattice::{Crystal, Matrix, Neighbour, Reach, UnitCell, Vector};
use qc_potential::{PotentialError, SitePotential, Star};

use super::cell::{Expansion, STRAINS, unit_strain};
use crate::Error;

/// Under any strain that a crystal bears, its bonds stay within this factor of their length.
const STRETCH: f64 = 1.25;
/// In spacings: how far a homogeneous star's atoms may be from their places.
const ROUNDING: f64 = 1e-7;

pub(super) struct Matched {
    rest: Arc<Expansion>,
    axes: Matrix,
    /// The neighbours of each sublattice in the undeformed crystal.
    stars: Vec<Vec<Neighbour<3>>>,
}

/// A star must hold a basis of the lattice, and an atom of every sublattice.
pub(super) fn cutoff(cell: &UnitCell<3>) -> f64 {
    let (lattice, atoms) = (cell.lattice(), cell.sublattices());
    let gaps = atoms.iter().flat_map(|a| atoms.iter().map(move |b| a.offset - b.offset));
    STRETCH * gaps.chain(lattice.basis()).map(|step| step.norm()).fold(0.0, f64::max)
}

impl Matched {
    pub fn new(rest: Arc<Expansion>, axes: Matrix) -> Result<Self, Error> {
        let radius = STRETCH * cutoff(&rest.cell);
        let crystal = Crystal::from_cell(&rest.cell, Reach::Cutoff(radius))?;
        let stars = crystal.occupied().map(|centre| crystal.neighbours_of(centre, radius));
        Ok(Self { stars: stars.collect::<Result<_, _>>()?, rest, axes })
    }

    /// If the vectors are a deformed star of this sublattice, the weights that give from them the three columns
    /// of the deformation and each sublattice's shift against the first.
    fn fit(&self, centre: usize, star: Star<'_>, vectors: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let mut design = DMatrix::zeros(vectors.nrows(), 2 + self.stars.len());
        for (row, species) in star.species.iter().enumerate() {
            let vector: Vector = vectors.fixed_view::<1, 3>(row, 0).transpose();
            let miss = |place: &&Neighbour<3>| (place.vector - vector).norm_squared();
            let nearest = self.stars[centre].iter().min_by(|a, b| miss(a).total_cmp(&miss(b)));
            let place = nearest.filter(|place| place.species == *species)?;
            design.fixed_view_mut::<1, 3>(row, 0).tr_copy_from(&place.vector);
            for (end, sign) in [(place.sublattice, 1.0), (centre, -1.0)] {
                if end > 0 {
                    design[(row, 2 + end)] += sign;
                }
            }
        }
        let weights = design.tr_mul(&design).cholesky()?.solve(&design.transpose());
        let is_whole =
            self.stars[centre].iter().filter(|place| STRETCH * place.distance() <= self.cutoff());
        let is_homogeneous = (&design * (&weights * vectors) - vectors).amax()
            < ROUNDING * self.rest.cell.lattice().spacing();
        (is_homogeneous && vectors.nrows() >= is_whole.count()).then_some(weights)
    }
}

impl SitePotential for Matched {
    fn cutoff(&self) -> f64 {
        cutoff(&self.rest.cell)
    }

    fn species(&self) -> usize {
        let known = self.rest.cell.sublattices().iter().filter_map(|atom| atom.species);
        known.max().map_or(0, |last| last.0 + 1)
    }

    fn energy(&self, star: Star<'_>, gradient: &mut [Vector]) -> Result<f64, PotentialError> {
        let Expansion { cell, energy, moduli } = &*self.rest;
        let vectors = DMatrix::from_fn(star.vectors.len(), 3, |row, k| {
            self.axes.column(k).dot(&star.vectors[row])
        });
        let centres = cell
            .sublattices()
            .iter()
            .enumerate()
            .filter(|(_, atom)| atom.species == Some(star.centre));
        let fits = centres.filter_map(|(centre, _)| self.fit(centre, star, &vectors));
        // A star can pass for another sublattice's with large shifts.
        let shifted = |weights: &DMatrix<f64>| (weights * &vectors).rows_range(3..).norm();
        let Some(weights) = fits.min_by(|a, b| shifted(a).total_cmp(&shifted(b))) else {
            return Err(PotentialError::Foreign(
                "a calculator gives no energies of single atoms, and its continuum holds for small strains only".into(),
            ));
        };
        let (fitted, spacing) = (&weights * &vectors, cell.lattice().spacing());
        let deformation: Matrix = fitted.fixed_view::<3, 3>(0, 0).transpose();
        let shift = |atom: usize| -> Vector {
            fitted.fixed_view::<1, 3>(2 + atom, 0).transpose() / spacing
        };

        // Green's strain and the shifts that go with it do not change when the star is turned.
        let strain = 0.5 * (deformation.tr_mul(&deformation) - Matrix::identity());
        let mut variables: Vec<f64> = (0..STRAINS).map(|k| unit_strain(k).dot(&strain)).collect();
        (1..self.stars.len())
            .for_each(|atom| variables.extend(deformation.tr_mul(&shift(atom)).iter()));
        let (variables, atoms) = (DVector::from(variables), self.stars.len() as f64);
        let pulls = moduli * &variables / atoms;

        let mut slopes = DMatrix::zeros(3, fitted.nrows());
        let mut by_deformation =
            deformation * (0..STRAINS).map(|k| pulls[k] * unit_strain(k)).sum::<Matrix>();
        for atom in 1..self.stars.len() {
            let pull: Vector = pulls.fixed_rows::<3>(STRAINS + 3 * (atom - 1)).into();
            by_deformation += shift(atom) * pull.transpose();
            slopes.set_column(2 + atom, &(deformation * pull / spacing));
        }
        slopes.fixed_view_mut::<3, 3>(0, 0).copy_from(&by_deformation);
        let by_vector = slopes * weights;
        for (row, slope) in gradient.iter_mut().enumerate() {
            *slope = self.axes * by_vector.fixed_view::<3, 1>(0, row);
        }
        Ok(energy / atoms + 0.5 * pulls.dot(&variables))
    }
}
