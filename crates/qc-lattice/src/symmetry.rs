//! The symmetries of a unit cell.

use crate::{Bounds, Matrix, Site, UnitCell, Vector};

/// Lengths that differ by less than this part of the lattice's spacing are equal.
const EQUAL: f64 = 1e-4;

impl UnitCell<3> {
    /// The points that the crystal's symmetries take `point` to, one for each set of lattice translates. The
    /// point itself comes first.
    pub fn equivalent_points(&self, point: Vector) -> Vec<Vector> {
        let lattice = &self.lattice;
        let is_translate = |gap: Vector| {
            (gap - lattice.position(lattice.site_near(gap))).norm() < EQUAL * lattice.spacing()
        };
        let mut points = vec![point];
        for rotation in self.rotations() {
            // The first atom is at the origin, so a symmetry takes the origin to an atom.
            for target in &self.sublattices {
                let moved = |at: Vector| rotation * at + target.offset;
                let has_image = |atom: &crate::Sublattice| {
                    let mut others = self.sublattices.iter();
                    others.any(|other| {
                        other.species == atom.species
                            && is_translate(moved(atom.offset) - other.offset)
                    })
                };
                if self.sublattices.iter().all(has_image)
                    && !points.iter().any(|&known| is_translate(moved(point) - known))
                {
                    points
                        .push(moved(point) - lattice.position(lattice.nearest_site(moved(point))));
                }
            }
        }
        points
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
