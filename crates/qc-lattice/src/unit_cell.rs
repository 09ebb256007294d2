use crate::{Bounds, GeometryError, Lattice, Matrix, Site, Vector, error::positive};

/// The continuum has a shift for each atom of a cell, and its stiffness grows as their square.
pub(crate) const MOST_SUBLATTICES: usize = 64;
/// Atoms that are closer than this part of the lattice's spacing coincide.
const TOUCHING: f64 = 1e-3;

/// A kind of atom, by its number among those of a potential, from zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Species(pub usize);

/// One place for an atom, which every site of a lattice has.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sublattice {
    /// The Cartesian step from the site to it. In the plane, its z is a height that no strain changes.
    pub offset: Vector,
    /// What it holds in the perfect crystal. An interstitial place holds nothing.
    pub species: Option<Species>,
}

impl Sublattice {
    /// Atoms of this species at this Cartesian offset.
    pub fn new(offset: Vector, species: Species) -> Self {
        Self { offset, species: Some(species) }
    }
}

/// The label of one atom, or of one column of atoms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AtomSite<const D: usize> {
    /// Its lattice site.
    pub site: Site<D>,
    /// Its place among the crystal's [sublattices](crate::Crystal::sublattices).
    pub sublattice: usize,
}

/// A lattice with the atoms that each of its sites carries.
///
/// The first atom lies on the site, and each of the others is the image that is nearest to it.
#[derive(Clone, Debug, PartialEq)]
pub struct UnitCell<const D: usize> {
    pub(crate) lattice: Lattice<D>,
    pub(crate) sublattices: Vec<Sublattice>,
}

impl<const D: usize> From<Lattice<D>> for UnitCell<D> {
    /// One atom of the first species on each site.
    fn from(lattice: Lattice<D>) -> Self {
        Self { lattice, sublattices: vec![Sublattice::new(Vector::zeros(), Species(0))] }
    }
}

impl<const D: usize> UnitCell<D> {
    /// Any cell of up to 64 atoms. They are all moved so that the first lies at the origin.
    pub fn new(
        lattice: Lattice<D>,
        atoms: impl IntoIterator<Item = Sublattice>,
    ) -> Result<Self, GeometryError> {
        let atoms: Vec<Sublattice> = atoms.into_iter().collect();
        let origin = atoms.first().ok_or(GeometryError::BadCell("holds no atom"))?.offset;
        let mut cell = Self { lattice, sublattices: Vec::new() };
        for atom in atoms {
            let offset = lattice.shortest_image(atom.offset - origin)?;
            if cell.sublattices.len() == MOST_SUBLATTICES {
                return Err(GeometryError::BadCell("has more than 64 atoms"));
            }
            if D == 1 && offset.yz().norm() > 0.0 {
                return Err(GeometryError::BadCell("of a chain must have its atoms along x"));
            }
            for other in &cell.sublattices {
                if lattice.shortest_image(offset - other.offset)?.norm()
                    < TOUCHING * lattice.spacing()
                {
                    return Err(GeometryError::BadCell("has two atoms in one place"));
                }
            }
            cell.sublattices.push(Sublattice { offset, ..atom });
        }
        Ok(cell)
    }

    /// The atoms by their coordinates along the conventional cell, and the numbers of their species.
    fn named(lattice: Lattice<D>, atoms: &[([f64; D], usize)]) -> Result<Self, GeometryError> {
        let atom = |&(at, species): &_| Sublattice::new(lattice.cell_point(at), Species(species));
        Self::new(lattice, atoms.iter().map(atom))
    }

    /// The lattice.
    pub fn lattice(&self) -> &Lattice<D> {
        &self.lattice
    }

    /// The atoms of a site.
    pub fn sublattices(&self) -> &[Sublattice] {
        &self.sublattices
    }

    /// The cell under a homogeneous deformation, with each atom then moved by its entry of `shifts`, if
    /// it has one.
    pub fn deformed(&self, deformation: Matrix, shifts: &[Vector]) -> Result<Self, GeometryError> {
        let moved = self.sublattices.iter().enumerate().map(|(index, atom)| {
            let (flat, shift) = (flat::<D>(atom.offset), shifts.get(index).copied());
            let offset = deformation * flat + (atom.offset - flat) + shift.unwrap_or_default();
            Sublattice { offset, ..*atom }
        });
        Self::new(
            self.lattice.rebased(self.lattice.basis().map(|v| deformation * v), deformation)?,
            moved,
        )
    }

    /// The same crystal, with the atom of this sublattice first and so at the origin.
    #[doc(hidden)]
    pub fn starting_with(&self, sublattice: usize) -> Result<Self, GeometryError> {
        let mut atoms = self.sublattices.clone();
        atoms
            .get_mut(..=sublattice)
            .ok_or(GeometryError::NoSuchSublattice(sublattice))?
            .rotate_right(1);
        Self::new(self.lattice, atoms)
    }
}

impl UnitCell<2> {
    /// The honeycomb, as in graphene, on a [triangular](Lattice::triangular) lattice of spacing `a`.
    pub fn honeycomb(a: f64) -> Result<Self, GeometryError> {
        Self::named(Lattice::triangular(a)?, &[([0.0, 0.0], 0), ([0.0, 1.0 / 3.0], 0)])
    }
}

impl UnitCell<3> {
    /// The ratio c/a at which all twelve neighbours in [`hcp`](Self::hcp) are equally near.
    pub const IDEAL_RATIO: f64 = 1.632_993_161_855_452;

    /// Hexagonal close packing. Its conventional cell has a₁ along x, a₂ at 120° from it, and c along z.
    pub fn hcp(a: f64, c: f64) -> Result<Self, GeometryError> {
        let (a, c) = (positive("lattice constant", a)?, positive("lattice constant", c)?);
        let basis = [[a, 0.0, 0.0], [-0.5 * a, 0.75f64.sqrt() * a, 0.0], [0.0, 0.0, c]];
        let lattice = Lattice::with_cell(basis.map(Vector::from), [0, 1, 2].map(Site::unit))?;
        Self::named(lattice, &[([0.0; 3], 0), ([1.0 / 3.0, 2.0 / 3.0, 0.5], 0)])
    }

    /// Diamond, with cube side `a`.
    pub fn diamond(a: f64) -> Result<Self, GeometryError> {
        Self::named(Lattice::fcc(a)?, &[([0.0; 3], 0), ([0.25; 3], 0)])
    }

    /// Zincblende, with the first species at the cube's corners and the second at (¼, ¼, ¼).
    pub fn zincblende(a: f64) -> Result<Self, GeometryError> {
        Self::named(Lattice::fcc(a)?, &[([0.0; 3], 0), ([0.25; 3], 1)])
    }

    /// B2, as in NiAl: the first species at the cube's corners and the second at its centre.
    pub fn b2(a: f64) -> Result<Self, GeometryError> {
        Self::named(cubic(a)?, &[([0.0; 3], 0), ([0.5; 3], 1)])
    }

    /// L1₂, as in Ni₃Al: the first species on the cube's faces, and the second at its corners.
    pub fn l12(a: f64) -> Result<Self, GeometryError> {
        let faces = [[0.0, 0.5, 0.5], [0.5, 0.0, 0.5], [0.5, 0.5, 0.0]].map(|at| (at, 0));
        Self::named(cubic(a)?, &[&[([0.0; 3], 1)], &faces[..]].concat())
    }
}

fn cubic(a: f64) -> Result<Lattice<3>, GeometryError> {
    let a = positive("lattice constant", a)?;
    Lattice::with_cell([0, 1, 2].map(|axis| Vector::ith(axis, a)), [0, 1, 2].map(Site::unit))
}

/// The part of a vector that lies in the lattice's own dimensions, and so deforms with it.
#[inline]
pub(crate) fn flat<const D: usize>(vector: Vector) -> Vector {
    Vector::from_fn(|k, _| if k < D { vector[k] } else { 0.0 })
}

impl<const D: usize> Lattice<D> {
    /// The site that is nearest to a position. A tie goes to the one that is nearest to the origin.
    pub(crate) fn nearest_site(&self, position: Vector) -> Site<D> {
        let distance = |site: Site<D>| flat::<D>(position - self.position(site)).norm();
        let around = Bounds::around([self.site_near(position)]).padded(1);
        let least = around.sites().map(distance).fold(f64::INFINITY, f64::min);
        let nearest = around.sites().filter(|&site| distance(site) <= least * (1.0 + 1e-9));
        nearest.min_by_key(|site| site.hops()).unwrap_or(Site::ORIGIN)
    }

    /// A step, less the lattice vector that is nearest to it.
    pub(crate) fn shortest_image(&self, step: Vector) -> Result<Vector, GeometryError> {
        match step.norm() < 1e6 * self.spacing() {
            true => Ok(step - self.position(self.nearest_site(step))),
            false => {
                Err(GeometryError::BadCell("has an atom that is not finite, or absurdly far away"))
            }
        }
    }
}
