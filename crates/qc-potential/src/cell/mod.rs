//! The energy of one site of a crystal whose sublattices are deformed alike, and shifted against each other.
//!
//! Its variables are vectors: the columns of the deformation gradient F in the lattice's dimensions, and then the
//! shift s of each atom but the first. A bond r from atom α to atom β becomes F r + s_β − s_α.

mod harmonic;
mod relaxation;

use std::sync::Arc;

pub use harmonic::Harmonic;
use nalgebra::DMatrix;
use qc_lattice::{Crystal, GeometryError, Matrix, Species, Vector};

use crate::{
    Potential, PotentialError, SiteHessian, SitePotential,
    batch::DIFFERENCE_STEP,
    neighbours::{METRIC_ENTRIES, acting, longest_bond},
    site::Gathered,
};

/// A list of bonds reaches this much further than is needed now.
const SPARE: f64 = 1.1;

/// A bond of the undeformed crystal.
#[derive(Clone, Copy, Debug)]
pub struct CellBond {
    /// The step between the sites, padded with zeros.
    pub step: [i32; 3],
    /// The far end, among the atoms of a site.
    pub atom: usize,
    species: Species,
    vector: Vector,
    height: f64,
    length: f64,
}

type Lister = dyn Fn(f64) -> Result<Vec<Vec<CellBond>>, GeometryError> + Send + Sync;

#[doc(hidden)]
#[derive(Clone)]
pub struct CellEnergy {
    potential: Arc<dyn SitePotential>,
    has_exact_hessian: bool,
    /// Whether its second derivatives may have the noise of a table.
    may_be_noisy: bool,
    pub dimension: usize,
    pub components: usize,
    /// For each atom of a site, its sublattice, the part of its offset that deforms, and its species.
    pub sublattices: Vec<usize>,
    pub offsets: Vec<Vector>,
    species: Vec<Species>,
    bond_length: f64,
    lister: Arc<Lister>,
}

/// The buffers of one thread, for one crystal.
#[derive(Debug, Default)]
pub struct CellScratch {
    /// Each atom's bonds up to `radius`, shortest first.
    bonds: Vec<Vec<CellBond>>,
    radius: f64,
    star: Gathered,
    hessian: SiteHessian,
}

#[doc(hidden)]
impl CellEnergy {
    pub fn new<const D: usize>(
        crystal: &Crystal<D>,
        potential: &Potential,
    ) -> Result<Self, PotentialError> {
        let sublattices: Vec<usize> = crystal.occupied().collect();
        let species: Vec<Species> =
            crystal.sublattices().iter().filter_map(|place| place.species).collect();
        potential.check_species(species.iter().copied())?;
        let (listed, atoms) = (crystal.clone(), sublattices.clone());
        let lister = move |radius: f64| {
            let bond = |found: &qc_lattice::Neighbour<D>| CellBond {
                step: std::array::from_fn(|k| found.step.0.get(k).copied().unwrap_or(0)),
                atom: atoms.partition_point(|&sublattice| sublattice < found.sublattice),
                species: found.species,
                vector: found.vector,
                height: found.height,
                length: found.distance(),
            };
            let of_atom = |&centre: &usize| {
                let mut bonds: Vec<CellBond> =
                    listed.neighbours_of(centre, radius)?.iter().map(bond).collect();
                // The sort is stable, so a longer list begins with the shorter one.
                bonds.sort_by(|a, b| a.length.total_cmp(&b.length));
                Ok(bonds)
            };
            atoms.iter().map(of_atom).collect()
        };
        let offsets: Vec<Vector> = crystal.offsets().collect();
        Ok(Self {
            potential: potential.as_site()?,
            has_exact_hessian: potential.has_exact_hessian(),
            may_be_noisy: potential.is_tabulated() || !potential.has_exact_hessian(),
            dimension: D,
            components: crystal.components(),
            offsets: sublattices.iter().map(|&index| offsets[index]).collect(),
            sublattices,
            species,
            bond_length: crystal.bond_length(),
            lister: Arc::new(lister),
        })
    }

    /// The number of variables.
    #[inline]
    pub fn rows(&self) -> usize {
        self.dimension + self.species.len() - 1
    }

    /// The bonds of a site's atoms in the undeformed crystal.
    pub fn bonds(&self) -> usize {
        (self.lister)(self.potential.cutoff()).map_or(0, |stars| stars.iter().map(Vec::len).sum())
    }

    /// The variables of a deformation that moves every atom with it.
    pub fn affine(&self, deformation: Matrix) -> Vec<Vector> {
        let deformation = acting(deformation, self.dimension, 3);
        let column = |row: usize| {
            if row < self.dimension { deformation.column(row).into() } else { Vector::zeros() }
        };
        (0..self.rows()).map(column).collect()
    }

    #[inline]
    pub fn deformation(&self, variables: &[Vector]) -> Matrix {
        let mut deformation = Matrix::identity();
        (0..self.dimension).for_each(|j| deformation.set_column(j, &variables[j]));
        deformation
    }

    #[inline]
    pub fn shift(&self, variables: &[Vector], atom: usize) -> Vector {
        if atom == 0 { Vector::zeros() } else { variables[self.dimension + atom - 1] }
    }

    /// Gathers the star of each atom in turn, with places in its list of bonds as labels.
    #[inline(always)]
    fn stars(
        &self,
        variables: &[Vector],
        scratch: &mut CellScratch,
        mut each: impl FnMut(
            usize,
            &[CellBond],
            &mut Gathered,
            &mut SiteHessian,
        ) -> Result<(), PotentialError>,
    ) -> Result<(), PotentialError> {
        let (f, cutoff) = (self.deformation(variables), self.potential.cutoff());
        let shifted =
            variables[self.dimension..].iter().map(Vector::norm_squared).fold(0.0, f64::max).sqrt();
        let metric = METRIC_ENTRIES.map(|[i, j]| f.column(i).dot(&f.column(j)));
        let radius = longest_bond(&f, &metric, cutoff + 2.0 * shifted);
        if !(radius + variables.iter().map(Vector::sum).sum::<f64>()).is_finite() {
            return Err(PotentialError::Undefined);
        }
        if radius > scratch.radius {
            let wider = [SPARE * radius, radius]
                .into_iter()
                .find_map(|radius| Some(((self.lister)(radius).ok()?, radius)));
            (scratch.bonds, scratch.radius) = wider.ok_or(PotentialError::Undefined)?;
        }
        for (atom, bonds) in scratch.bonds.iter().enumerate() {
            let (bonds, own) = (
                &bonds[..bonds.partition_point(|bond| bond.length <= radius)],
                self.shift(variables, atom),
            );
            let candidates = bonds.iter().enumerate().map(|(label, bond)| {
                let vector = f * bond.vector + (self.shift(variables, bond.atom) - own);
                (label as u32, vector + Vector::new(0.0, 0.0, bond.height))
            });
            scratch.star.gather(self.species[atom], cutoff, candidates, |label| {
                bonds[label as usize].species
            });
            each(atom, bonds, &mut scratch.star, &mut scratch.hessian)?;
        }
        Ok(())
    }

    /// Hands over the variables that a bond of an atom changes with, and its rate of change with each.
    #[inline(always)]
    fn rates(&self, atom: usize, bond: &CellBond, mut each: impl FnMut(usize, f64)) {
        (0..self.dimension).for_each(|j| each(j, bond.vector[j]));
        for (end, sign) in [(bond.atom, 1.0), (atom, -1.0)] {
            if end != 0 && bond.atom != atom {
                each(self.dimension + end - 1, sign);
            }
        }
    }

    /// The energy of each atom. `each` gets every bond within the cutoff, and the derivative by it.
    pub fn atom_energies(
        &self,
        variables: &[Vector],
        mut each: impl FnMut(&CellBond, Vector),
    ) -> Result<Vec<f64>, PotentialError> {
        let mut energies = Vec::new();
        self.stars(variables, &mut CellScratch::default(), |_, bonds, star, _| {
            energies.push(star.evaluate(&*self.potential)?);
            star.labels()
                .iter()
                .zip(star.gradient())
                .for_each(|(&label, &slope)| each(&bonds[label as usize], slope));
            Ok(())
        })?;
        if energies.iter().all(|energy| energy.is_finite()) {
            Ok(energies)
        } else {
            Err(PotentialError::Undefined)
        }
    }

    /// Overwrites `gradient`, and returns the energy of the site.
    #[inline(always)]
    pub fn evaluate(
        &self,
        variables: &[Vector],
        gradient: &mut [Vector],
        scratch: &mut CellScratch,
    ) -> Result<f64, PotentialError> {
        let mut energy = 0.0;
        gradient.fill(Vector::zeros());
        self.stars(
            variables,
            scratch,
            #[inline(always)]
            |atom, bonds, star, _| {
                energy += star.evaluate(&*self.potential)?;
                for (&label, slope) in star.labels().iter().zip(star.gradient()) {
                    self.rates(atom, &bonds[label as usize], |row, rate| {
                        gradient[row] += rate * slope
                    });
                }
                Ok(())
            },
        )?;
        let is_finite = (energy + gradient.iter().map(Vector::sum).sum::<f64>()).is_finite();
        if is_finite { Ok(energy) } else { Err(PotentialError::Undefined) }
    }

    /// Overwrites `moduli` with the second derivatives, as a block for each two variables, row by row.
    pub fn moduli(
        &self,
        variables: &[Vector],
        moduli: &mut [Matrix],
        scratch: &mut CellScratch,
    ) -> Result<(), PotentialError> {
        if !self.has_exact_hessian {
            let strain = DIFFERENCE_STEP * self.potential.cutoff() / self.bond_length;
            return self.secants(variables, strain, moduli, scratch);
        }
        let rows = self.rows();
        let mut sum = smallvec::SmallVec::<[Vector; 8]>::from_elem(Vector::zeros(), rows);
        moduli.fill(Matrix::zeros());
        // The upper triangle is summed, with half of the diagonal, and is then added to its transpose.
        self.stars(variables, scratch, |atom, bonds, star, hessian| {
            star.linearise(&*self.potential, bonds.len(), |label| label as usize, hessian)?;
            for &label in star.labels() {
                let (bond, block) = (&bonds[label as usize], &hessian.own()[label as usize]);
                self.rates(atom, bond, |row, a| {
                    self.rates(atom, bond, |column, b| {
                        if row <= column {
                            moduli[row * rows + column] +=
                                if row == column { 0.5 * a * b } else { a * b } * block;
                        }
                    });
                });
            }
            for ([first, second], block) in
                hessian.mixed().filter(|(_, block)| **block != Matrix::zeros())
            {
                self.rates(atom, &bonds[first], |row, a| {
                    self.rates(atom, &bonds[second], |column, b| {
                        moduli[row * rows + column] += a * b * block
                    });
                });
            }
            for (factor, vectors) in hessian.outers() {
                sum.fill(Vector::zeros());
                for (bond, vector) in bonds.iter().zip(vectors) {
                    self.rates(atom, bond, |row, rate| sum[row] += rate * vector);
                }
                for (n, block) in moduli.iter_mut().enumerate() {
                    *block += 0.5 * factor * sum[n / rows] * sum[n % rows].transpose();
                }
            }
            Ok(())
        })?;
        self.add_transpose(moduli)
    }

    /// The same from the gradients at this strain to each side.
    fn secants(
        &self,
        variables: &[Vector],
        strain: f64,
        moduli: &mut [Matrix],
        scratch: &mut CellScratch,
    ) -> Result<(), PotentialError> {
        let (rows, mut moved, mut gradient) = (self.rows(), variables.to_vec(), variables.to_vec());
        moduli.fill(Matrix::zeros());
        for (column, axis) in
            (0..rows).flat_map(|column| (0..self.components).map(move |axis| (column, axis)))
        {
            for step in [strain, -strain].map(|strain| strain * self.unit(column)) {
                moved[column][axis] += step;
                self.evaluate(&moved, &mut gradient, scratch)?;
                moved[column] = variables[column];
                for (row, slope) in gradient.iter().enumerate() {
                    moduli[row * rows + column].column_mut(axis).axpy(0.25 / step, slope, 1.0);
                }
            }
        }
        self.add_transpose(moduli)
    }

    /// What a variable changes by for a strain of one.
    fn unit(&self, row: usize) -> f64 {
        if row < self.dimension { 1.0 } else { self.bond_length }
    }

    fn add_transpose(&self, moduli: &mut [Matrix]) -> Result<(), PotentialError> {
        let rows = self.rows();
        for (row, column) in (0..rows).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let sum = moduli[row * rows + column] + moduli[column * rows + row].transpose();
            (moduli[row * rows + column], moduli[column * rows + row]) = (sum, sum.transpose());
        }
        if moduli.iter().map(Matrix::sum).sum::<f64>().is_finite() {
            Ok(())
        } else {
            Err(PotentialError::Undefined)
        }
    }

    /// The blocks as one matrix.
    fn dense(&self, moduli: &[Matrix]) -> DMatrix<f64> {
        let rows = self.rows();
        DMatrix::from_fn(3 * rows, 3 * rows, |a, b| moduli[a / 3 * rows + b / 3][(a % 3, b % 3)])
    }

    /// As columns, a unit strain's worth of each component of each shift.
    fn shift_directions(&self) -> DMatrix<f64> {
        let (count, width) = (self.species.len() - 1, self.components);
        DMatrix::from_fn(3 * self.rows(), count * width, |entry, direction| {
            f64::from(entry == 3 * (self.dimension + direction / width) + direction % width)
                * self.bond_length
        })
    }
}

impl std::fmt::Debug for CellEnergy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "CellEnergy of {} atoms", self.species.len())
    }
}
