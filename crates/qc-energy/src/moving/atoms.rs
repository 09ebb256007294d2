//! Weighted site energies, and their gradient.
//!
//! The first pass picks the pairs within the cutoff, evaluates the potential, and sums each atom's
//! pair energy and density. Once the embedding is known, the second scatters the forces.

use std::{
    array,
    sync::{Arc, Mutex, PoisonError},
};

use qc_core::{
    EvalError, Stiffness,
    pool::{Lease, Pool},
};
use qc_lattice::{Matrix, Mesh};
use qc_potential::{
    Potential,
    kernel::{Both, Order, OwnColumn, Sampled, acting},
};
use rayon::prelude::*;

use super::{
    Bonds, Focus, PairRule, Part, fit,
    list::{Chunk, List, Owner, Pair},
    search::Search,
    stiffness::Hessian,
};
use crate::{
    assembly::by_components,
    summation::{CompensatedSum, dot},
    transfer::for_each_chunk,
};

/// The atoms whose pairs go to the potential together: enough to fill the pipelines, and few enough
/// for the L1 cache.
const OWNERS_PER_BATCH: usize = 8;
const ATOMS_PER_BLOCK: usize = 8192;

type ListMaker = dyn Fn(Matrix, &[f64]) -> Result<List, EvalError> + Send + Sync;

pub(crate) struct Atoms {
    pub(super) potential: Potential,
    pub(super) components: usize,
    dimension: usize,
    cutoff: f64,
    own: OwnColumn,
    /// The energy of a site in the undeformed crystal, from which each is measured.
    bulk: f64,
    baseline: f64,
    bonds: usize,
    make_list: Box<ListMaker>,
    latest: Mutex<Option<Arc<List>>>,
    workspaces: Pool<Workspace>,
    scratch: Pool<Scratch>,
}

/// What one evaluation, or one Hessian, keeps between its passes.
#[derive(Default)]
pub(super) struct Workspace {
    pub chunks: Vec<ChunkState>,
    /// A vector per atom.
    pub field: Vec<f64>,
    /// Per atom: first its pair energy and density, then the factors that its pairs' slopes need.
    pub sums: Vec<f64>,
    /// Per atom: its weight times the embedding function's curvature.
    pub curvatures: Vec<f64>,
    blocks: Vec<Embedded>,
}

#[derive(Default)]
pub(super) struct ChunkState {
    /// The pairs within the cutoff, and where each owner's end.
    pub pairs: Vec<Pair>,
    pub ends: Vec<u32>,
    /// The derivatives of their pair energy and density by the squared distance.
    pub firsts: Vec<Both>,
    pub seconds: Vec<Both>,
    pub vectors: Vec<f64>,
    /// Per atom of the window.
    pub sums: Vec<f64>,
    pub forces: Vec<f64>,
    coincident: Option<[u32; 2]>,
}

/// One thread's buffers.
#[derive(Default)]
pub(super) struct Scratch {
    pub field: Vec<f64>,
    pub factors: Vec<f64>,
    kinds: Vec<f64>,
    /// Per term. A pair of columns has a term for each level.
    squares: Vec<f64>,
    atoms: Vec<f64>,
    terms: [Vec<Both>; 3],
    /// Per pair of columns.
    counts: Vec<u32>,
    values: Vec<Both>,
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
pub(super) use each_chunk;

impl Atoms {
    /// `weights` are those of the nodes' site energies. `bulk` is such an energy in the perfect
    /// crystal, if energies are to be measured from it.
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        weights: Vec<f64>,
        focus: Focus,
        (bonds, rule): (Bonds, Option<PairRule<D>>),
        bulk: f64,
    ) -> Self {
        let (crystal, cutoff) = (mesh.crystal(), potential.cutoff().unwrap_or(0.0));
        let (baseline, is_many_body) =
            (bulk * weights.iter().sum::<f64>(), potential.is_many_body());
        let search =
            Search { mesh: mesh.clone(), cutoff, is_many_body, weights, focus, bonds, rule };
        let sites = (0..mesh.sites().len()).filter(|&node| search.is_focal(node)).count();
        Self {
            potential: potential.clone(),
            components: crystal.components(),
            dimension: D,
            cutoff,
            own: if bonds == Bonds::New {
                OwnColumn::default()
            } else {
                potential.own_column(crystal)
            },
            bulk,
            baseline,
            bonds: if bonds == Bonds::New { 0 } else { sites * crystal.forward_bonds().len() },
            make_list: Box::new(move |strain, u| search.list(strain, u)),
            latest: Mutex::default(),
            workspaces: Pool::default(),
            scratch: Pool::default(),
        }
    }

    /// The energy of each node's site, where its weight is not zero.
    pub fn site_energies(&self, u: &[f64]) -> Result<Vec<f64>, EvalError> {
        let (list, strain) = (self.list(Matrix::identity(), u)?, Matrix::identity());
        let work = &mut *self.workspace();
        by_components!(self.components, self.sum(&list, &strain, u, Order::First, work))?;
        let energy = |&[pair, density]: &Both| {
            0.5 * pair
                + self.own.energy
                + self.potential.embedding(density + self.own.density).value
        };
        Ok(work.sums.as_chunks().0[..list.nodes].iter().map(energy).collect())
    }

    /// No lock is held meanwhile: under work stealing, a thread may enter one model twice.
    fn list(&self, strain: Matrix, u: &[f64]) -> Result<Arc<List>, EvalError> {
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let known = latest().clone();
        if let Some(list) = known.filter(|list| list.watch.holds(self.dimension, strain, u)) {
            return Ok(list);
        }
        EvalError::check_input(u.len(), u)?;
        let list = Arc::new((self.make_list)(strain, u)?);
        *latest() = Some(Arc::clone(&list));
        Ok(list)
    }

    fn workspace(&self) -> Lease<Workspace> {
        self.workspaces.lease(Workspace::default)
    }

    pub(super) fn for_each_chunk(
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
    pub(super) fn sum<const C: usize>(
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
            self.sum_pass::<C>(chunk, order, state, scratch);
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

    #[inline(always)]
    fn sum_pass<const C: usize>(
        &self,
        chunk: &Chunk,
        order: Order,
        state: &mut ChunkState,
        scratch: &mut Scratch,
    ) {
        state.sums.clear();
        state.sums.resize(2 * chunk.window.len(), 0.0);
        state.ends.clear();
        state.coincident = None;
        for owners in chunk.owners.chunks(OWNERS_PER_BATCH) {
            let (done, first) =
                (state.ends.len(), state.ends.last().map_or(0, |&end| end as usize));
            let terms = self.pick::<C>(chunk, owners, state, scratch);
            let end = state.ends.last().map_or(0, |&end| end as usize);
            let firsts = &mut fit(&mut state.firsts, end)[first..];
            let seconds = match order {
                Order::First => &mut [],
                Order::Second => &mut fit(&mut state.seconds, end)[first..],
            };
            self.sample::<C>(terms, firsts, seconds, scratch);

            let (sums, mut begin) = (state.sums.as_chunks_mut::<2>().0, first);
            for (owner, &end) in owners.iter().zip(&state.ends[done..]) {
                let pairs = &state.pairs[begin..end as usize];
                let mut own = [0.0; 2];
                for (pair, value) in pairs.iter().zip(&scratch.values[begin - first..]) {
                    let sum = &mut sums[pair.other as usize];
                    *sum = [sum[0] + value[0], sum[1] + value[1]];
                    own = [own[0] + value[0], own[1] + value[1]];
                }
                let sum = &mut sums[owner.atom as usize];
                *sum = [sum[0] + own[0], sum[1] + own[1]];
                begin = end as usize;
            }
        }
    }

    /// Keeps the pairs of these owners that are within the cutoff. Returns how many terms they have.
    #[inline(always)]
    fn pick<const C: usize>(
        &self,
        chunk: &Chunk,
        owners: &[Owner],
        state: &mut ChunkState,
        scratch: &mut Scratch,
    ) -> usize {
        let (first, limit) =
            (state.ends.last().map_or(0, |&end| end as usize), self.cutoff.powi(2));
        let candidates: usize = owners.iter().map(|owner| owner.pairs.len()).sum();
        let most = if C == 3 { candidates } else { candidates * chunk.most_levels };
        let (u, kinds) = (scratch.field.as_chunks::<C>().0, scratch.kinds.as_chunks::<C>().0);
        let kept = &mut fit(&mut state.pairs, first + candidates)[first..];
        let (squares, atoms) = (fit(&mut scratch.squares, most), fit(&mut scratch.atoms, most));
        let counts = fit(&mut scratch.counts, candidates);
        let (mut len, mut terms) = (0, 0);
        for owner in owners {
            let (here, before) = (u[owner.atom as usize], (len, terms));
            for pair in &chunk.pairs[owner.pairs.start as usize..owner.pairs.end as usize] {
                let bond = bond(&kinds[pair.kind as usize], &here, &u[pair.other as usize]);
                let square = dot(&bond, &bond);
                kept[len] = *pair;
                if C == 3 {
                    squares[len] = square;
                    len += usize::from(square < limit);
                    terms = len;
                    continue;
                }
                let (levels, start) = (&chunk.kinds[pair.kind as usize].levels, terms);
                for level in &chunk.levels[levels.start as usize..levels.end as usize] {
                    (squares[terms], atoms[terms]) =
                        (square + level.height * level.height, level.atoms);
                    terms += usize::from(squares[terms] < limit);
                }
                counts[len] = (terms - start) as u32;
                len += usize::from(terms > start);
            }
            let touches = |square: &f64| *square < 1e-20 * limit;
            if squares[before.1..terms].iter().fold(false, |any, square| any | touches(square)) {
                let distance = |pair: &&Pair| {
                    let bond = bond(&kinds[pair.kind as usize], &here, &u[pair.other as usize]);
                    dot(&bond, &bond).to_bits()
                };
                let nearest = kept[before.0..len].iter().min_by_key(distance);
                state.coincident = nearest.map(|pair| [owner.atom, pair.other]);
            }
            state.ends.push((first + len) as u32);
        }
        terms
    }

    /// Evaluates the picked terms, and sums them over the levels of each column.
    #[inline(always)]
    fn sample<const C: usize>(
        &self,
        terms: usize,
        firsts: &mut [Both],
        seconds: &mut [Both],
        scratch: &mut Scratch,
    ) {
        let (squares, values) = (&scratch.squares[..terms], fit(&mut scratch.values, firsts.len()));
        if C == 3 {
            return self.potential.sample(squares, Sampled { values, firsts, seconds });
        }
        let [zeroth, first, second] = scratch.terms.each_mut().map(|buffer| fit(buffer, terms));
        let second = if seconds.is_empty() { &mut [] } else { second };
        self.potential.sample(squares, Sampled { values: zeroth, firsts: first, seconds: second });
        let mut term = 0;
        for (pair, &count) in scratch.counts[..firsts.len()].iter().enumerate() {
            let mut sums = [[0.0; 2]; 3];
            for term in term..term + count as usize {
                let atoms = scratch.atoms[term];
                let add = |sum: Both, of: Both| [sum[0] + atoms * of[0], sum[1] + atoms * of[1]];
                (sums[0], sums[1]) = (add(sums[0], zeroth[term]), add(sums[1], first[term]));
                if let Some(&second) = second.get(term) {
                    sums[2] = add(sums[2], second);
                }
            }
            (values[pair], firsts[pair]) = (sums[0], sums[1]);
            if let Some(second) = seconds.get_mut(pair) {
                *second = sums[2];
            }
            term += count as usize;
        }
    }

    /// Turns each atom's sums into half its weight and its weighted F′. Returns the energy.
    pub(super) fn embed(&self, list: &List, work: &mut Workspace) -> Result<f64, EvalError> {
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

impl Scratch {
    /// Copies what a chunk reads: the displacements, the bonds' undisplaced vectors, and any factors.
    #[inline(always)]
    pub fn load<const C: usize>(
        &mut self,
        chunk: &Chunk,
        strain: &Matrix,
        u: &[f64],
        factors: &[f64],
    ) {
        chunk.window.load(C, u, fit(&mut self.field, C * chunk.window.len()));
        if !factors.is_empty() {
            chunk.window.load(2, factors, fit(&mut self.factors, 2 * chunk.window.len()));
        }
        self.kinds.clear();
        self.kinds.extend(chunk.kinds.iter().flat_map(|kind| kind.vector::<C>(strain)));
    }

    /// The vector of a pair, once its chunk is loaded.
    #[inline(always)]
    pub fn bond<const C: usize>(&self, here: &[f64; C], pair: &Pair) -> [f64; C] {
        let there = &self.field.as_chunks().0[pair.other as usize];
        bond(&self.kinds.as_chunks().0[pair.kind as usize], here, there)
    }
}

#[inline(always)]
fn bond<const C: usize>(undisplaced: &[f64; C], here: &[f64; C], there: &[f64; C]) -> [f64; C] {
    array::from_fn(|c| undisplaced[c] + (there[c] - here[c]))
}

/// Each owner, with the places of its pairs in the chunk's state.
#[inline(always)]
pub(super) fn owners<'a>(
    chunk: &'a Chunk,
    ends: &'a [u32],
) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> + 'a {
    let mut begin = 0;
    chunk.owners.iter().zip(ends).map(move |(owner, &end)| {
        (owner.atom as usize, std::mem::replace(&mut begin, end as usize)..end as usize)
    })
}

/// Gathers the bond vectors again, which is cheaper than storing them.
#[inline(always)]
fn force_pass<const C: usize>(chunk: &Chunk, state: &mut ChunkState, scratch: &Scratch) {
    let atoms = chunk.window.len();
    state.forces.clear();
    state.forces.resize(C * atoms, 0.0);
    let forces = &mut state.forces.as_chunks_mut::<C>().0[..atoms];
    let (u, kinds) = (&scratch.field.as_chunks::<C>().0[..atoms], scratch.kinds.as_chunks::<C>().0);
    let factors = &scratch.factors.as_chunks::<2>().0[..atoms];
    for (atom, pairs) in owners(chunk, &state.ends) {
        let (here, ours, mut own) = (u[atom], factors[atom], [0.0; C]);
        for (pair, first) in state.pairs[pairs.clone()].iter().zip(&state.firsts[pairs]) {
            let other = pair.other as usize;
            let (bond, theirs) =
                (bond(&kinds[pair.kind as usize], &here, &u[other]), factors[other]);
            let tension =
                2.0 * ((ours[0] + theirs[0]) * first[0] + (ours[1] + theirs[1]) * first[1]);
            let pull: [f64; C] = array::from_fn(|c| tension * bond[c]);
            forces[other] = array::from_fn(|c| forces[other][c] + pull[c]);
            own = array::from_fn(|c| own[c] + pull[c]);
        }
        forces[atom] = array::from_fn(|c| forces[atom][c] - own[c]);
    }
}

impl Part for Atoms {
    fn evaluate(&self, strain: Matrix, u: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let strain = acting(strain, self.dimension, self.components);
        let list = self.list(strain, u)?;
        by_components!(self.components, self.evaluate_with(&list, &strain, u, gradient))
    }

    fn hessian(
        self: Arc<Self>,
        strain: Matrix,
        u: &[f64],
    ) -> Result<Box<dyn Stiffness>, EvalError> {
        let strain = acting(strain, self.dimension, self.components);
        let mut hessian =
            Hessian { list: self.list(strain, u)?, work: self.workspace(), atoms: self };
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
