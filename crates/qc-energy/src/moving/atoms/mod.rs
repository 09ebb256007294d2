//! Weighted site energies, and their gradient.
//!
//! The first pass picks the pairs within the cutoff, evaluates the potential, and sums each atom's
//! pair energy and density. Once the embedding is known, the second scatters the forces.

mod stiffness;

use std::sync::Arc;

use qc_core::{
    EvalError, Stiffness,
    pool::{Lease, Pool},
};
use qc_lattice::{Matrix, Mesh};
use qc_potential::{
    Potential,
    kernel::{Both, Order, OwnColumn, acting},
};
use rayon::prelude::*;

use self::stiffness::Hessian;
use super::{
    Bonds, Focus, PairRule, Part, Weights,
    list::{Chunk, Keeper, List},
    passes::{ChunkState, Scratch, force_pass, sum_pass},
    search::Search,
};
use crate::{components::by_components, summation::CompensatedSum, transfer::for_each_chunk};

const ATOMS_PER_BLOCK: usize = 8192;

pub(crate) struct Atoms {
    potential: Potential,
    components: usize,
    dimension: usize,
    own: OwnColumn,
    /// The energy of a site in the undeformed crystal, from which each is measured.
    bulk: f64,
    baseline: f64,
    bonds: usize,
    lists: Keeper,
    workspaces: Pool<Workspace>,
    scratch: Pool<Scratch>,
}

/// What one evaluation, or one Hessian, keeps between its passes.
#[derive(Default)]
struct Workspace {
    pub chunks: Vec<ChunkState>,
    /// A vector per atom.
    pub field: Vec<f64>,
    /// Per atom: first its pair energy and density, then the factors that its pairs' slopes need.
    pub sums: Vec<f64>,
    /// Per atom: its weight times the embedding function's curvature.
    pub curvatures: Vec<f64>,
    blocks: Vec<Embedded>,
}

/// The outcome for a block of atoms.
#[derive(Clone, Copy, Default)]
struct Embedded {
    energy: f64,
    densest: f64,
}

/// Runs a pass on every chunk, compiled for the potential's instructions.
macro_rules! each_chunk {
    ($atoms:expr, $list:expr, $states:expr, |$chunk:ident, $state:ident, $scratch:ident| $pass:expr) => {
        $atoms.for_each_chunk($list, &mut $states, |$chunk, $state, $scratch| {
            qc_potential::kernel::vectorised(
                $atoms.potential.instructions(),
                #[inline(always)]
                || $pass,
            )
        })
    };
}
use each_chunk;

impl Atoms {
    /// `bulk` is a site's energy in the perfect
    /// crystal, if energies are to be measured from it.
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        Weights { nodes: weights, between }: Weights<D>,
        focus: Focus,
        (bonds, rule): (Bonds, Option<PairRule<D>>),
        bulk: f64,
    ) -> Self {
        let (crystal, cutoff) = (mesh.crystal(), potential.cutoff().unwrap_or(0.0));
        let (baseline, is_many_body) =
            (bulk * weights.iter().chain(between.values()).sum::<f64>(), potential.is_many_body());
        let search = Search {
            mesh: mesh.clone(),
            cutoff,
            is_many_body,
            weights,
            between,
            focus,
            bonds,
            rule,
        };
        let sites = (0..mesh.sites().len()).filter(|&node| search.is_focal(node)).count()
            + search.between.len();
        Self {
            potential: potential.clone(),
            components: crystal.components(),
            dimension: D,
            own: if bonds == Bonds::New {
                OwnColumn::default()
            } else {
                potential.own_column(crystal)
            },
            bulk,
            baseline,
            bonds: if bonds == Bonds::New { 0 } else { sites * crystal.forward_bonds().len() },
            lists: Keeper::new(D, move |strain, u| search.pairs(strain, u)),
            workspaces: Pool::default(),
            scratch: Pool::default(),
        }
    }

    /// The energy of each node's site, where its weight is not zero.
    pub fn site_energies(&self, u: &[f64]) -> Result<Vec<f64>, EvalError> {
        let (list, strain) = (self.lists.list(Matrix::identity(), u)?, Matrix::identity());
        let work = &mut *self.workspace();
        by_components!(self.components, self.sum(&list, &strain, u, Order::First, work))?;
        let energy = |&[pair, density]: &Both| {
            0.5 * pair
                + self.own.energy
                + self.potential.embedding(density + self.own.density).value
        };
        Ok(work.sums.as_chunks().0[..list.nodes].iter().map(energy).collect())
    }

    fn workspace(&self) -> Lease<Workspace> {
        self.workspaces.lease(Workspace::default)
    }

    fn for_each_chunk(
        &self,
        list: &List,
        states: &mut [ChunkState],
        work: impl Fn(&Chunk, &mut ChunkState, &mut Scratch) + Sync,
    ) {
        for_each_chunk(list.pairs, &list.chunks, states, |chunk, state| {
            work(chunk, state, &mut self.scratch.lease(Scratch::default));
        });
    }

    fn evaluate_with<const C: usize>(
        &self,
        list: &List,
        strain: &Matrix,
        u: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64, EvalError> {
        let work = &mut *self.workspace();
        self.sum::<C>(list, strain, u, Order::First, work)?;
        let energy = self.embed(list, work)?;
        each_chunk!(self, list, work.chunks, |chunk, state, scratch| {
            scratch.load::<C>(chunk, strain, &work.field, &work.sums);
            force_pass::<C>(chunk, state, scratch);
        });
        let is_finite = list.sums.sum(C, |chunk| &work.chunks[chunk].forces, &mut work.field);
        list.fold(C, &work.field, gradient);
        if is_finite && energy.is_finite() { Ok(energy) } else { Err(EvalError::NonFiniteResult) }
    }

    /// The first pass.
    fn sum<const C: usize>(
        &self,
        list: &List,
        strain: &Matrix,
        u: &[f64],
        order: Order,
        work: &mut Workspace,
    ) -> Result<(), EvalError> {
        list.extend(C, u, 1.0, &mut work.field);
        work.chunks.resize_with(work.chunks.len().max(list.chunks.len()), ChunkState::default);
        each_chunk!(self, list, work.chunks, |chunk, state, scratch| {
            scratch.load::<C>(chunk, strain, &work.field, &[]);
            sum_pass::<C>(&self.potential, chunk, order, state, scratch);
        });
        for (chunk, state) in list.chunks.iter().zip(&work.chunks) {
            if let Some(locals) = state.coincident {
                let atoms = chunk.window.globals();
                let [first, second] = locals.map(|local| list.node_of(atoms[local as usize]));
                return Err(EvalError::CoincidentAtoms { first, second });
            }
        }
        work.sums.resize(2 * list.weights.len(), 0.0);
        list.sums.sum(2, |chunk| &work.chunks[chunk].sums, &mut work.sums);
        Ok(())
    }

    /// Turns each atom's sums into half its weight and its weighted F′. Returns the energy.
    fn embed(&self, list: &List, work: &mut Workspace) -> Result<f64, EvalError> {
        let atoms = list.weights.len();
        work.curvatures.resize(atoms, 0.0);
        work.blocks.resize(atoms.div_ceil(ATOMS_PER_BLOCK), Embedded::default());
        let embed = |weights: &[f64], sums: &mut [f64], curvatures: &mut [f64]| {
            let (mut energy, mut densest) = (CompensatedSum::default(), f64::NEG_INFINITY);
            let sums = sums.as_chunks_mut::<2>().0.iter_mut();
            for ((sum, curvature), &weight) in sums.zip(curvatures).zip(weights) {
                if weight == 0.0 {
                    (*sum, *curvature) = ([0.0; 2], 0.0);
                    continue;
                }
                let density = sum[1] + self.own.density;
                let embedding = self.potential.embedding(density);
                energy.add(weight * (0.5 * sum[0] + self.own.energy + embedding.value - self.bulk));
                densest = densest.max(density);
                *sum = [0.5 * weight, weight * embedding.first];
                *curvature = weight * embedding.second;
            }
            Embedded { energy: energy.value(), densest }
        };
        let size = ATOMS_PER_BLOCK;
        if let [only] = &mut work.blocks[..] {
            *only = embed(&list.weights, &mut work.sums, &mut work.curvatures);
        } else {
            (list.weights.par_chunks(size).zip(work.sums.par_chunks_mut(2 * size)))
                .zip(work.curvatures.par_chunks_mut(size).zip(&mut work.blocks))
                .for_each(|((weights, sums), (curvatures, out))| {
                    *out = embed(weights, sums, curvatures)
                });
        }
        let density = work.blocks.iter().map(|block| block.densest).fold(f64::MIN, f64::max);
        match self.potential.density_limit().filter(|&limit| density > limit) {
            Some(limit) => Err(EvalError::DensityOutOfRange { density, limit }),
            None => {
                Ok(work.blocks.iter().map(|block| block.energy).collect::<CompensatedSum>().value())
            }
        }
    }
}

impl Part for Atoms {
    fn evaluate(&self, strain: Matrix, u: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let strain = acting(strain, self.dimension, self.components);
        let list = self.lists.list(strain, u)?;
        by_components!(self.components, self.evaluate_with(&list, &strain, u, gradient))
    }

    fn hessian(
        self: Arc<Self>,
        strain: Matrix,
        u: &[f64],
    ) -> Result<Box<dyn Stiffness>, EvalError> {
        let strain = acting(strain, self.dimension, self.components);
        let mut hessian =
            Hessian { list: self.lists.list(strain, u)?, work: self.workspace(), atoms: self };
        by_components!(hessian.atoms.components, hessian.linearise(&strain, u))?;
        Ok(Box::new(hessian))
    }

    fn baseline(&self) -> f64 {
        self.baseline
    }

    fn bonds(&self) -> usize {
        self.bonds
    }
}
