//! Derivatives by the vectors of bonds, from those by their lengths and by the cosines between them.

use qc_lattice::{Matrix, Species, Vector};
use smallvec::SmallVec;

use crate::{PotentialError, SiteHessian, Star, exp};

/// The bonds whose exponentials share vector instructions.
const LANES: usize = 4;

/// A neighbour that is within the cutoff of its pair of species.
#[derive(Clone, Copy)]
pub(super) struct Bond {
    /// Its place in the star.
    pub index: usize,
    pub species: usize,
    pub length: f64,
    pub inverse: f64,
    pub direction: Vector,
    pub exponentials: [f64; 2],
}

pub(super) type Bonds = SmallVec<[Bond; 24]>;

/// Adds the neighbours that are within `reach` of their species, each with the exponentials of two `exponents`.
#[inline(always)]
pub(super) fn collect(
    star: Star<'_>,
    reach: impl Fn(usize) -> f64,
    exponents: impl Fn(usize, f64) -> [f64; 2],
    bonds: &mut Bonds,
) {
    for (index, (vector, &Species(species))) in star.vectors.iter().zip(star.species).enumerate() {
        let length = (vector.x * vector.x + vector.y * vector.y + vector.z * vector.z).sqrt();
        if length < reach(species) {
            let (inverse, exponentials) = (1.0 / length, exponents(species, length));
            bonds.push(Bond {
                index,
                species,
                length,
                inverse,
                direction: inverse * vector,
                exponentials,
            });
        }
    }
    for batch in bonds.chunks_mut(LANES) {
        let mut lanes = [0.0; 2 * LANES];
        for (lane, bond) in lanes.as_chunks_mut().0.iter_mut().zip(&*batch) {
            *lane = bond.exponentials;
        }
        for lane in &mut lanes {
            *lane = exp(*lane);
        }
        for (lane, bond) in lanes.as_chunks().0.iter().zip(batch) {
            bond.exponentials = *lane;
        }
    }
}

/// The entry for every centre, neighbour and third atom, with the last varying fastest.
pub(super) fn triples<T>(
    species: usize,
    mut entry: impl FnMut([Species; 3]) -> T,
) -> Result<Vec<T>, PotentialError> {
    if !(1..=100).contains(&species) {
        return Err(PotentialError::BadParameter {
            name: "number of species",
            requirement: "from 1 to 100",
        });
    }
    let names =
        |n: usize| [n / (species * species), n / species % species, n % species].map(Species);
    Ok((0..species.pow(3)).map(|n| entry(names(n))).collect())
}

/// Fails unless all are finite and none is negative.
pub(super) fn non_negative(parameters: &[(&'static str, f64)]) -> Result<(), PotentialError> {
    match parameters.iter().find(|(_, value)| !(*value >= 0.0 && value.is_finite())) {
        Some(&(name, _)) => {
            Err(PotentialError::BadParameter { name, requirement: "finite and not negative" })
        }
        None => Ok(()),
    }
}

impl Bond {
    #[inline(always)]
    pub fn cosine(&self, other: &Self) -> f64 {
        let (a, b) = (&self.direction, &other.direction);
        a.x * b.x + a.y * b.y + a.z * b.z
    }

    /// The derivative by this bond of a function of its length, and of its cosine with another.
    #[inline(always)]
    pub fn slope(&self, other: &Self, cosine: f64, by_length: f64, by_cosine: f64) -> Vector {
        let turn = by_cosine * self.inverse;
        (by_length - turn * cosine) * self.direction + turn * other.direction
    }

    fn across(&self) -> Matrix {
        Matrix::identity() - self.direction * self.direction.transpose()
    }

    /// The second derivative by this bond of a function of its length.
    pub fn curvature(&self, first: f64, second: f64) -> Matrix {
        second * self.direction * self.direction.transpose() + first * self.inverse * self.across()
    }
}

/// Adds a function of two bonds, given its derivatives by their two lengths and by their cosine.
pub(super) fn add_angle(
    hessian: &mut SiteHessian,
    bonds: [&Bond; 2],
    first: Vector,
    second: Matrix,
) {
    let cosine = bonds[0].cosine(bonds[1]);
    let turns = [0, 1].map(|end| bonds[end].slope(bonds[1 - end], cosine, 0.0, 1.0));
    let rates = [0, 1].map(|end| {
        let mut rates = Matrix::zeros();
        rates.set_column(end, &bonds[end].direction);
        rates.set_column(2, &turns[end]);
        rates
    });
    for (end, bond) in bonds.into_iter().enumerate() {
        let twist = bond.direction * turns[end].transpose();
        let bend =
            -bond.inverse * (twist + twist.transpose() + cosine * bond.inverse * bond.across());
        let block = rates[end] * second * rates[end].transpose() + bond.curvature(first[end], 0.0);
        hessian.add(bond.index, bond.index, block + first.z * bend);
    }
    let bend = bonds[0].inverse * bonds[1].inverse * bonds[0].across() * bonds[1].across();
    hessian.add(
        bonds[0].index,
        bonds[1].index,
        rates[0] * second * rates[1].transpose() + first.z * bend,
    );
}
