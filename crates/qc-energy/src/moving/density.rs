//! The Cauchy–Born energy per site as a function of the metric FᵀF, over as many shells as it needs.
//!
//! A bond's squared length is linear in the metric's six entries, so sums over bonds give the
//! derivatives by those. They are ordered so that a lower dimension uses only the first few.

use std::array;

use qc_lattice::{Crystal, GeometryError, Site};
use qc_potential::{
    Potential,
    kernel::{Both, METRIC_ENTRIES, OwnColumn, Sampled},
};

use super::{Bonds, fit, levels};

/// The forward bonds up to a radius, shortest first.
#[derive(Default)]
pub(super) struct Shells {
    pub radius: f64,
    squares: Vec<f64>,
    /// For each entry of the metric, each bond's coefficient.
    monomials: [Vec<f64>; 6],
    /// How many atoms each bond stands for. With `weights`, a row for each element.
    atoms: Vec<f64>,
    has_rows: bool,
}

impl Shells {
    /// `weights` gives each element's weight for the bonds along an offset.
    pub fn new<const D: usize>(
        crystal: &Crystal<D>,
        radius: f64,
        bonds: Bonds,
        weights: Option<&dyn Fn(Site<D>) -> Vec<f64>>,
    ) -> Result<Self, GeometryError> {
        let (wider, counts) = (crystal.within(radius.max(crystal.range()))?, bonds.test(crystal));
        let mut found = Vec::new();
        for bond in wider.forward_bonds() {
            let in_plane = bond.vector().norm_squared();
            let heights = bond.heights().iter().copied().filter(|h| counts(in_plane + h * h));
            for level in levels(heights, crystal.components()) {
                found.push((in_plane + level.height * level.height, bond, level));
            }
        }
        // The sort is stable, so a longer list begins with the shorter one.
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        let monomial = |[i, j]: [usize; 2]| {
            let of = |(_, bond, level): &(f64, &qc_lattice::Bond<D>, super::Level)| {
                let vector = bond.vector() + level.height * qc_lattice::Vector::z();
                vector[i] * vector[j] * if i == j { 1.0 } else { 2.0 }
            };
            found.iter().map(of).collect()
        };
        let columns: Vec<Vec<f64>> = (found.iter())
            .map(|(_, bond, _)| weights.map_or_else(|| vec![1.0], |weights| weights(bond.offset())))
            .collect();
        let row = |row| {
            found.iter().zip(&columns).map(move |(bond, of): (_, &Vec<f64>)| bond.2.atoms * of[row])
        };
        Ok(Self {
            radius,
            squares: found.iter().map(|bond| bond.0).collect(),
            monomials: METRIC_ENTRIES.map(monomial),
            atoms: (0..columns.first().map_or(0, Vec::len)).flat_map(row).collect(),
            has_rows: weights.is_some(),
        })
    }
}

/// The energy per site, with its derivatives by the first `M` entries of the metric.
pub(super) struct Density<const M: usize> {
    pub energy: f64,
    pub electron_density: f64,
    pub first: [f64; M],
    pub second: [[f64; M]; M],
}

#[derive(Default)]
pub(super) struct Scratch {
    squares: Vec<f64>,
    samples: [Vec<Both>; 3],
}

impl Shells {
    /// The density at a `metric` that brings no bond beyond `radius` within the cutoff.
    #[inline(always)]
    pub fn density<const M: usize, const SECOND: bool>(
        &self,
        (potential, own): (&Potential, OwnColumn),
        element: usize,
        metric: &[f64; 6],
        radius: f64,
        scratch: &mut Scratch,
    ) -> Density<M> {
        let len = self.squares.partition_point(|&square| square <= radius * radius);
        let atoms = &self.atoms[usize::from(self.has_rows) * element * self.squares.len()..][..len];
        let monomials = self.monomials.each_ref().map(|row| &row[..len]);
        let squares = fit(&mut scratch.squares, len);
        for (k, square) in squares.iter_mut().enumerate() {
            *square =
                (1..6).fold(metric[0] * monomials[0][k], |s, m| s + metric[m] * monomials[m][k]);
        }
        let [values, firsts, seconds] = scratch.samples.each_mut().map(|buffer| fit(buffer, len));
        let seconds = if SECOND { seconds } else { &mut [] };
        potential.sample(squares, Sampled { values, firsts, seconds });

        let (mut sums, mut slopes) = ([0.0; 2], [[0.0; 2]; M]);
        for k in 0..len {
            sums = array::from_fn(|n| sums[n] + atoms[k] * values[k][n]);
            let first = firsts[k].map(|first| atoms[k] * first);
            for m in 0..M {
                slopes[m] = array::from_fn(|n| slopes[m][n] + monomials[m][k] * first[n]);
            }
        }
        // A forward bond stands for its opposite too, so it counts twice in the density.
        let electron_density = 2.0 * sums[1] + own.density;
        let embedding = potential.embedding(electron_density);
        let mut second = [[0.0; M]; M];
        if SECOND {
            second = slopes.map(|a| slopes.map(|b| 4.0 * embedding.second * a[1] * b[1]));
            for k in 0..len {
                let curvature = atoms[k] * (seconds[k][0] + 2.0 * embedding.first * seconds[k][1]);
                let bond: [f64; M] = array::from_fn(|m| monomials[m][k]);
                for m in 0..M {
                    second[m] = array::from_fn(|n| second[m][n] + curvature * bond[m] * bond[n]);
                }
            }
        }
        Density {
            energy: sums[0] + own.energy + embedding.value,
            electron_density,
            first: slopes.map(|slope| slope[0] + 2.0 * embedding.first * slope[1]),
            second,
        }
    }
}
