//! Finding the primitive cell of a structure that is given by a larger one.

use crate::{GeometryError, Lattice, Matrix, Sublattice, UnitCell, Vector};

/// Files round positions, so atoms match if they are this part of the mean distance between atoms apart.
const MATCH: f64 = 1e-3;
/// The search takes a time in proportion to the square of the atoms.
const MOST_ATOMS: usize = 2000;

impl<const D: usize> UnitCell<D> {
    /// The smallest cell that repeats to the same crystal as these atoms on this lattice. It keeps the
    /// lattice's conventional cell, so Miller indices mean what they did.
    pub fn primitive(
        mut lattice: Lattice<D>,
        atoms: impl IntoIterator<Item = Sublattice>,
    ) -> Result<Self, GeometryError> {
        let mut atoms: Vec<Sublattice> = atoms.into_iter().take(MOST_ATOMS + 1).collect();
        if atoms.len() > MOST_ATOMS {
            return Err(GeometryError::BadCell("has more than 2000 atoms; give a smaller one"));
        }
        atoms.iter().try_for_each(|atom| lattice.shortest_image(atom.offset).map(drop))?;
        let reach = MATCH * (lattice.volume_per_site() / atoms.len() as f64).powf(1.0 / D as f64);
        while let Some((basis, order)) = finer_basis(&lattice, &atoms, reach) {
            lattice = lattice.rebased(basis, Matrix::identity())?;
            let mut kept: Vec<Sublattice> = Vec::new();
            for atom in &atoms {
                if !kept.iter().any(|other| coincide(&lattice, atom, other, Vector::zeros(), reach))
                {
                    kept.push(*atom);
                }
            }
            if kept.len() * order != atoms.len() {
                return Err(GeometryError::BadCell("has two atoms in one place"));
            }
            atoms = kept;
        }
        Self::new(lattice, atoms)
    }
}

/// Whether one atom, moved by `step`, is an image of another.
fn coincide<const D: usize>(
    lattice: &Lattice<D>,
    moved: &Sublattice,
    other: &Sublattice,
    step: Vector,
    reach: f64,
) -> bool {
    let gap = moved.offset + step - other.offset;
    moved.species == other.species
        && (gap - lattice.position(lattice.site_near(gap))).norm() < reach
}

/// A basis of a finer lattice that the atoms share, with the number of its cells in one of `lattice`.
///
/// A translation of order n that has 1/n as a coordinate can take the place of that basis vector.
fn finer_basis<const D: usize>(
    lattice: &Lattice<D>,
    atoms: &[Sublattice],
    reach: f64,
) -> Option<([Vector; D], usize)> {
    let first = atoms.first()?;
    atoms.iter().filter(|atom| atom.species == first.species).find_map(|atom| {
        let given = atom.offset - first.offset;
        let exact = |order: usize| {
            let whole = lattice.site_near(order as f64 * given);
            let is_near = (lattice.position(whole) / order as f64 - given).norm() < reach;
            is_near.then_some((whole.0.map(|n| n.rem_euclid(order as i32)), order))
        };
        let orders = (1..=atoms.len()).filter(|&order| atoms.len().is_multiple_of(order));
        let (numerators, order) = orders.filter_map(exact).next()?;
        let axis = numerators.iter().position(|&n| n == 1)?;
        let step = lattice.position(crate::Site(numerators)) / order as f64;
        let has_image =
            |moved| atoms.iter().any(|other| coincide(lattice, moved, other, step, reach));
        atoms.iter().all(has_image).then(|| {
            let mut basis = lattice.basis();
            basis[axis] = step;
            (basis, order)
        })
    })
}
