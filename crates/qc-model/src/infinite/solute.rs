//! A single solute in a ball of a crystal that does not vary along z.

use qc_core::Clamping;
use qc_energy::{Boundary, Difference, ModelError, Scheme, Terms};
use qc_lattice::{AtomSite, Domain, Homogeneous, Matrix, Mesh, Shape, Species, Vector};
use qc_optim::Settings;

use super::{frame::Frame, ladder::Estimate};
use crate::{
    Coupling, Error, Problem,
    occupants::{Change, changed},
};

/// An interstitial starts after this many steps away from the atoms around it.
const CENTRING_STEPS: usize = 20;
/// The force that a relaxation leaves. The energy's error is of its square.
const TOLERANCE: f64 = 1e-4;
/// An atom may move this part of a bond, and still have all its neighbours in the ball.
const SLACK: f64 = 0.3;

/// A kind of solute. It takes every place that the crystal's symmetry makes equivalent to the given one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Solute {
    /// It replaces an atom.
    Substitutional {
        /// What it is.
        species: Species,
        /// That of the atom.
        sublattice: usize,
    },
    /// It sits between the atoms.
    Interstitial {
        /// What it is.
        species: Species,
        /// Its coordinates along the edges of the conventional cell.
        at: [f64; 3],
    },
}

/// A solute at rest near a dislocation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Binding {
    /// Where it is, in the dislocation's frame.
    pub position: Vector,
    /// How much lower its energy is there than in the perfect crystal.
    pub energy: Estimate,
}

/// What [`Dislocation::binding_map`](crate::Dislocation::binding_map) finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BindingMap {
    /// The most strongly bound first.
    pub bindings: Vec<Binding>,
    /// The places from which a solute came to no rest.
    pub unsettled: Vec<Vector>,
}

impl Solute {
    /// Its places around one site, in a frame.
    pub(super) fn places(self, frame: &Frame) -> Result<Vec<Vector>, Error> {
        let crystal = &frame.space.crystal;
        let place = match self {
            Self::Interstitial { at, .. } => crystal.lattice().cell_point(at),
            Self::Substitutional { sublattice, .. } => {
                crystal
                    .sublattices()
                    .get(sublattice)
                    .ok_or(qc_lattice::GeometryError::NoSuchSublattice(sublattice))?
                    .offset
            }
        };
        changed(
            crystal,
            &Domain::new(Shape::layers(qc_lattice::Site::ORIGIN, 0))?,
            &[self.at(place)],
        )?;
        let place = place - crystal.lattice().position(crystal.lattice().site_near(place));
        let places = crystal.unit_cell().map_or(vec![place], |cell| cell.equivalent_points(place));
        Ok(places.iter().map(|place| frame.axes * place).collect())
    }

    fn at(self, place: Vector) -> Change {
        match self {
            Self::Substitutional { species, .. } => Change::Replace(place, Some(species)),
            Self::Interstitial { species, .. } => Change::Insert(place, species),
        }
    }
}

/// A solute's undeformed place, and where it is put.
#[derive(Clone, Copy)]
pub(super) struct Start {
    place: Vector,
    pub position: Vector,
}

/// A state in the plane, with every site a node.
pub(super) struct Host<'a> {
    frame: &'a Frame,
    mesh: &'a Mesh<2>,
    solute: Solute,
    /// Each column's undeformed position in space, and its displacement.
    columns: Vec<[Vector; 2]>,
}

/// The atomistic energy of the flagged nodes.
struct Flagged(Vec<bool>);

impl Scheme<3> for Flagged {
    fn describe(&self, terms: &mut Terms<'_, 3>) -> Result<(), ModelError> {
        let mut sites = terms.mesh().sites().iter().zip(&self.0);
        sites.try_for_each(|(&site, &counts)| {
            terms.site(site, counts.into(), |bond| Difference::exact(bond.offset()))
        })
    }
}

impl<'a> Host<'a> {
    pub fn new(
        frame: &'a Frame,
        mesh: &'a Mesh<2>,
        solute: Solute,
        displacements: Vec<Vector>,
    ) -> Self {
        let count = mesh.crystal().sublattices().len();
        let atoms = mesh
            .sites()
            .iter()
            .flat_map(|&site| (0..count).map(move |sublattice| AtomSite { site, sublattice }));
        let columns = atoms
            .filter_map(|atom| mesh.crystal().position_of(atom))
            .zip(displacements)
            .map(Into::into);
        Self { frame, mesh, solute, columns: columns.collect() }
    }

    /// The atoms that are within `radius` of a point once `part` of their displacement is added, as the columns are given.
    fn atoms_near(
        &self,
        point: Vector,
        radius: f64,
        part: f64,
    ) -> impl Iterator<Item = [Vector; 2]> {
        let period = self.frame.length();
        self.columns.iter().flat_map(move |&[x, u]| {
            let apart = x + part * u - point;
            let room = (radius * radius - apart.xy().norm_squared()).sqrt();
            let ups = (room >= 0.0).then(|| {
                ((-room - apart.z) / period).ceil() as i32
                    ..=((room - apart.z) / period).floor() as i32
            });
            ups.into_iter().flatten().map(move |up| [x + f64::from(up) * period * Vector::z(), u])
        })
    }

    /// A solute that has moved with the nearest atom whose undeformed position `is_leader`.
    pub fn start(&self, place: Vector, is_leader: impl Fn(Vector) -> bool) -> Start {
        let reach = 2.0 * self.frame.spacing;
        let leaders = self.atoms_near(place, reach, 0.0).filter(|&[x, _]| is_leader(x));
        let leader = leaders.min_by(|a, b| (a[0] - place).norm().total_cmp(&(b[0] - place).norm()));
        let mut position = place + leader.map_or(Vector::zeros(), |[_, u]| u);
        if let Solute::Interstitial { .. } = self.solute {
            let atoms: Vec<Vector> =
                self.atoms_near(position, reach, 1.0).map(|[x, u]| x + u).collect();
            for _ in 0..CENTRING_STEPS {
                // About a Newton step under a repulsion of the twelfth power.
                let weight = |atom: &Vector| ((position - atom).norm() / reach).max(1e-3).powi(-14);
                let push: Vector = atoms.iter().map(|atom| weight(atom) * (position - atom)).sum();
                position +=
                    push / (12.0 * atoms.iter().map(weight).sum::<f64>()).max(f64::MIN_POSITIVE);
            }
        }
        Start { place, position }
    }

    /// The energy that the solute adds when the atoms within `radius` relax, and where it comes to rest.
    pub fn dissolve(
        &self,
        start: Start,
        radius: f64,
        settings: Settings<'_>,
    ) -> Result<(f64, Vector), Error> {
        let (space, axes) = (&self.frame.space, self.frame.axes);
        let range = space.potential.cutoff().unwrap_or(0.0) + SLACK * self.frame.spacing;
        let ball = |radius: f64| {
            let atoms = self.atoms_near(start.position, radius, 1.0);
            Shape::from_sites(
                atoms.map(|[x, _]| space.crystal.nearest_atom(axes.tr_mul(&x)).0.site),
            )
        };
        let (free, counted, whole) =
            (ball(radius), ball(radius + range), Domain::new(ball(radius + 2.0 * range))?);
        let place = axes.tr_mul(&start.place);
        let (crystal, alloyed) = changed(&space.crystal, &whole, &[self.solute.at(place)])?;
        let (label, count) = (crystal.nearest_atom(place).0, crystal.sublattices().len());
        let own = Shape::from_sites([label.site]);

        let relax = |domain: &Domain<3>, guess: &dyn Fn(&Mesh<3>) -> Vec<f64>| {
            let mesh = Mesh::full(&crystal, domain)?;
            let held = mesh.mask(&!(free.clone() | own.clone()));
            let clamping = Clamping::new(
                held.into_iter().flat_map(|held| std::iter::repeat_n(held, 3 * count)),
            )?;
            let unstrained = Homogeneous { base: Matrix::identity(), direction: Matrix::zeros() };
            let (guess, zeros) = (guess(&mesh), vec![0.0; mesh.unknowns()]);
            let boundary = Boundary::with_clamping(&mesh, clamping, unstrained)?
                .with_displacement(&guess, &zeros)?;
            let problem = Problem::new(boundary, space.potential.clone());
            let model =
                problem.usual_model(&Flagged(mesh.mask(&(counted.clone() | own.clone()))))?;
            let state =
                problem.relax(&Coupling::energy(model), 0.0, settings.tolerance(TOLERANCE))?;
            Ok::<_, Error>((mesh, state))
        };
        let (mesh, pure) =
            relax(&whole, &|mesh| mesh.field(|x| axes.tr_mul(&self.displacement(axes * x))))?;
        let first = 3
            * (mesh.node(label.site).ok_or(Error::LostDefect("has a solute outside its ball"))?
                * count
                + label.sublattice);
        let mut guess = pure.displacement.clone();
        if let Solute::Interstitial { .. } = self.solute {
            guess[first..first + 3]
                .copy_from_slice(axes.tr_mul(&(start.position - start.place)).as_slice());
        }
        let (_, mixed) = relax(&alloyed, &|_| guess.clone())?;
        let position =
            start.place + axes * Vector::from_column_slice(&mixed.displacement[first..first + 3]);
        Ok((mixed.energy.unwrap_or_default() - pure.energy.unwrap_or_default(), position))
    }

    /// That of the atom nearest to an undeformed position.
    fn displacement(&self, position: Vector) -> Vector {
        let (atom, _) = self.mesh.crystal().nearest_atom(position);
        let count = self.mesh.crystal().sublattices().len();
        self.mesh
            .node(atom.site)
            .map_or(Vector::zeros(), |node| self.columns[node * count + atom.sublattice][1])
    }
}
