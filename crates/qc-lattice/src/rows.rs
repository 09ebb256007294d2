//! The planes of atoms that are normal to y, and the gaps between them.

use crate::{Crystal, GeometryError, Reach, Site, Vector};

/// Atoms lie in one plane if their heights differ by less than this part of the distance between rows of sites.
const PLANE_WIDTH: f64 = 1e-4;

/// The space between two neighbouring planes of atoms that are normal to y.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gap {
    /// The y of the plane below.
    pub lower: f64,
    /// The y of the plane above.
    pub upper: f64,
}

impl Gap {
    /// The distance between the two planes.
    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    /// The y midway between them.
    pub fn middle(self) -> f64 {
        0.5 * (self.lower + self.upper)
    }
}

impl<const D: usize> Crystal<D> {
    /// The shortest step along x, and a step to the next row of sites above, if the rows lie along x.
    #[doc(hidden)]
    pub fn row_steps(&self) -> Option<[Site<D>; 2]> {
        let (lattice, along) = (self.lattice(), self.lattice().cell()[0]);
        if D != 2 || lattice.position(along).y.abs() > 1e-9 * lattice.spacing() {
            return None;
        }
        // Euclid's algorithm on the coordinates of the first step, mirrored on the basis.
        let (mut numbers, mut basis) =
            ([along.0[0], along.0[D - 1]], [Site::unit(0), Site::unit(1)]);
        while numbers[1] != 0 {
            let quotient = numbers[0] / numbers[1];
            numbers = [numbers[1], numbers[0] - quotient * numbers[1]];
            basis = [basis[1] + basis[0] * quotient, basis[0]];
        }
        let signed =
            |axis: usize| basis[axis] * lattice.position(basis[axis])[axis].signum() as i32;
        Some([signed(0), signed(1)])
    }

    /// The same crystal, with its atoms shared out among the sites so that a plane at this `y` passes through no
    /// site's atoms. A crack or a slipped plane there then runs between two rows of sites.
    ///
    /// It stays as it is unless it lies in the plane, with rows of sites along x.
    pub fn parted_at(&self, y: f64) -> Result<Self, GeometryError> {
        let Some([along, up]) = self.row_steps().filter(|_| self.sublattices.len() > 1) else {
            return Ok(self.clone());
        };
        let (period, height) = (self.lattice().position(along).x, self.lattice().position(up).y);
        let mut sublattices = self.sublattices.clone();
        for sublattice in &mut sublattices {
            let rows = ((sublattice.offset.y - y.rem_euclid(height)) / height).ceil() as i32;
            let x = (sublattice.offset - self.lattice().position(up * rows)).x;
            sublattice.offset -=
                self.atom_position(up * rows + along * (x / period).round() as i32);
        }
        self.regrouped(sublattices, self.reach())
    }

    pub(crate) fn regrouped(
        &self,
        sublattices: Vec<crate::Sublattice>,
        reach: Reach,
    ) -> Result<Self, GeometryError> {
        let mut crystal = Self::of_sublattices(*self.lattice(), sublattices, self.columns, reach)?;
        crystal.components = self.components;
        Ok(crystal)
    }
}

impl Crystal<2> {
    /// The gaps between the row of sites at y = 0 and the next, the widest first. A Bravais lattice has one, and
    /// (111) in diamond has two: the shuffle plane, and then the glide plane. There are none unless rows lie along x.
    pub fn gaps(&self) -> Vec<Gap> {
        let Some([_, up]) = self.row_steps() else { return Vec::new() };
        let height = self.lattice().position(up).y;
        let level = |offset: Vector| offset.y - height * (offset.y / height + PLANE_WIDTH).floor();
        let atoms = self.occupied().map(|index| level(self.sublattices[index].offset));
        let mut planes: Vec<f64> = atoms.chain([height]).collect();
        planes.sort_by(f64::total_cmp);
        let gaps = planes.windows(2).map(|ends| Gap { lower: ends[0], upper: ends[1] });
        let mut gaps: Vec<Gap> = gaps.filter(|gap| gap.width() > PLANE_WIDTH * height).collect();
        gaps.sort_by_key(|gap| -(gap.width() / (PLANE_WIDTH * height)).round() as i64);
        gaps
    }
}
