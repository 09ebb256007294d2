use crate::{Bounds, GeometryError, Lattice, Site, Sublattice, UnitCell, Vector, error::positive};

/// Distances that differ by less than this fraction belong to one shell.
pub(crate) const SHELL_WIDTH: f64 = 1e-9;
pub(crate) const MAX_NEIGHBOURS: usize = 2000;
/// A compressed crystal has more within its cutoff.
const MAX_DEFORMED_NEIGHBOURS: usize = 10 * MAX_NEIGHBOURS;

/// Which atoms interact, measured in the undeformed lattice.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reach {
    /// This many shells of equidistant neighbours.
    Shells(usize),
    /// Every neighbour up to this distance. A shell that lies on the cutoff is included whole.
    Cutoff(f64),
}

/// One entry of a stencil: a neighbouring atom, or a column of them in a projected crystal.
#[derive(Clone, Debug, PartialEq)]
pub struct Bond<const D: usize> {
    index: usize,
    offset: Site<D>,
    vector: Vector,
    heights: Vec<f64>,
}

impl<const D: usize> Bond<D> {
    /// Its place in [`Crystal::bonds`].
    pub fn index(&self) -> usize {
        self.index
    }

    /// The step to the neighbour.
    pub fn offset(&self) -> Site<D> {
        self.offset
    }

    /// The undeformed Cartesian step.
    pub fn vector(&self) -> Vector {
        self.vector
    }

    /// The height of each atom of the column above the plane. Without a projection, one zero.
    pub fn heights(&self) -> &[f64] {
        &self.heights
    }
}

/// A lattice with the atoms of its sites, and its stencil of interacting neighbours.
///
/// With several atoms on a site, the stencil holds the steps between sites that have interacting atoms.
#[derive(Clone, Debug)]
pub struct Crystal<const D: usize> {
    lattice: Lattice<D>,
    pub(crate) sublattices: Vec<Sublattice>,
    reach: Reach,
    bonds: Vec<Bond<D>>,
    own_column: Vec<f64>,
    pub(crate) columns: Option<Columns<D>>,
    pub(crate) components: usize,
}

/// Equal stencils are equal, however they were asked for.
impl<const D: usize> PartialEq for Crystal<D> {
    fn eq(&self, other: &Self) -> bool {
        (&self.lattice, &self.bonds, &self.own_column, self.columns, self.components)
            == (&other.lattice, &other.bonds, &other.own_column, other.columns, other.components)
            && self.sublattices == other.sublattices
    }
}

/// How the atoms of a projected crystal lie along the line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Columns<const D: usize> {
    pub period: f64,
    /// How far a column is shifted along the line by a step along each basis vector.
    pub rise: [f64; D],
}

impl<const D: usize> Crystal<D> {
    /// Finds the neighbours within `reach`.
    #[inline(never)]
    pub fn new(lattice: Lattice<D>, reach: Reach) -> Result<Self, GeometryError> {
        let cutoff = match reach {
            Reach::Cutoff(cutoff) => positive("cutoff", cutoff)?,
            Reach::Shells(count) => shell_radius(lattice.spacing(), count, |cutoff| {
                let steps = neighbours(&lattice, cutoff)?.into_iter();
                Ok(steps.map(|step| lattice.position(step).norm()).collect())
            })?,
        };
        let steps = neighbours(&lattice, cutoff)?;
        if steps.len() > MAX_NEIGHBOURS {
            return Err(GeometryError::TooManyNeighbours { limit: MAX_NEIGHBOURS });
        }
        Self::from_atoms(lattice, reach, steps.into_iter().map(|step| (step, 0.0)).collect(), None)
    }

    /// Groups atoms, each given by its column and its height, into bonds.
    pub(crate) fn from_atoms(
        lattice: Lattice<D>,
        reach: Reach,
        mut atoms: Vec<(Site<D>, f64)>,
        columns: Option<Columns<D>>,
    ) -> Result<Self, GeometryError> {
        atoms.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let (mut bonds, mut own_column) = (Vec::new(), Vec::new());
        for column in atoms.chunk_by(|a, b| a.0 == b.0) {
            let (offset, heights) = (column[0].0, column.iter().map(|atom| atom.1).collect());
            if offset == Site::ORIGIN {
                own_column = heights;
            } else {
                let vector = lattice.position(offset);
                bonds.push(Bond { index: bonds.len(), offset, vector, heights });
            }
        }
        if bonds.is_empty() {
            return Err(GeometryError::NoNeighbours);
        }
        let sublattices = UnitCell::from(lattice).sublattices;
        Ok(Self { lattice, sublattices, reach, bonds, own_column, columns, components: D })
    }

    /// The crystal of a unit cell. Shells are those of the distances between its atoms.
    pub fn from_cell(cell: &UnitCell<D>, reach: Reach) -> Result<Self, GeometryError> {
        let lattice = cell.lattice;
        match cell.sublattices.len() {
            1 => Ok(Self { sublattices: cell.sublattices.clone(), ..Self::new(lattice, reach)? }),
            _ => Self::of_sublattices(lattice, cell.sublattices.clone(), None, reach),
        }
    }

    pub(crate) fn of_sublattices(
        lattice: Lattice<D>,
        sublattices: Vec<Sublattice>,
        columns: Option<Columns<D>>,
        reach: Reach,
    ) -> Result<Self, GeometryError> {
        let (bonds, own_column) = (Vec::new(), Vec::new());
        let bare = Self { lattice, sublattices, reach, bonds, own_column, columns, components: D };
        let all = |cutoff| {
            let stars = bare.occupied().map(|sublattice| bare.neighbours_of(sublattice, cutoff));
            Ok(stars.collect::<Result<Vec<_>, _>>()?.concat())
        };
        let cutoff = match reach {
            Reach::Cutoff(cutoff) => positive("cutoff", cutoff)?,
            Reach::Shells(count) => shell_radius(lattice.spacing(), count, |cutoff| {
                Ok(all(cutoff)?.iter().map(|neighbour| neighbour.distance()).collect())
            })?,
        };
        let mut steps: Vec<Site<D>> =
            all(cutoff)?.iter().flat_map(|atom| [atom.step, -atom.step]).collect();
        steps.sort();
        steps.dedup();
        let steps = steps.into_iter().filter(|&step| step != Site::ORIGIN).map(|step| (step, 0.0));
        Ok(Self {
            bonds: Self::from_atoms(lattice, reach, steps.collect(), columns)?.bonds,
            ..bare
        })
    }

    /// The lattice.
    pub fn lattice(&self) -> &Lattice<D> {
        &self.lattice
    }

    /// How its stencil was asked for.
    pub fn reach(&self) -> Reach {
        self.reach
    }

    /// The same crystal with every neighbour up to `distance`, projected if this one is.
    pub fn within(&self, distance: f64) -> Result<Self, GeometryError> {
        let (sublattices, components) = (self.sublattices.clone(), self.components);
        if sublattices.len() > 1 {
            let wider = Self::of_sublattices(
                self.lattice,
                sublattices,
                self.columns,
                Reach::Cutoff(distance),
            );
            return Ok(Self { components, ..wider? });
        }
        let limit = positive("cutoff", distance)? * (1.0 + SHELL_WIDTH);
        let mut atoms = Vec::new();
        for step in neighbours(&self.lattice, distance)?.into_iter().chain([Site::ORIGIN]) {
            let in_plane = self.lattice.position(step).norm();
            let heights = self.column(step, limit).into_iter();
            atoms.extend(heights.filter(|h| in_plane.hypot(*h) <= limit).map(|h| (step, h)));
            if atoms.len() > MAX_DEFORMED_NEIGHBOURS {
                return Err(GeometryError::TooManyNeighbours { limit: MAX_DEFORMED_NEIGHBOURS });
            }
        }
        let wider = Self::from_atoms(self.lattice, Reach::Cutoff(distance), atoms, self.columns)?;
        Ok(Self { sublattices, components, ..wider })
    }

    /// The stencil, sorted by offset: the bond opposite the `i`-th is the `i`-th from the end.
    pub fn bonds(&self) -> &[Bond<D>] {
        &self.bonds
    }

    /// One bond of each opposite pair: the second half of [`bonds`](Self::bonds).
    pub fn forward_bonds(&self) -> &[Bond<D>] {
        &self.bonds[self.bonds.len() / 2..]
    }

    /// The heights of the neighbours in a site's own column, which never move relative to it.
    pub fn own_column(&self) -> &[f64] {
        &self.own_column
    }

    /// The distance between the atoms of a column, if the crystal is projected.
    pub fn column_period(&self) -> Option<f64> {
        self.columns.map(|columns| columns.period)
    }

    /// The position in space of the first atom of `site`: of a column, the lowest atom that is not below
    /// the plane.
    pub fn atom_position(&self, site: Site<D>) -> Vector {
        let height = self.columns.map_or(0.0, |Columns { period, rise }| {
            let periods = (0..D).map(|k| rise[k] * f64::from(site.0[k])).sum::<f64>() / period;
            if (periods - periods.round()).abs() < 1e-7 {
                0.0
            } else {
                period * periods.rem_euclid(1.0)
            }
        });
        self.lattice.position(site) + height * Vector::z()
    }

    /// The heights, at most `reach` in size, of the atoms in the column at any `offset`, in or out
    /// of the stencil. The atom at the origin is left out.
    pub fn column(&self, offset: Site<D>, reach: f64) -> Vec<f64> {
        let heights = self.columns.map_or(vec![0.0], |Columns { period, .. }| {
            let shift = self.atom_position(offset).z;
            let most = (reach / period).clamp(0.0, MAX_NEIGHBOURS as f64) as i32 + 1;
            (-most..=most)
                .map(|n| shift + period * f64::from(n))
                .filter(|h| h.abs() <= reach)
                .collect()
        });
        heights.into_iter().filter(|&height| offset != Site::ORIGIN || height != 0.0).collect()
    }

    /// The volume per atom. For a projected crystal it is that of the three-dimensional one.
    pub fn volume_per_atom(&self) -> f64 {
        self.volume_per_site() / self.atoms_per_site() as f64
    }

    /// The same for all the atoms of a site.
    pub fn volume_per_site(&self) -> f64 {
        self.lattice.volume_per_site() * self.columns.map_or(1.0, |columns| columns.period)
    }

    /// The number of displacement components of an atom.
    pub fn components(&self) -> usize {
        self.components
    }

    /// The length of the longest bond. For a projected crystal, its length in the plane.
    pub fn range(&self) -> f64 {
        self.bonds.iter().map(|bond| bond.vector.norm()).fold(0.0, f64::max)
    }

    /// The most [`hops`](Site::hops) that a bond spans.
    pub fn hops(&self) -> u32 {
        self.bonds.iter().map(|bond| bond.offset.hops()).max().unwrap_or(0)
    }
}

impl Crystal<2> {
    /// Lets sites move out of the plane too, as a screw dislocation needs: three components.
    pub fn with_anti_plane(self) -> Self {
        Self { components: 3, ..self }
    }
}

pub(crate) fn neighbours<const D: usize>(
    lattice: &Lattice<D>,
    cutoff: f64,
) -> Result<Vec<Site<D>>, GeometryError> {
    let cutoff = cutoff * (1.0 + SHELL_WIDTH);
    let max = Site(lattice.dual_basis().map(|dual| (cutoff * dual.norm()).ceil() as i32));
    let bounds = Bounds { min: -max, max };
    if bounds.volume() > 500.0 * MAX_NEIGHBOURS as f64 {
        return Err(GeometryError::TooManyNeighbours { limit: MAX_NEIGHBOURS });
    }
    let within = |&step: &Site<D>| step != Site::ORIGIN && lattice.position(step).norm() <= cutoff;
    Ok(bounds.sites().filter(within).collect())
}

/// `distances` lists those up to a cutoff, which grows from `cutoff`.
fn shell_radius(
    mut cutoff: f64,
    count: usize,
    distances: impl Fn(f64) -> Result<Vec<f64>, GeometryError>,
) -> Result<f64, GeometryError> {
    let last = count.checked_sub(1).ok_or(GeometryError::NoNeighbours)?;
    loop {
        let mut radii = distances(cutoff)?;
        radii.sort_by(f64::total_cmp);
        radii.dedup_by(|outer, inner| *outer <= *inner * (1.0 + SHELL_WIDTH));
        match radii.get(last) {
            Some(&radius) => return Ok(radius),
            None => cutoff *= 1.5,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shells_have_their_known_sizes() {
        let size = |lattice, n| Crystal::new(lattice, Reach::Shells(n)).unwrap().bonds().len();
        let (fcc, bcc) = (Lattice::fcc(1.3).unwrap(), Lattice::bcc(2.9).unwrap());
        assert_eq!([1, 2, 3, 4, 5].map(|n| size(fcc, n)), [12, 18, 42, 54, 78]);
        assert_eq!([1, 2, 3, 4, 5].map(|n| size(bcc, n)), [8, 14, 26, 50, 58]);
    }

    #[test]
    fn a_cutoff_on_a_shell_keeps_all_of_it() {
        for a in [0.1, 1.3, 3.614925, 7.7] {
            let reach = Reach::Cutoff(a * 1.5f64.sqrt());
            assert_eq!(Crystal::new(Lattice::fcc(a).unwrap(), reach).unwrap().bonds().len(), 42);
            let triangular = Lattice::triangular(a).unwrap();
            let reach = Reach::Cutoff(a * 7f64.sqrt());
            assert_eq!(Crystal::new(triangular, reach).unwrap().bonds().len(), 30);
        }
    }

    #[test]
    fn absurd_ranges_are_refused() {
        let fcc = Lattice::fcc(1.0).unwrap();
        let cutoffs = [0.1, 1e300, f64::NAN].map(Reach::Cutoff);
        for reach in cutoffs.into_iter().chain([0, usize::MAX].map(Reach::Shells)) {
            assert!(Crystal::new(fcc, reach).is_err(), "{reach:?}");
        }
    }
}
