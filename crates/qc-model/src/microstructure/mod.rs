//! What has happened to a crystal: its disorder, its slip and its dislocations.

mod circuits;
mod interface;
pub(crate) mod order;

pub use circuits::DislocationCore;
pub use interface::AtInterface;
use qc_lattice::{Mesh, Region, Site, Vector};

use self::order::Atoms;
use crate::Error;

/// In bonds: the nearest neighbours of the perfect crystal lie within this.
const FIRST_SHELL: f64 = 1.08;
/// In bonds: two atoms have slipped past each other if their displacements differ by more than this.
const LEAST_SLIP: f64 = 0.3;

/// The defects of a state, whichever program it came from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Microstructure {
    /// For each of the mesh's [positions](Mesh::positions), the centrosymmetry parameter of Kelchner, Plimpton and
    /// Hamilton, over as many atoms as the crystal has nearest neighbours. A coarse node has the perfect crystal's.
    pub centrosymmetry: Vec<f64>,
    /// A field: how far each atom has moved from those of its first neighbours that it has slipped past, on average.
    pub slip: Vec<f64>,
    /// Those in the fully refined part of a body in the plane. Other bodies list none.
    pub dislocations: Vec<DislocationCore>,
}

impl Microstructure {
    /// Looks at the displacement of every node.
    #[inline(never)]
    pub fn new<const D: usize>(mesh: &Mesh<D>, displacement: &[f64]) -> Result<Self, Error> {
        let (atoms, crystal) = (Atoms::new(mesh, displacement)?, mesh.crystal());
        let (count, bond) = (crystal.sublattices().len(), crystal.bond_length());
        let shells = (0..count).map(|index| crystal.neighbours_of(index, FIRST_SHELL * bond));
        let shells = shells.collect::<Result<Vec<_>, _>>()?;
        let symmetry = |atom: usize| {
            let (shell, site) = (&shells[atom % count], mesh.sites()[atom / count]);
            let is_known = |step: Site<D>| {
                mesh.node(site + step).is_some() || !mesh.domain().contains(site + step)
            };
            if atoms.is_resolved(atom / count) && shell.iter().all(|other| is_known(other.step)) {
                centrosymmetry(nearest(&atoms, atom, shell.len()))
            } else {
                centrosymmetry(
                    shell.iter().map(|other| other.vector + other.height * Vector::z()).collect(),
                )
            }
        };
        let mut slips = (0..atoms.is_occupied.len()).map(|atom| {
            let ends = shells[atom % count].iter().filter_map(|other| {
                Some(mesh.node(mesh.sites()[atom / count] + other.step)? * count + other.sublattice)
            });
            let changes = ends
                .filter(|&end| atoms.is_occupied[end])
                .map(|end| atoms.displacements[atom] - atoms.displacements[end]);
            let slipped: Vec<Vector> =
                changes.filter(|change| change.norm() > LEAST_SLIP * bond).collect();
            slipped.iter().sum::<Vector>() / slipped.len().max(1) as f64
        });
        Ok(Self {
            centrosymmetry: (0..atoms.is_occupied.len()).map(symmetry).collect(),
            slip: mesh.field(|_| slips.next().unwrap_or_default()),
            dislocations: if D == 2 {
                circuits::dislocations(&atoms, &atoms.order(|_| true))
            } else {
                Vec::new()
            },
        })
    }
}

/// The steps to an atom's nearest neighbours, up to `count` of them.
fn nearest<const D: usize>(atoms: &Atoms<'_, D>, atom: usize, count: usize) -> Vec<Vector> {
    let (period, mut steps) = (atoms.mesh.crystal().column_period(), Vec::new());
    for (_, step) in atoms.around(atom) {
        match period {
            Some(period) => {
                let level = (step.z / period).round();
                steps.extend(
                    (-2..=2).map(|up| step + (f64::from(up) - level) * period * Vector::z()),
                );
            }
            None => steps.push(step),
        }
    }
    steps.retain(|step| *step != Vector::zeros());
    steps.sort_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
    steps.truncate(count);
    steps
}

/// As in LAMMPS, the sum of the least N/2 squared sums of two among N steps.
fn centrosymmetry(steps: Vec<Vector>) -> f64 {
    let pairs = (0..steps.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let mut squares: Vec<f64> = pairs.map(|(i, j)| (steps[i] + steps[j]).norm_squared()).collect();
    squares.sort_by(f64::total_cmp);
    squares.iter().take(steps.len() / 2).fold(0.0, |sum, square| sum + square)
}
