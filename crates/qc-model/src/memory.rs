//! What a solve needs in memory, from the sizes of its arrays.

use qc_energy::Interaction;
use qc_lattice::{Matrix, Region, Site};
use qc_optim::Continuation;
use qc_potential::Neighbours;

use crate::{Method, Problem};

/// What one evaluation or Hessian keeps for a pair of atoms whose neighbours move, and what it keeps
/// for a fixed bond.
const BYTES_PER_PAIR: f64 = 90.0;
const BYTES_PER_BOND: f64 = 40.0;
/// A search holds the Jacobians of two points, besides an evaluation.
const SEARCH_JACOBIANS: f64 = 2.0;

impl<const D: usize> Problem<D> {
    /// An estimate of the peak memory, in bytes, of assembling a method and relaxing it.
    pub fn estimated_memory(&self, method: Method) -> f64 {
        let has_moving_neighbours =
            self.neighbours() == Neighbours::Deformed && self.mesh().is_full();
        self.mesh().estimated_memory()
            + if has_moving_neighbours { self.jacobian_memory(method) } else { 0.0 }
    }

    /// The same for a search for its critical load.
    pub fn estimated_search_memory(&self, method: Method) -> f64 {
        let crystal = self.mesh().crystal();
        let reach = Interaction::in_crystal(self.potential(), crystal).ranges().pow(D as u32);
        let row = (reach * crystal.bonds().len() + 1) * self.mesh().unknowns_per_node();
        let search = Continuation::estimated_memory(self.unknowns(), row.min(self.unknowns()));
        self.estimated_memory(method) + SEARCH_JACOBIANS * self.jacobian_memory(method) + search
    }

    fn jacobian_memory(&self, method: Method) -> f64 {
        let (mesh, crystal) = (self.mesh(), self.mesh().crystal());
        let sites = mesh.sites().len() as f64;
        let atomistic = match method {
            Method::Atomistic | Method::Central => sites,
            Method::Cqc => sites * Site::<D>::edges().count() as f64,
            _ => {
                // Its neighbours' pairs are kept too, so it counts as a ball that is one influence wider.
                let inside =
                    mesh.sites().iter().filter(|&&site| self.atomistic().contains(site)).count()
                        as f64;
                let influence = crystal.range()
                    * Interaction::in_crystal(self.potential(), crystal).ranges() as f64;
                (inside.powf(1.0 / D as f64) + influence / mesh.lattice().spacing())
                    .powi(D as i32)
                    .min(sites)
            }
        };
        let elements = if method == Method::Atomistic {
            0.0
        } else {
            sites * (1..=D).product::<usize>() as f64
        };
        let bonds = crystal.forward_bonds();
        match self.neighbours() {
            _ if !(mesh.is_simple() && self.potential().is_central()) => {
                let (atoms, cutoff) =
                    (crystal.atoms_per_site(), self.potential().cutoff().unwrap_or(0.0));
                let neighbours = crystal.neighbours_of(0, cutoff).map_or(0, |star| star.len());
                let is_dense =
                    !self.potential().is_central() && self.potential().has_exact_hessian();
                let blocks =
                    atoms * (2 * neighbours + usize::from(is_dense) * neighbours.pow(2) / 2);
                (atomistic * blocks as f64 + elements * (D + atoms - 1).pow(2) as f64)
                    * size_of::<Matrix>() as f64
            }
            Neighbours::Deformed => {
                let pairs: usize = bonds.iter().map(|bond| bond.heights().len()).sum();
                let modulus = size_of::<f64>() * (D * crystal.components()).pow(2);
                atomistic * BYTES_PER_PAIR * pairs as f64 + elements * modulus as f64
            }
            _ => (atomistic + elements) * BYTES_PER_BOND * bonds.len() as f64,
        }
    }
}
