//! A calculator's perfect crystal: its ground state, and its energy to second order about that.
//!
//! The variables are six strains, and the shift of each atom but the first in units of the lattice's spacing.

use nalgebra::{DMatrix, DVector};
use qc_lattice::{Crystal, Matrix, Reach, UnitCell, Vector};
use qc_potential::{PotentialError, kernel::SECANT_STRAIN};

use super::program::{Calculation, Calculator, Configuration, ask};
use crate::Error;

pub(super) const STRAINS: usize = 6;
/// The bond lengths among which a ground state is sought, in ångströms, and the ratio of one to the next.
const BONDS: [f64; 2] = [0.8, 6.0];
const SHRINKING: f64 = 0.97;
/// In eV per atom above the separated atoms: the search ends at a repulsive wall of this height.
const WALL: f64 = 5.0;
const MOST_STEPS: usize = 60;
/// Of a step: the longest, one that is rounding, and one that may be a calculator's noise.
const LONGEST: f64 = 0.03;
const ROUNDING: f64 = 1e-10;
const SHORT: f64 = 1e-5;
/// The strain over which an energy's difference stands for a stress.
const STRESS_STEP: f64 = 1e-5;

pub(super) struct Expansion {
    pub cell: UnitCell<3>,
    pub energy: f64,
    pub moduli: DMatrix<f64>,
}

/// One of an orthonormal basis of the symmetric matrices.
pub(super) fn unit_strain(index: usize) -> Matrix {
    let [i, j] = [[0, 0], [1, 1], [2, 2], [1, 2], [0, 2], [0, 1]][index];
    (Vector::ith(i, 1.0) * Vector::ith(j, 1.0).transpose()).symmetric_part().normalize()
}

/// The deformation that some variables stand for, and each atom's shift before it.
fn motion(cell: &UnitCell<3>, variables: &DVector<f64>) -> (Matrix, Vec<Vector>) {
    let strain: Matrix = (0..STRAINS).map(|k| variables[k] * unit_strain(k)).sum();
    let shifts = variables.as_slice()[STRAINS..].chunks(3).map(Vector::from_column_slice);
    let shifts = [Vector::zeros()].into_iter().chain(shifts);
    (Matrix::identity() + strain, shifts.map(|shift| cell.lattice().spacing() * shift).collect())
}

fn count(cell: &UnitCell<3>) -> usize {
    STRAINS + 3 * (cell.sublattices().len() - 1)
}

fn calculate(
    cell: &UnitCell<3>,
    program: &dyn Calculator,
    variables: &DVector<f64>,
) -> Result<Calculation, PotentialError> {
    let ((deformation, shifts), atoms) = (motion(cell, variables), cell.sublattices());
    let configuration = Configuration {
        positions: atoms
            .iter()
            .zip(shifts)
            .map(|(atom, shift)| deformation * (atom.offset + shift))
            .collect(),
        species: atoms.iter().map(|atom| atom.species.unwrap_or_default()).collect(),
        periods: cell.lattice().basis().map(|vector| deformation * vector).into(),
    };
    ask(program, &configuration)
}

fn gradient(
    cell: &UnitCell<3>,
    program: &dyn Calculator,
    variables: &DVector<f64>,
) -> Result<DVector<f64>, PotentialError> {
    let (found, (deformation, _)) = (calculate(cell, program, variables)?, motion(cell, variables));
    let cofactors =
        deformation.try_inverse().unwrap_or_default().transpose() * deformation.determinant();
    let by_strain = |k: usize| match found.stress {
        Some(stress) => {
            Ok(cell.lattice().volume_per_site() * unit_strain(k).dot(&(stress * cofactors)))
        }
        None => {
            let at = |step: f64| {
                let mut strained = variables.clone();
                strained[k] += step;
                calculate(cell, program, &strained).map(|found| found.energy)
            };
            Ok((at(STRESS_STEP)? - at(-STRESS_STEP)?) / (2.0 * STRESS_STEP))
        }
    };
    let mut slopes = (0..STRAINS).map(by_strain).collect::<Result<Vec<_>, PotentialError>>()?;
    for force in &found.forces[1..] {
        slopes.extend((-cell.lattice().spacing() * deformation.tr_mul(force)).iter());
    }
    Ok(slopes.into())
}

/// What each of the cell's symmetries does to the variables. Averages over them keep a calculator's noise from
/// spoiling the crystal.
fn symmetries(cell: &UnitCell<3>) -> Vec<DMatrix<f64>> {
    let (lattice, atoms) = (cell.lattice(), cell.sublattices());
    let action = |(rotation, shift): (Matrix, Vector)| {
        let mut action = DMatrix::zeros(count(cell), count(cell));
        for (k, l) in (0..STRAINS).flat_map(|k| (0..STRAINS).map(move |l| (k, l))) {
            action[(k, l)] =
                unit_strain(k).dot(&(rotation * unit_strain(l) * rotation.transpose()));
        }
        for (from, atom) in atoms.iter().enumerate().skip(1) {
            let miss = |&to: &usize| {
                let gap = rotation * atom.offset + shift - atoms[to].offset;
                (gap - lattice.position(lattice.site_near(gap))).norm()
            };
            let image = (0..atoms.len()).min_by(|a, b| miss(a).total_cmp(&miss(b)));
            // Shifts count from the first atom, so its motion is the opposite of everyone else's.
            for to in 1..atoms.len() {
                let sign = f64::from(image == Some(to)) - f64::from(image == Some(0));
                let [row, column] = [to, from].map(|atom| STRAINS + 3 * (atom - 1));
                action.fixed_view_mut::<3, 3>(row, column).copy_from(&(sign * rotation));
            }
        }
        action
    };
    cell.symmetries().into_iter().map(action).collect()
}

impl Expansion {
    /// Newton's method with the sizes of the eigenvalues, which descends and yet keeps the start's symmetry.
    pub fn at_rest(start: &UnitCell<3>, program: &dyn Calculator) -> Result<Self, Error> {
        let (mut cell, mut last, size) = (start.clone(), f64::INFINITY, count(start));
        let zeros = DVector::zeros(size);
        for _ in 0..MOST_STEPS {
            let secant = |k: usize| {
                let step = DVector::from_fn(size, |row, _| f64::from(row == k) * SECANT_STRAIN);
                let change = gradient(&cell, program, &step)? - gradient(&cell, program, &-step)?;
                Ok(change / (2.0 * SECANT_STRAIN))
            };
            let columns = (0..size).map(secant).collect::<Result<Vec<_>, PotentialError>>()?;
            let (secants, slope) =
                (DMatrix::from_columns(&columns), gradient(&cell, program, &zeros)?);
            let (secants, actions) = (secants.symmetric_part(), symmetries(&cell));
            let moduli =
                actions.iter().map(|action| action.tr_mul(&secants) * action).sum::<DMatrix<f64>>()
                    / actions.len() as f64;
            let mut eigen = moduli.clone().symmetric_eigen();
            let least = 1e-9 * eigen.eigenvalues.amax();
            eigen.eigenvalues.apply(|value| {
                *value = if value.abs() > least { value.abs().recip() } else { 0.0 }
            });
            let step = -eigen.recompose() * slope;
            let step = actions.iter().map(|action| action * &step).sum::<DVector<f64>>()
                / actions.len() as f64;
            let length = step.amax();
            if length < ROUNDING || (length < SHORT && length > 0.5 * last) {
                return Ok(Self {
                    energy: calculate(&cell, program, &zeros)?.energy,
                    cell,
                    moduli,
                });
            }
            let (deformation, shifts) = motion(&cell, &(step * (LONGEST / length).min(1.0)));
            let shifts: Vec<Vector> = shifts.iter().map(|shift| deformation * shift).collect();
            (cell, last) = (cell.deformed(deformation, &shifts)?, length);
        }
        Err(PotentialError::NoEquilibrium.into())
    }
}

/// The cell in its widest well, which keeps half of its binding energy over the most sizes. A fitted potential's
/// false wells are narrow, and its collapse at short range is none.
pub(super) fn scaled_to_well(
    cell: &UnitCell<3>,
    program: &dyn Calculator,
) -> Result<UnitCell<3>, Error> {
    let (unit, zeros) =
        (Crystal::from_cell(cell, Reach::Shells(1))?.bond_length(), DVector::zeros(count(cell)));
    let scaled = |step: usize| {
        cell.deformed(BONDS[1] * SHRINKING.powi(step as i32) / unit * Matrix::identity(), &[])
    };
    let (mut energies, steps) = (Vec::<f64>::new(), (BONDS[0] / BONDS[1]).log(SHRINKING) as usize);
    for step in 0..=steps {
        match calculate(&scaled(step)?, program, &zeros) {
            Ok(found) => energies.push(found.energy / cell.sublattices().len() as f64),
            // Past a well, a table may end.
            Err(_) if widest_well(&energies).is_some() => break,
            Err(error) => return Err(error.into()),
        }
        if energies[step] > energies[0] + WALL {
            break;
        }
    }
    let none = || {
        Error::Crystallography(format!(
            "the calculator gives this structure no ground state with bonds from {} to {} Å; give a cell of about its true size",
            BONDS[0], BONDS[1]
        ))
    };
    Ok(scaled(widest_well(&energies).ok_or_else(none)?)?)
}

/// The first energy is that of separated atoms.
fn widest_well(energies: &[f64]) -> Option<usize> {
    let is_well = |&k: &usize| energies[k] < energies[k - 1].min(energies[k + 1]).min(energies[0]);
    let width = |k: usize| {
        let is_within =
            |energy: &&f64| (energies[k]..0.5 * (energies[k] + energies[0])).contains(*energy);
        energies[k..].iter().take_while(is_within).count()
            + energies[..k].iter().rev().take_while(is_within).count()
    };
    let wells = (1..energies.len().saturating_sub(1)).filter(is_well);
    wells.max_by(|&a, &b| width(a).cmp(&width(b)).then(energies[b].total_cmp(&energies[a])))
}
