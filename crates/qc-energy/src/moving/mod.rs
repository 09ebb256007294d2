//! The terms whose atoms interact with whoever is within the cutoff now.
//!
//! [`Atoms`] are weighted site energies, over a list of the pairs that may be near. [`Continuum`]
//! is the Cauchy–Born energy of weighted elements, over the shells that may be near. Each
//! evaluation takes from its list what is within the cutoff, in an order that the lattice fixes.
//! So no result depends on when a list was made.
//!
//! [`Stars`] and [`Shifted`] are the same two for any site potential, any species and any number of atoms on a
//! site. They hand the potential one atom at a time, with all its neighbours.

mod atoms;
mod continuum;
mod density;
mod list;
mod pairs;
mod passes;
mod search;
mod shifted;
mod simplex;
mod stars;
mod watch;

use std::sync::Arc;

pub(crate) use atoms::Atoms;
pub(crate) use continuum::Continuum;
use qc_core::{EvalError, Stiffness};
use qc_lattice::{Crystal, Element, Matrix, Mesh, Site, Vector};
use qc_potential::{Potential, PotentialError};
pub(crate) use search::{Focus, Weights};
pub(crate) use shifted::{CARRIED_SITES, Shifted};
pub(crate) use simplex::Simplex;
pub(crate) use stars::Stars;

/// Lists reach this far, as a multiple of the cutoff.
const REACH: f64 = 1.1;

/// A summand of a model's energy. `strain` is the deformation that its unknowns are added to.
pub(crate) trait Part: Send + Sync {
    /// Overwrites `gradient`, and returns the energy above the baseline.
    fn evaluate(&self, strain: Matrix, u: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError>;

    fn hessian(self: Arc<Self>, strain: Matrix, u: &[f64])
    -> Result<Box<dyn Stiffness>, EvalError>;

    fn baseline(&self) -> f64;

    /// The bonds that it computes in the undeformed crystal.
    fn bonds(&self) -> usize;
}

pub(crate) type PairRule<const D: usize> = Arc<dyn Fn(Site<D>, Site<D>) -> bool + Send + Sync>;
pub(crate) type ElementRule<const D: usize> =
    Arc<dyn Fn(&Element<D>, Site<D>) -> f64 + Send + Sync>;

/// Which of the bonds within the cutoff a part counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bonds {
    All,
    Stencil,
    /// Those that the stencil does not hold.
    New,
}

impl Bonds {
    /// A test of a bond by its squared length in the undeformed crystal.
    fn test<const D: usize>(self, crystal: &Crystal<D>) -> impl Fn(f64) -> bool + Copy + use<D> {
        let squares = crystal.bonds().iter().flat_map(|bond| {
            bond.heights().iter().map(|height| bond.vector().norm_squared() + height * height)
        });
        // Shells are whole, so half their width parts the last from the next.
        let last = squares.fold(0.0, f64::max) * (1.0 + 1e-9);
        move |square| self == Self::All || (square <= last) == (self == Self::Stencil)
    }
}

/// The atoms of a column that lie at one distance from the plane, nearest first. With three
/// components each atom is on its own, since a displacement changes its height.
fn levels(heights: impl Iterator<Item = f64>, components: usize) -> Vec<Level> {
    if components == 3 {
        return heights.map(|height| Level { height, atoms: 1.0 }).collect();
    }
    let mut heights: Vec<f64> = heights.map(f64::abs).collect();
    heights.sort_by(f64::total_cmp);
    let equal = heights.chunk_by(|a, b| b - a <= 1e-13 * b);
    equal.map(|same| Level { height: same[0], atoms: same.len() as f64 }).collect()
}

#[derive(Clone, Copy)]
struct Level {
    height: f64,
    atoms: f64,
}

/// Makes a buffer at least this long. It never shrinks, so that it is soon long enough for good.
#[inline(always)]
fn fit<T: Clone + Default>(buffer: &mut Vec<T>, len: usize) -> &mut [T] {
    if buffer.len() < len {
        buffer.resize(len, T::default());
    }
    &mut buffer[..len]
}

/// Whether a model takes [`Stars`] and [`Shifted`].
pub(crate) fn needs_stars<const D: usize>(mesh: &Mesh<D>, potential: &Potential) -> bool {
    potential.needs_stars(mesh.crystal()) || !mesh.is_simple()
}

/// A field of this many components as vectors.
#[inline(always)]
fn widen(components: usize, field: &[f64], vectors: &mut Vec<Vector>) {
    vectors.clear();
    match components {
        1 => vectors.extend(field.iter().map(|&x| Vector::new(x, 0.0, 0.0))),
        2 => vectors.extend(field.as_chunks().0.iter().map(|&[x, y]| Vector::new(x, y, 0.0))),
        _ => vectors.extend(field.as_chunks().0.iter().map(|&[x, y, z]| Vector::new(x, y, z))),
    }
}

/// The reverse, which drops the surplus components.
#[inline(always)]
fn narrow(components: usize, vectors: &[Vector], field: &mut Vec<f64>) {
    field.clear();
    match components {
        1 => field.extend(vectors.iter().map(|v| v.x)),
        2 => field.extend(vectors.iter().flat_map(|v| [v.x, v.y])),
        _ => field.extend(vectors.iter().flat_map(|v| [v.x, v.y, v.z])),
    }
}

/// About how many terms of a pair potential one bond of a star costs. A potential without second derivatives is
/// most often a learned one.
fn star_cost(potential: &Potential) -> usize {
    if potential.has_exact_hessian() { 8 } else { 100 }
}

fn evaluation_error(error: PotentialError) -> EvalError {
    match error {
        PotentialError::DensityOutOfRange { density, limit } => {
            EvalError::DensityOutOfRange { density, limit }
        }
        other => EvalError::model(other),
    }
}
