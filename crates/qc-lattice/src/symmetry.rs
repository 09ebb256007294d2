//! The symmetries of a unit cell.

use crate::{Bounds, Matrix, Site, UnitCell, Vector};

/// Lengths that differ by less than this part of the lattice's spacing are equal.
const EQUAL: f64 = 1e-4;

impl UnitCell<3> {
    /// The points that the crystal's symmetries take `point` to, one for each set of lattice translates. The
    /// point itself comes first.
    pub fn equivalent_points(&self, point: Vector) -> Vec<Vector> {
        let mut points = vec![point];
        for (rotation, shift) in self.symmetries() {
            let moved = rotation * point + shift;
            if !points.iter().any(|&known| self.is_translate(moved - known)) {
                points.push(moved - self.lattice.position(self.lattice.nearest_site(moved)));
            }
        }
        points
    }

    /// The orthogonal map and the translation of each symmetry, up to lattice translations.
    #[doc(hidden)]
    pub fn symmetries(&self) -> Vec<(Matrix, Vector)> {
        let is_symmetry = |&(rotation, shift): &(Matrix, Vector)| {
            self.sublattices.iter().all(|atom| {
                self.sublattices.iter().any(|other| {
                    other.species == atom.species
                        && self.is_translate(rotation * atom.offset + shift - other.offset)
                })
            })
        };
        // The first atom is at the origin, so a symmetry takes the origin to an atom.
        let shifts = || self.sublattices.iter().map(|target| target.offset);
        let all =
            self.rotations().into_iter().flat_map(|map| shifts().map(move |shift| (map, shift)));
        all.filter(is_symmetry).collect()
    }

    fn is_translate(&self, gap: Vector) -> bool {
        let lattice = &self.lattice;
        (gap - lattice.position(lattice.site_near(gap))).norm() < EQUAL * lattice.spacing()
    }

    /// The orthogonal maps that keep the lattice. Its basis is reduced, so their images of it are short.
    fn rotations(&self) -> Vec<Matrix> {
        let (lattice, steps) = (&self.lattice, Bounds { min: Site([-2; 3]), max: Site([2; 3]) });
        let [first, second, third] = lattice.basis().map(|vector| {
            let images = steps.sites().map(|step| lattice.position(step));
            images
                .filter(|image| (image.norm() - vector.norm()).abs() < EQUAL * lattice.spacing())
                .collect::<Vec<_>>()
        });
        let (inverse, mut found) =
            (Matrix::from_columns(&lattice.dual_basis()).transpose(), Vec::new());
        for (&a, &b) in first.iter().flat_map(|a| second.iter().map(move |b| (a, b))) {
            let maps = third.iter().map(|&c| Matrix::from_columns(&[a, b, c]) * inverse);
            found.extend(maps.filter(|map| (map.tr_mul(map) - Matrix::identity()).amax() < EQUAL));
        }
        found
    }
}
