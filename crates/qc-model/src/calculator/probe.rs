//! What a calculator does not say of itself: how far its forces reach, and how noisy they are.

use qc_lattice::{Bounds, Site, UnitCell, Vector};
use qc_potential::PotentialError;

use super::program::{Calculator, Configuration, ask};
use crate::Error;

/// The influences that are tried in turn, in ångströms. A periodic block is twice as wide.
const INFLUENCES: [f64; 2] = [12.0, 24.0];
/// An atom moves by this part of a spacing.
const NUDGE: f64 = 0.1;
/// A change of a force counts from this part of the largest, and from this many times the noise.
const FELT: f64 = 1e-4;
const ABOVE_NOISE: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Probe {
    /// How far off an atom's motion is felt.
    pub influence: f64,
    /// How much a force changes when all atoms move alike.
    pub noise: f64,
}

impl Probe {
    pub fn new(cell: &UnitCell<3>, program: &dyn Calculator) -> Result<Self, Error> {
        for most in INFLUENCES {
            let found = Self::within(cell, program, most)?;
            if found.influence < most {
                return Ok(found);
            }
        }
        Err(Error::Parameter {
            name: "range of a calculator's forces",
            requirement: "less than 24 Å",
        })
    }

    fn within(
        cell: &UnitCell<3>,
        program: &dyn Calculator,
        most: f64,
    ) -> Result<Self, PotentialError> {
        let (lattice, atoms) = (cell.lattice(), cell.sublattices());
        let halves = lattice.dual_basis().map(|dual| (most * dual.norm()).ceil() as i32);
        let sites =
            Bounds { min: Site(halves.map(|half| -half)), max: Site(halves.map(|half| half - 1)) }
                .sites();
        let places = sites.flat_map(|site| atoms.iter().map(move |atom| (site, atom)));
        let (positions, species) = places
            .map(|(site, atom)| {
                (lattice.position(site) + atom.offset, atom.species.unwrap_or_default())
            })
            .unzip();
        let periods = (0..3).map(|k| lattice.basis()[k] * f64::from(2 * halves[k])).collect();
        let perfect = Configuration { positions, species, periods };
        let forces = |motion: &dyn Fn(Vector) -> Vector| {
            let positions = perfect.positions.iter().map(|&x| x + motion(x)).collect();
            ask(program, &Configuration { positions, ..perfect.clone() }).map(|found| found.forces)
        };
        let changes = |a: &[Vector], b: &[Vector]| -> Vec<f64> {
            a.iter().zip(b).map(|(a, b)| (a - b).amax()).collect()
        };
        // The direction has no symmetry that could hide a force.
        let nudge = NUDGE * lattice.spacing() * Vector::new(0.81, 0.53, 0.25);
        let moved = |x: Vector| f64::from(x == Vector::zeros()) * nudge;
        let nudged = forces(&moved)?;
        let noise =
            changes(&nudged, &forces(&|x| moved(x) + nudge.zxy())?).into_iter().fold(0.0, f64::max);
        let felt = changes(&nudged, &forces(&|_| Vector::zeros())?);
        let least = (FELT * felt.iter().copied().fold(0.0, f64::max)).max(ABOVE_NOISE * noise);
        let reached = perfect.positions.iter().zip(felt).filter(|(_, change)| *change > least);
        let farthest = reached.map(|(x, _)| x.norm()).fold(0.0, f64::max);
        Ok(Self { influence: farthest + nudge.norm(), noise })
    }
}
