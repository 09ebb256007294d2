use std::array;

use crate::{GeometryError, Matrix, Site, Vector, error::positive, frame::Frame};

/// A Bravais lattice in `D` = 1, 2 or 3 dimensions.
///
/// Its [`basis`](Self::basis) is *obtuse*: no two of the basis vectors and minus their sum make an
/// acute angle. Cutting each cell along its main diagonal then gives a Delaunay triangulation,
/// which is the *canonical triangulation*.
///
/// It also has a conventional cell, such as the cube of fcc. Miller indices, boxes and half spaces
/// refer to that cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lattice<const D: usize> {
    /// Basis vectors as columns, completed by the unit vectors of the missing dimensions.
    basis: Matrix,
    inverse: Matrix,
    cell: [Site<D>; D],
    frame: Frame<D>,
}

impl<const D: usize> Lattice<D> {
    /// The lattice spanned by `vectors`, which also become its conventional cell.
    ///
    /// If they are not obtuse, sites refer to an equivalent [`basis`](Self::basis) that is.
    pub fn new(vectors: [[f64; D]; D]) -> Result<Self, GeometryError> {
        let given = vectors.map(pad);
        let cell = array::from_fn(Site::unit);
        Self::with_cell(given, cell)?;
        let reduced = Self::with_cell(make_obtuse(given), cell)?;
        Self::with_cell(reduced.basis(), given.map(|vector| reduced.site_near(vector)))
    }

    pub(crate) fn with_cell(basis: [Vector; D], cell: [Site<D>; D]) -> Result<Self, GeometryError> {
        const { assert!(1 <= D && D <= 3, "lattices have one, two or three dimensions") };
        let mut matrix = Matrix::identity();
        basis.iter().enumerate().for_each(|(k, vector)| matrix.set_column(k, vector));
        let lengths: f64 = basis.iter().map(Vector::norm).product();
        let independent = lengths.is_normal() && matrix.determinant().abs() > 1e-6 * lengths;
        match (matrix.try_inverse(), Frame::new(&cell)) {
            (Some(inverse), Some(frame)) if independent => {
                Ok(Self { basis: matrix, inverse, cell, frame })
            }
            _ => Err(GeometryError::Degenerate("lattice vectors")),
        }
    }

    /// The lattice of another basis, whose conventional cell is this one's under a `deformation`.
    pub(crate) fn rebased(
        &self,
        basis: [Vector; D],
        deformation: Matrix,
    ) -> Result<Self, GeometryError> {
        let unit = array::from_fn(Site::unit);
        Self::with_cell(basis, unit)?;
        let reduced = Self::with_cell(make_obtuse(basis), unit)?;
        let cell = self.cell.map(|edge| reduced.site_near(deformation * self.position(edge)));
        Self::with_cell(reduced.basis(), cell)
    }

    fn scaled(size: f64, basis: [[f64; D]; D], cell: [[i32; D]; D]) -> Result<Self, GeometryError> {
        let size = positive("lattice constant", size)?;
        Self::with_cell(basis.map(|vector| size * pad(vector)), cell.map(Site))
    }

    /// The vectors that the coordinates of a [`Site`] multiply.
    pub fn basis(&self) -> [Vector; D] {
        array::from_fn(|k| self.basis.column(k).into())
    }

    /// The dual basis: the Cartesian gradient of each lattice coordinate.
    pub fn dual_basis(&self) -> [Vector; D] {
        array::from_fn(|k| self.inverse.row(k).transpose())
    }

    /// The edges of the conventional cell.
    pub fn cell(&self) -> [Site<D>; D] {
        self.cell
    }

    /// The length, area or volume per site.
    pub fn volume_per_site(&self) -> f64 {
        self.basis.determinant().abs()
    }

    /// The distance between nearest sites.
    pub fn spacing(&self) -> f64 {
        Site::edges().map(|edge| self.position(edge).norm()).fold(f64::INFINITY, f64::min)
    }

    /// The Cartesian position of a site.
    #[inline]
    pub fn position(&self, site: Site<D>) -> Vector {
        self.basis * pad(site.0.map(f64::from))
    }

    /// The site whose coordinates are those of `position`, rounded.
    pub fn site_near(&self, position: Vector) -> Site<D> {
        let coordinates = self.inverse * position;
        Site(array::from_fn(|k| coordinates[k].round() as i32))
    }

    /// The coordinates of a site along the edges of the conventional cell.
    pub fn cell_coordinates(&self, site: Site<D>) -> [f64; D] {
        array::from_fn(|axis| self.frame.coordinate(axis, site))
    }

    /// The Cartesian position of a point given along the edges of the conventional cell.
    pub fn cell_point(&self, coordinates: [f64; D]) -> Vector {
        (0..D).map(|axis| coordinates[axis] * self.position(self.cell[axis])).sum()
    }

    pub(crate) fn frame(&self) -> Frame<D> {
        self.frame
    }
}

impl Lattice<1> {
    /// Equally spaced sites on a line.
    pub fn chain(spacing: f64) -> Result<Self, GeometryError> {
        Self::scaled(spacing, [[1.0]], [[1]])
    }
}

impl Lattice<2> {
    /// The equilateral lattice, with basis (1, 0) and (−½, √3/2) and a rectangular cell.
    pub fn triangular(spacing: f64) -> Result<Self, GeometryError> {
        Self::scaled(spacing, [[1.0, 0.0], [-0.5, 0.75f64.sqrt()]], [[1, 0], [1, 2]])
    }

    /// The square lattice.
    pub fn square(spacing: f64) -> Result<Self, GeometryError> {
        Self::scaled(spacing, [[1.0, 0.0], [0.0, 1.0]], [[1, 0], [0, 1]])
    }
}

impl Lattice<3> {
    /// The face-centred cubic lattice with cube side `a`.
    pub fn fcc(a: f64) -> Result<Self, GeometryError> {
        let basis = [[0.5, 0.5, 0.0], [0.5, -0.5, 0.0], [-0.5, 0.0, 0.5]];
        Self::scaled(a, basis, [[1, 1, 0], [1, -1, 0], [1, 1, 2]])
    }

    /// The body-centred cubic lattice with cube side `a`.
    pub fn bcc(a: f64) -> Result<Self, GeometryError> {
        let basis = [[-0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0.5, 0.5, -0.5]];
        Self::scaled(a, basis, [[0, 1, 1], [1, 0, 1], [1, 1, 0]])
    }
}

fn pad<const D: usize>(coordinates: [f64; D]) -> Vector {
    Vector::from_fn(|k, _| if k < D { coordinates[k] } else { 0.0 })
}

/// Selling's reduction. Each step shortens the superbase, so it ends.
pub(crate) fn make_obtuse<const D: usize>(basis: [Vector; D]) -> [Vector; D] {
    let mut vectors = basis.to_vec();
    vectors.push(-basis.iter().sum::<Vector>());
    let pairs = || (0..=D).flat_map(|i| (0..i).map(move |j| (i, j)));
    let acute = |p: &Vector, q: &Vector| p.dot(q) > 1e-12 * p.norm() * q.norm();
    while let Some((i, j)) = pairs().find(|&(i, j)| acute(&vectors[i], &vectors[j])) {
        let shift = vectors[i] * if D == 2 { 2.0 } else { 1.0 };
        (0..=D).filter(|&k| k != i && k != j).for_each(|k| vectors[k] += shift);
        vectors[i] = -vectors[i];
    }
    array::from_fn(|k| vectors[k])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cubic_lattices_are_obtuse_and_have_cubic_cells() {
        for lattice in [Lattice::fcc(2.0).unwrap(), Lattice::bcc(2.0).unwrap()] {
            assert_eq!(make_obtuse(lattice.basis()), lattice.basis());
            assert_eq!(lattice.cell_point([1.0, 2.0, 3.0]), Vector::new(2.0, 4.0, 6.0));
        }
    }

    #[test]
    fn a_skewed_basis_is_reduced_and_kept_as_the_cell() {
        let lattice = Lattice::new([[1.0, 0.0], [7.5, 0.9]]).unwrap();
        assert!(Site::edges().all(|edge| lattice.position(edge).norm() < 1.1));
        assert!((lattice.cell_point([0.0, 1.0]) - Vector::new(7.5, 0.9, 0.0)).norm() < 1e-14);
        assert!(Lattice::new([[1.0, 0.0], [2.0, 0.0]]).is_err());
        assert!(Lattice::new([[1.0, f64::NAN], [0.0, 1.0]]).is_err());
    }
}
