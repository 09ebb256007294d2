use std::{borrow::Cow, fmt, sync::Arc};

use qc_lattice::{Crystal, GeometryError, Matrix, Mesh, Site, Vector};

use crate::{
    Jet, Potential, PotentialError,
    cell::CellEnergy,
    neighbours::{OwnColumn, acting, least_stretch},
};

/// The energy of a crystal under homogeneous deformation.
///
/// With [deformed](crate::Neighbours) neighbours it counts every shell that the deformation brings
/// within the cutoff. With a stencil of shells, the constant pair energy of a site's own column is
/// left out, as it is in every model; that column's electron density is included.
///
/// With several atoms on a site, their shifts against each other are relaxed at every deformation.
#[derive(Clone)]
pub struct CauchyBornDensity {
    potential: Potential,
    neighbours: Vec<Neighbour>,
    /// Lists the neighbours under a deformation, where they are not the stencil's.
    search: Option<Arc<Search>>,
    own: OwnColumn,
    volume: f64,
    /// What takes the place of all that, where a model takes a star at a time.
    cell: Option<Result<CellEnergy, PotentialError>>,
    sublattices: usize,
}

type Search = dyn Fn(Matrix) -> Result<Vec<Neighbour>, GeometryError> + Send + Sync;

#[derive(Clone, Copy, Debug)]
struct Neighbour {
    /// The part of the bond that deforms.
    vector: Vector,
    height: f64,
    offset: [i32; 3],
}

impl Neighbour {
    fn list<const D: usize>(crystal: &Crystal<D>) -> impl Iterator<Item = Self> {
        crystal.bonds().iter().flat_map(|bond| {
            let offset = std::array::from_fn(|k| bond.offset().0.get(k).copied().unwrap_or(0));
            bond.heights().iter().map(move |&height| Self { vector: bond.vector(), height, offset })
        })
    }

    fn deformed(&self, deformation: Matrix) -> Vector {
        deformation * self.vector + self.height * Vector::z()
    }
}

/// The derivative of an atom's energy with respect to one of its bonds, or to those with one column.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct BondTension {
    /// The lattice coordinates of the step between the sites, padded with zeros.
    pub offset: [i32; 3],
    /// That of the far end.
    pub sublattice: usize,
    pub tension: Vector,
}

/// The elastic constants of a cubic crystal on its cube axes, as energy per volume.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CubicConstants {
    /// C₁₁.
    pub c11: f64,
    /// C₁₂.
    pub c12: f64,
    /// C₄₄.
    pub c44: f64,
}

impl CauchyBornDensity {
    /// The density of `crystal` under `potential`, with its [usual](Potential::in_crystal)
    /// neighbours unless some were chosen.
    pub fn new<const D: usize>(crystal: &Crystal<D>, potential: &Potential) -> Self {
        Self::as_chosen(crystal, &potential.in_crystal(crystal))
    }

    /// The density that goes with a `Model` of this potential: without a choice, the stencil's.
    #[doc(hidden)]
    #[inline(never)]
    pub fn as_chosen<const D: usize>(crystal: &Crystal<D>, potential: &Potential) -> Self {
        let search = |cutoff: f64| {
            let crystal = crystal.clone();
            Arc::new(move |deformation| {
                let radius = cutoff / least_stretch(acting(deformation, D, 3));
                let wider = crystal.within(radius.max(crystal.range()).max(cutoff))?;
                let is_near =
                    |neighbour: &Neighbour| neighbour.deformed(deformation).norm() < cutoff;
                Ok(Neighbour::list(&wider).filter(is_near).collect())
            }) as Arc<Search>
        };
        Self {
            potential: potential.clone(),
            neighbours: Neighbour::list(crystal).collect(),
            search: potential.cutoff().filter(|_| potential.has_deformed_neighbours()).map(search),
            own: potential.own_column(crystal),
            volume: crystal.volume_per_site(),
            cell: potential.needs_stars(crystal).then(|| CellEnergy::new(crystal, potential)),
            sublattices: crystal.sublattices().len(),
        }
    }

    fn cell(&self) -> Result<Option<&CellEnergy>, PotentialError> {
        self.cell.as_ref().map(|cell| cell.as_ref().map_err(Clone::clone)).transpose()
    }

    fn neighbours(&self, deformation: Matrix) -> Result<Cow<'_, [Neighbour]>, PotentialError> {
        match &self.search {
            Some(search) => search(deformation).map(Cow::Owned).or(Err(PotentialError::Undefined)),
            None => Ok(Cow::Borrowed(&self.neighbours)),
        }
    }

    /// The energy per site W(F).
    pub fn energy(&self, deformation: Matrix) -> Result<f64, PotentialError> {
        match self.cell()? {
            Some(_) => Ok(self.sublattice_energies(deformation)?.iter().sum()),
            None => Ok(self.along(deformation, Matrix::zeros())?.value),
        }
    }

    /// The same for the atom of each sublattice. An empty one has none.
    pub fn sublattice_energies(&self, deformation: Matrix) -> Result<Vec<f64>, PotentialError> {
        let Some(cell) = self.cell()? else { return Ok(vec![self.energy(deformation)?]) };
        let (found, mut energies) = (
            cell.atom_energies(&cell.relaxed(deformation)?, |_, _| ())?,
            vec![0.0; self.sublattices],
        );
        cell.sublattices.iter().zip(found).for_each(|(&index, energy)| energies[index] = energy);
        Ok(energies)
    }

    /// How far each sublattice comes to rest from where the deformation alone would take it. The first stays.
    pub fn shifts(&self, deformation: Matrix) -> Result<Vec<Vector>, PotentialError> {
        let mut shifts = vec![Vector::zeros(); self.sublattices];
        if let Some(cell) = self.cell()? {
            let variables = cell.relaxed(deformation)?;
            for (atom, &index) in cell.sublattices.iter().enumerate() {
                shifts[index] = cell.shift(&variables, atom);
            }
        }
        Ok(shifts)
    }

    /// The displacement of a homogeneous state on a mesh of this crystal, with its [`shifts`](Self::shifts).
    pub fn displacement<const D: usize>(
        &self,
        mesh: &Mesh<D>,
        deformation: Matrix,
    ) -> Result<Vec<f64>, PotentialError> {
        if self.sublattices == 1 {
            return Ok(mesh.homogeneous(deformation));
        }
        let (gradient, mut shifts) =
            (deformation - Matrix::identity(), self.shifts(deformation)?.into_iter().cycle());
        Ok(mesh.field(|x| gradient * x + shifts.next().unwrap_or_default()))
    }

    /// W(F + tG) as a function of t at zero, where G is `direction`.
    pub fn along(&self, deformation: Matrix, direction: Matrix) -> Result<Jet, PotentialError> {
        if let Some(cell) = self.cell()? {
            let harmonic = cell.harmonic(deformation, None)?;
            return Ok(harmonic.along(&harmonic.following(direction)));
        }
        let (mut pair, mut density) = (Jet::ZERO, Jet::ZERO + self.own.density);
        for neighbour in self.neighbours(deformation)?.iter() {
            let bond = neighbour.deformed(deformation);
            let rate = direction * neighbour.vector;
            let (value, first) = (bond.norm_squared(), 2.0 * bond.dot(&rate));
            let r = Jet { value, first, second: 2.0 * rate.norm_squared() }.sqrt();
            pair = pair + r.feed(self.potential.pair_energy(r.value));
            density = density + r.feed(self.potential.density(r.value));
        }
        let energy =
            0.5 * pair + density.feed(self.potential.embedding(density.value)) + self.own.energy;
        let in_range = self.potential.density_limit().is_none_or(|limit| density.value <= limit);
        if in_range && (energy.value + energy.first + energy.second).is_finite() {
            Ok(energy)
        } else {
            Err(PotentialError::Undefined)
        }
    }

    /// The derivative of W with respect to each of the crystal's forward bonds, as it and its
    /// opposite change together.
    pub fn tensions(&self, deformation: Matrix) -> Result<Vec<Vector>, PotentialError> {
        let found = self.bond_tensions(deformation)?;
        let of = |offset: [i32; 3]| -> Vector {
            found.iter().filter(|bond| bond.offset == offset).map(|bond| bond.tension).sum()
        };
        let forward = columns(&self.neighbours).map(|column| column[0].offset);
        Ok(forward.map(|offset| of(offset) - of(offset.map(|n| -n))).collect())
    }

    /// The tension of every bond of a site's atoms that counts under this deformation, in the stencil or not.
    #[doc(hidden)]
    pub fn bond_tensions(&self, deformation: Matrix) -> Result<Vec<BondTension>, PotentialError> {
        if let Some(cell) = self.cell()? {
            let mut sums = std::collections::BTreeMap::<_, Vector>::new();
            cell.atom_energies(&cell.relaxed(deformation)?, |bond, slope| {
                *sums.entry((bond.step, cell.sublattices[bond.atom])).or_default() += slope;
            })?;
            let bond =
                |((offset, sublattice), tension)| BondTension { offset, sublattice, tension };
            return Ok(sums.into_iter().map(bond).collect());
        }
        self.energy(deformation)?;
        let neighbours = self.neighbours(deformation)?;
        let density = |n: &Neighbour| self.potential.density(n.deformed(deformation).norm()).value;
        let density: f64 = neighbours.iter().map(density).sum();
        let embedding = self.potential.embedding(density + self.own.density).first;
        let pull = |neighbour: &Neighbour| {
            let bond = neighbour.deformed(deformation);
            let r = bond.norm();
            (self.potential.pair_energy(r).first
                + 2.0 * embedding * self.potential.density(r).first)
                / r
                * bond
        };
        let both_ways = |column: &[Neighbour]| {
            let tension = 0.5 * column.iter().map(pull).sum::<Vector>();
            [1, -1].map(|sign| BondTension {
                offset: column[0].offset.map(|n| sign * n),
                sublattice: 0,
                tension: f64::from(sign) * tension,
            })
        };
        Ok(columns(&neighbours).flat_map(both_ways).collect())
    }

    /// The steps to the sites that interact with the origin under a deformation.
    #[doc(hidden)]
    pub fn bonds_under<const D: usize>(
        &self,
        deformation: Matrix,
    ) -> Result<Vec<Site<D>>, PotentialError> {
        let bonds = self.bond_tensions(deformation)?.into_iter();
        Ok(bonds.map(|bond| Site(std::array::from_fn(|k| bond.offset[k]))).collect())
    }

    /// The first Piola–Kirchhoff stress: ∂W/∂F per volume.
    pub fn stress(&self, deformation: Matrix) -> Result<Matrix, PotentialError> {
        let mut stress = Matrix::zeros();
        if let Some(cell) = self.cell()? {
            let gradient = cell.harmonic(deformation, None)?.gradient;
            (0..cell.dimension).for_each(|j| stress.set_column(j, &(gradient[j] / self.volume)));
            return Ok(stress);
        }
        for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
            stress[(i, j)] = self.along(deformation, dyad(i, j))?.first / self.volume;
        }
        Ok(stress)
    }

    /// The elastic constants of the undeformed crystal on the Cartesian axes.
    pub fn cubic_constants(&self) -> Result<CubicConstants, PotentialError> {
        let modulus = |direction| {
            self.along(Matrix::identity(), direction).map(|energy| energy.second / self.volume)
        };
        let (xx, yy) = (dyad(0, 0), dyad(1, 1));
        Ok(CubicConstants {
            c11: modulus(xx)?,
            c12: (modulus(xx + yy)? - modulus(xx - yy)?) / 4.0,
            c44: modulus(dyad(0, 1) + dyad(1, 0))? / 4.0,
        })
    }
}

impl fmt::Debug for CauchyBornDensity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Cauchy-Born density of {:?}", self.potential)
    }
}

/// The forward neighbours, column by column.
fn columns(neighbours: &[Neighbour]) -> impl Iterator<Item = &[Neighbour]> {
    let is_forward = |column: &&[Neighbour]| column[0].offset.iter().rev().gt(&[0; 3]);
    neighbours.chunk_by(|a, b| a.offset == b.offset).filter(is_forward)
}

pub(crate) fn dyad(row: usize, column: usize) -> Matrix {
    Vector::ith(row, 1.0) * Vector::ith(column, 1.0).transpose()
}
