//! Weighted site energies, for a potential that takes an atom with all its neighbours.

mod blocks;
mod listing;
mod stiffness;

use std::sync::Arc;

use qc_core::{EvalError, Stiffness, pool::Pool};
use qc_lattice::{Matrix, Mesh, Vector};
use qc_potential::{
    Instructions, Potential, PotentialError, SitePotential,
    kernel::{CellEnergy, Cluster, Gathered, acting},
};

use self::listing::{Chunk, Lister};
use super::{
    Bonds, Focus, Part, Weights, evaluation_error, fit,
    list::{Keeper, List},
    narrow,
    search::Search,
    star_cost, widen,
};
use crate::{ModelError, summation::CompensatedSum, transfer::for_each_chunk};

/// Atoms that are closer than this part of the cutoff coincide but for rounding.
const TOUCHING: f64 = 1e-10;

pub(crate) struct Stars {
    potential: Arc<dyn SitePotential>,
    has_exact_hessian: bool,
    instructions: Instructions,
    cost: usize,
    components: usize,
    dimension: usize,
    sublattices: usize,
    baseline: f64,
    bonds: usize,
    lists: Keeper<Chunk>,
    workspaces: Pool<Workspace>,
    scratch: Pool<Scratch>,
}

#[derive(Default)]
struct Workspace {
    chunks: Vec<ChunkState>,
    /// A vector per atom.
    field: Vec<f64>,
}

#[derive(Default)]
struct ChunkState {
    energy: f64,
    failure: Option<PotentialError>,
    /// Per atom of the window.
    forces: Vec<f64>,
    stars: Vec<blocks::Linearised>,
}

/// One thread's buffers.
#[derive(Default)]
struct Scratch {
    field: Vec<f64>,
    /// Per atom of the window.
    values: Vec<Vector>,
    sums: Vec<Vector>,
    /// Per particle.
    positions: Vec<Vector>,
    gradient: Vec<Vector>,
    star: Gathered,
}

impl Scratch {
    #[inline(always)]
    fn load(&mut self, components: usize, chunk: &Chunk, field: &[f64]) {
        let local = fit(&mut self.field, components * chunk.window.len());
        chunk.window.load(components, field, local);
        widen(components, local, &mut self.values);
        self.sums.clear();
        self.sums.resize(self.values.len(), Vector::zeros());
    }

    /// Loads a displacement, and works out where the particles are.
    fn place(&mut self, components: usize, chunk: &Chunk, strain: &Matrix, u: &[f64]) {
        self.load(components, chunk, u);
        self.positions.clear();
        self.positions.extend(chunk.particles.iter().map(|particle| {
            strain * particle.vector
                + Vector::new(0.0, 0.0, particle.height)
                + self.values[particle.atom as usize]
        }));
    }
}

impl Stars {
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        Weights { nodes: weights, between }: Weights<D>,
        focus: Focus,
    ) -> Result<Self, ModelError> {
        let (crystal, occupants, form) = (mesh.crystal(), mesh.occupants(), potential.as_site()?);
        potential.check_species(occupants.iter().flatten().copied())?;
        let (cell, mut references) =
            (CellEnergy::new(crystal, potential)?, vec![0.0; crystal.sublattices().len()]);
        // A crystal whose density is out of range may still be sound once it is stretched.
        let energies =
            cell.atom_energies(&cell.affine(Matrix::identity()), |_, _| ()).unwrap_or_default();
        cell.sublattices
            .iter()
            .zip(energies)
            .for_each(|(&index, energy)| references[index] = energy);
        let count = references.len();
        let on_nodes = (0..occupants.len()).filter(|&atom| occupants[atom].is_some());
        let on_nodes = on_nodes.map(|atom| weights[atom / count] * references[atom % count]);
        let elsewhere = between.values().map(|weight| weight * references.iter().sum::<f64>());
        let baseline = on_nodes.chain(elsewhere).collect::<CompensatedSum>().value();

        let (mesh, cutoff) = (mesh.clone(), form.cutoff());
        let search = Search {
            mesh,
            cutoff,
            is_many_body: true,
            weights,
            between,
            focus,
            bonds: Bonds::All,
            rule: None,
        };
        let sites = (0..search.weights.len()).filter(|&node| search.is_focal(node)).count()
            + search.between.len();
        let lister = Lister { search, occupants, references };
        Ok(Self {
            potential: form,
            has_exact_hessian: potential.has_exact_hessian(),
            instructions: potential.instructions(),
            cost: star_cost(potential),
            components: crystal.components(),
            dimension: D,
            sublattices: count,
            baseline,
            bonds: sites * cell.bonds(),
            lists: Keeper::new(D, move |strain, u| lister.list(strain, u)),
            workspaces: Pool::default(),
            scratch: Pool::default(),
        })
    }

    /// The energy of each atom of the nodes whose weight is not zero.
    pub fn site_energies(&self, u: &[f64]) -> Result<Vec<f64>, EvalError> {
        let (strain, mut field) = (Matrix::identity(), Vec::new());
        let (list, scratch) = (self.lists.list(strain, u)?, &mut Scratch::default());
        list.extend(self.components, u, 1.0, &mut field);
        let mut energies = vec![0.0; list.nodes];
        for chunk in &list.chunks {
            scratch.place(self.components, chunk, &strain, &field);
            let (cluster, atoms) =
                (self.cluster(chunk, &scratch.positions), chunk.window.globals());
            for centre in &chunk.centres {
                scratch.star.pick(&cluster, centre, self.potential.cutoff());
                let atom = atoms[chunk.particles[centre.particle as usize].atom as usize];
                energies[atom] =
                    scratch.star.evaluate(&*self.potential).map_err(evaluation_error)?;
            }
        }
        Ok(energies)
    }

    fn cluster<'a>(&self, chunk: &'a Chunk, positions: &'a [Vector]) -> Cluster<'a> {
        let Chunk { species, centres, neighbours, .. } = chunk;
        Cluster { positions, species, centres, neighbours, instructions: self.instructions }
    }

    /// Runs `pass` on every chunk, and returns the first failure.
    fn for_each_chunk(
        &self,
        list: &List<Chunk>,
        states: &mut Vec<ChunkState>,
        pass: impl Fn(&Chunk, &mut ChunkState, &mut Scratch) -> Result<(), PotentialError> + Sync,
    ) -> Result<(), EvalError> {
        states.resize_with(states.len().max(list.chunks.len()), ChunkState::default);
        for_each_chunk(self.cost * list.pairs, &list.chunks, states, |chunk, state| {
            state.failure = pass(chunk, state, &mut self.scratch.lease(Scratch::default)).err();
        });
        let failure = states[..list.chunks.len()].iter_mut().find_map(|state| state.failure.take());
        failure.map_or(Ok(()), |failure| Err(evaluation_error(failure)))
    }

    /// Adds up the chunks' forces, and says whether they are finite.
    fn reduce(&self, list: &List<Chunk>, work: &mut Workspace, result: &mut [f64]) -> bool {
        let is_finite =
            list.sums.sum(self.components, |chunk| &work.chunks[chunk].forces, &mut work.field);
        list.fold(self.components, &work.field, result);
        is_finite
    }

    /// Why a state's forces are not finite.
    fn fault(&self, list: &List<Chunk>, strain: &Matrix, u: &[f64]) -> EvalError {
        let (mut field, scratch) = (Vec::new(), &mut Scratch::default());
        list.extend(self.components, u, 1.0, &mut field);
        for chunk in &list.chunks {
            scratch.place(self.components, chunk, strain, &field);
            let (cluster, atoms) =
                (self.cluster(chunk, &scratch.positions), chunk.window.globals());
            let node = |particle: u32| {
                list.node_of(atoms[chunk.particles[particle as usize].atom as usize])
                    / self.sublattices
            };
            for centre in &chunk.centres {
                scratch.star.pick(&cluster, centre, TOUCHING * self.potential.cutoff());
                if let Some(&other) = scratch.star.labels().first() {
                    return EvalError::CoincidentAtoms {
                        first: node(centre.particle),
                        second: node(other),
                    };
                }
            }
        }
        EvalError::NonFiniteResult
    }
}

impl Part for Stars {
    fn evaluate(&self, strain: Matrix, u: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let strain = acting(strain, self.dimension, self.components);
        let (list, work) =
            (self.lists.list(strain, u)?, &mut *self.workspaces.lease(Workspace::default));
        list.extend(self.components, u, 1.0, &mut work.field);
        self.for_each_chunk(&list, &mut work.chunks, |chunk, state, scratch| {
            scratch.place(self.components, chunk, &strain, &work.field);
            let slopes = fit(&mut scratch.gradient, chunk.particles.len());
            slopes.fill(Vector::zeros());
            state.energy = self.potential.cluster(
                &self.cluster(chunk, &scratch.positions),
                &mut scratch.star,
                slopes,
            )?;
            for (particle, slope) in chunk.particles.iter().zip(&*slopes) {
                scratch.sums[particle.atom as usize] += slope;
            }
            narrow(self.components, &scratch.sums, &mut state.forces);
            Ok(())
        })?;
        let energies = work.chunks[..list.chunks.len()].iter().map(|state| state.energy);
        let energy = energies.collect::<CompensatedSum>().value();
        if self.reduce(&list, work, gradient) && energy.is_finite() {
            Ok(energy)
        } else {
            Err(self.fault(&list, &strain, u))
        }
    }

    fn hessian(
        self: Arc<Self>,
        strain: Matrix,
        u: &[f64],
    ) -> Result<Box<dyn Stiffness>, EvalError> {
        let strain = acting(strain, self.dimension, self.components);
        stiffness::at(self, strain, u)
    }

    fn baseline(&self) -> f64 {
        self.baseline
    }

    fn bonds(&self) -> usize {
        self.bonds
    }
}
