use crate::{
    Crystal, GeometryError, Lattice, Site, Vector, crystal::Columns, lattice::make_obtuse,
};

/// The axes of a plane-strain model, as Miller directions of the conventional cell.
///
/// The y axis completes a right-handed frame: y = line × x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Orientation {
    /// The direction along which nothing varies, which becomes the z axis.
    pub line: [i16; 3],
    /// The direction that becomes the x axis. It must be perpendicular to the line.
    pub x_axis: [i16; 3],
}

impl Orientation {
    /// The frame of a Lomer dislocation in fcc: x = \[1 1 0\], y = \[0 0 1\], z = \[1 −1 0\].
    pub const LOMER: Self = Self { line: [1, -1, 0], x_axis: [1, 1, 0] };
}

impl Crystal<3> {
    /// The plane-strain crystal in which each column of atoms along the line moves as one site.
    ///
    /// Its energies are per period of the columns. Its conventional cell has the shortest lattice
    /// vectors along x and along y.
    ///
    /// With several atoms on a site it has three components, since a strain in the plane can shift them
    /// along the line. Its sites are then [parted](Self::parted_at) at the widest [gap](Crystal::gaps).
    pub fn project(&self, orientation: Orientation) -> Result<Crystal<2>, GeometryError> {
        let Orientation { line, x_axis } = orientation;
        let direction =
            |miller: [i16; 3]| self.lattice().cell_point(miller.map(f64::from)).normalize();
        let skew = direction(x_axis).dot(&direction(line)).abs();
        if skew.is_nan() || skew > 1e-9 {
            return Err(GeometryError::BadOrientation { line, x_axis });
        }
        self.projected(line, direction(x_axis), self.sublattices().len() > 1)
    }

    /// The same with any unit vector `x` that is perpendicular to the line. If only x has a lattice vector along
    /// it, that is still the conventional cell's first edge.
    #[doc(hidden)]
    pub fn project_with(&self, line: [i16; 3], x: Vector) -> Result<Crystal<2>, GeometryError> {
        self.projected(line, x, true)
    }

    fn projected(
        &self,
        line: [i16; 3],
        x: Vector,
        may_lean: bool,
    ) -> Result<Crystal<2>, GeometryError> {
        let lattice = self.lattice();
        let z = lattice.cell_point(line.map(f64::from)).normalize();
        let y = z.cross(&x);
        let flatten = |v: Vector| Vector::new(v.dot(&x), v.dot(&y), 0.0);

        let (period, across) = basis_along(lattice, line);
        let plane = plane_lattice(across.map(flatten), may_lean)?;
        let atoms = self.bonds().iter().map(|bond| {
            let height = bond.vector().dot(&z);
            let in_plane = height.abs() < 1e-12 * period.norm();
            (plane.site_near(flatten(bond.vector())), if in_plane { 0.0 } else { height })
        });
        // Each basis vector of the plane is a combination of the two that were flattened.
        let [p, q] = across.map(flatten);
        let rise = plane.basis().map(|v| {
            (v.cross(&q).z * across[0] + p.cross(&v).z * across[1]).dot(&z) / p.cross(&q).z
        });
        let columns = Columns { period: period.norm(), rise };
        let mut sublattices = self.sublattices.clone();
        for sublattice in &mut sublattices {
            sublattice.offset =
                flatten(sublattice.offset) + sublattice.offset.dot(&z) * Vector::z();
        }
        if sublattices.len() == 1 {
            let mut crystal =
                Crystal::from_atoms(plane, self.reach(), atoms.collect(), Some(columns))?;
            crystal.sublattices = sublattices;
            return Ok(crystal);
        }
        let crystal = Crystal::of_sublattices(plane, sublattices, Some(columns), self.reach())?
            .with_anti_plane();
        crystal.gaps().first().map_or(Ok(crystal.clone()), |gap| crystal.parted_at(gap.middle()))
    }
}

/// The shortest lattice vector along `line`, and two more that complete a basis.
///
/// Euclid's algorithm on the line's coordinates, mirrored on the basis, leaves one coordinate.
fn basis_along(lattice: &Lattice<3>, line: [i16; 3]) -> (Vector, [Vector; 2]) {
    let cell = lattice.cell();
    let mut n = (0..3).fold(Site::ORIGIN, |sum, k| sum + cell[k] * i32::from(line[k])).0;
    let mut basis = lattice.basis();
    for other in [1, 2] {
        while n[other] != 0 {
            let quotient = n[0] / n[other];
            n[0] -= quotient * n[other];
            basis[other] += f64::from(quotient) * basis[0];
            n.swap(0, other);
            basis.swap(0, other);
        }
    }
    (basis[0], [basis[1], basis[2]])
}

/// The lattice of two plane vectors, with its first basis vector as near to x as it can be.
fn plane_lattice(vectors: [Vector; 2], may_lean: bool) -> Result<Lattice<2>, GeometryError> {
    let [p, q] = make_obtuse(vectors);
    let mut superbase = [p, q, -p - q];
    superbase.sort_by(|a, b| (b.x.abs() / b.norm()).total_cmp(&(a.x.abs() / a.norm())));
    let [first, p, q] = superbase.map(|vector| vector * superbase[0].x.signum());
    let basis = [first, if first.cross(&p).z > 0.0 { p } else { q }];

    let unit_cell = Lattice::with_cell(basis, [Site::unit(0), Site::unit(1)])?;
    let shortest_along = |axis: usize| {
        let largest = unit_cell.dual_basis().iter().fold(0.0, |most, d| d[axis].abs().max(most));
        let sites = (1..=1000).map(|n| unit_cell.site_near(Vector::ith(axis, n as f64 / largest)));
        sites
            .into_iter()
            .find(|&site| unit_cell.position(site)[1 - axis].abs() < 1e-9 * first.norm())
    };
    match (shortest_along(0), shortest_along(1)) {
        (Some(along_x), Some(along_y)) => Lattice::with_cell(basis, [along_x, along_y]),
        (Some(along_x), None) if may_lean => {
            let rises = |edge: &Site<2>| unit_cell.position(*edge).y > 1e-6 * first.norm();
            let steepness = |edge: &Site<2>| unit_cell.position(*edge).normalize().y;
            let up =
                Site::edges().filter(rises).max_by(|a, b| steepness(a).total_cmp(&steepness(b)));
            Lattice::with_cell(basis, [along_x, up.unwrap_or(Site::unit(1))])
        }
        _ => Ok(unit_cell),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Reach;

    #[test]
    fn the_lomer_projection_has_eighteen_columns_of_fifty_atoms() {
        let fcc = Crystal::new(Lattice::fcc(2.0).unwrap(), Reach::Shells(4)).unwrap();
        let plane = fcc.project(Orientation::LOMER).unwrap();
        assert_eq!(plane.lattice().cell(), [Site([1, 0]), Site([1, 2])]);
        assert_eq!(plane.own_column().len(), 4);
        let columns: Vec<_> = (plane.forward_bonds().iter())
            .map(|bond| (plane.lattice().cell_coordinates(bond.offset()), bond.heights().len()))
            .collect();
        let expected = [
            ([1.0, 0.0], 3),
            ([2.0, 0.0], 1),
            ([-1.5, 0.5], 2),
            ([-0.5, 0.5], 4),
            ([0.5, 0.5], 4),
            ([1.5, 0.5], 2),
            ([-1.0, 1.0], 3),
            ([0.0, 1.0], 3),
            ([1.0, 1.0], 3),
        ];
        assert_eq!(columns, expected);
    }

    #[test]
    fn every_projection_keeps_the_atoms_and_their_volume() {
        let bcc = Crystal::new(Lattice::bcc(1.0).unwrap(), Reach::Shells(5)).unwrap();
        for (line, x_axis) in
            [([1, 1, 1], [1, 1, -2]), ([0, 0, 2], [1, 0, 0]), ([3, -1, 2], [1, 3, 0])]
        {
            let plane = bcc.project(Orientation { line, x_axis }).unwrap();
            assert!((plane.volume_per_atom() - 0.5).abs() < 1e-13);
            let squares = |bond: &crate::Bond<2>| -> f64 {
                bond.heights().iter().map(|h| bond.vector().norm_squared() + h * h).sum()
            };
            let own: f64 = plane.own_column().iter().map(|h| h * h).sum();
            let whole: f64 = bcc.bonds().iter().map(|bond| bond.vector().norm_squared()).sum();
            assert!((plane.bonds().iter().map(squares).sum::<f64>() + own - whole).abs() < 1e-11);
        }
        for x_axis in [[1, 0, 0], [0, 0, 0]] {
            assert!(bcc.project(Orientation { line: [1, 1, 1], x_axis }).is_err());
        }
    }
}
