//! Where the continuum is close to unstable.

use std::sync::{Mutex, PoisonError};

use qc_lattice::{Bounds, Lattice, Matrix, Site, Vector};
use qc_potential::CauchyBornDensity;
use rustc_hash::FxHashMap;

use crate::{Error, Problem};

/// A crystal is soft once some plane wave has less than this part of its stiffness left.
const KEPT: f64 = 0.25;
/// Displacement gradients are rounded to this, so that each answer serves many nodes.
const GRAIN: f64 = 0.01;

pub(super) struct Softness<const D: usize> {
    density: CauchyBornDensity,
    lattice: Lattice<D>,
    components: usize,
    /// The acoustic tensors of the undeformed crystal.
    at_rest: Vec<Matrix>,
    known: Mutex<FxHashMap<[i32; 9], bool>>,
}

impl<const D: usize> Softness<D> {
    pub fn new(problem: &Problem<D>) -> Result<Self, Error> {
        let crystal = problem.mesh().crystal();
        let softness = Self {
            density: CauchyBornDensity::new(crystal, problem.potential()),
            lattice: *crystal.lattice(),
            components: crystal.components(),
            at_rest: Vec::new(),
            known: Mutex::default(),
        };
        Ok(Self { at_rest: softness.acoustic_tensors(Matrix::identity())?, ..softness })
    }

    pub fn is_soft(&self, gradient: Matrix) -> bool {
        let rounded = gradient.map(|entry| (entry / GRAIN).round());
        let is_soft = || {
            let Ok(now) = self.acoustic_tensors(Matrix::identity() + GRAIN * rounded) else {
                return true;
            };
            now.iter()
                .zip(&self.at_rest)
                .any(|(now, at_rest)| (now - KEPT * at_rest).cholesky().is_none())
        };
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        *known.entry(std::array::from_fn(|k| rounded[k] as i32)).or_insert_with(is_soft)
    }

    /// Those of the densest lattice planes, per site. They are secants, which a table's noise does not reach, and
    /// the identity for the components that the crystal lacks.
    fn acoustic_tensors(&self, deformation: Matrix) -> Result<Vec<Matrix>, Error> {
        let mut rates = Vec::new();
        for (k, l) in (0..self.components).flat_map(|k| (0..D).map(move |l| (k, l))) {
            let change = 0.5 * GRAIN * Vector::ith(k, 1.0) * Vector::ith(l, 1.0).transpose();
            rates.push((
                k,
                l,
                (self.stress(deformation + change)? - self.stress(deformation - change)?) / GRAIN,
            ));
        }
        let tensor = |indices: Site<D>| {
            let normal: Vector =
                (0..D).map(|k| f64::from(indices.0[k]) * self.lattice.dual_basis()[k]).sum();
            let mut tensor =
                Matrix::from_diagonal(&Vector::from_fn(|k, _| f64::from(k >= self.components)));
            for (k, l, rate) in &rates {
                (0..self.components)
                    .for_each(|i| tensor[(i, *k)] += (rate * normal)[i] * normal[*l]);
            }
            tensor.symmetric_part()
        };
        let planes = Bounds { min: Site([-1; D]), max: Site([1; D]) }.sites();
        Ok(planes.filter(|&indices| indices > Site::ORIGIN).map(tensor).collect())
    }

    fn stress(&self, deformation: Matrix) -> Result<Matrix, Error> {
        let step =
            |offset: [i32; 3]| self.lattice.position(Site(std::array::from_fn(|k| offset[k])));
        Ok(self
            .density
            .bond_tensions(deformation)?
            .iter()
            .map(|bond| bond.tension * step(bond.offset).transpose())
            .sum())
    }
}
