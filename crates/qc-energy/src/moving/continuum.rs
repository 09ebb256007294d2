//! The Cauchy–Born energy of weighted elements.
//!
//! An element's unknowns are the edges from its first corner. Its Hessian is kept as one small
//! matrix on those, so a product costs the same however many shells there are.

use std::{
    array,
    sync::{Arc, Mutex, PoisonError},
};

use qc_core::{
    Blocks, EvalError, Stiffness,
    pool::{Lease, Pool},
};
use qc_lattice::{Element, GeometryError, Matrix, Mesh};
use qc_potential::{
    Potential,
    kernel::{METRIC_ENTRIES, OwnColumn, acting, longest_bond, vectorised},
};

use super::{
    Bonds, ElementRule, Part, REACH,
    density::{Density, Scratch, Shells},
    fit,
    simplex::{Chunk, Simplex},
};
use crate::{
    springs::Springs,
    summation::CompensatedSum,
    transfer::{Reduction, for_each_chunk},
};

const LEAST_ELEMENTS_PER_CHUNK: usize = 512;

type ShellMaker = dyn Fn(f64) -> Result<Shells, GeometryError> + Send + Sync;

pub(crate) struct Continuum {
    potential: Potential,
    components: usize,
    dimension: usize,
    nodes: usize,
    cutoff: f64,
    own: OwnColumn,
    /// The energy of a site in the undeformed crystal, from which each is measured.
    bulk: f64,
    bonds: usize,
    chunks: Vec<Chunk>,
    sums: Reduction,
    make_shells: Box<ShellMaker>,
    shells: Mutex<Arc<Shells>>,
    workspaces: Pool<Vec<ChunkState>>,
    scratch: Pool<(Vec<f64>, Scratch)>,
}

#[derive(Default)]
struct ChunkState {
    energy: f64,
    densest: f64,
    /// The longest bond that some element needs, and a corner of that element.
    widest: (f64, u32),
    forces: Vec<f64>,
    moduli: Vec<f64>,
}

/// Calls a method whose const parameters are the components, the dimension, and the entries of the
/// metric that can change.
macro_rules! by_shape {
    ($of:expr, $receiver:ident . $method:ident $(::<$flag:literal>)? ($($argument:expr),*)) => {
        match ($of.components, $of.dimension) {
            (1, _) => $receiver.$method::<1, 1, 1 $(, $flag)?>($($argument),*),
            (2, _) => $receiver.$method::<2, 2, 3 $(, $flag)?>($($argument),*),
            (_, 2) => $receiver.$method::<3, 2, 5 $(, $flag)?>($($argument),*),
            _ => $receiver.$method::<3, 3, 6 $(, $flag)?>($($argument),*),
        }
    };
}

impl Continuum {
    /// With a `rule`, each bond of the elements that come with it has the weight that it gives.
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        simplices: &[Simplex],
        bonds: Bonds,
        rule: Option<(Vec<Element<D>>, ElementRule<D>)>,
    ) -> Self {
        let (crystal, nodes) = (mesh.crystal().clone(), mesh.sites().len());
        let chunks = Chunk::all(simplices, LEAST_ELEMENTS_PER_CHUNK);
        let is_new = bonds == Bonds::New;
        Self {
            potential: potential.clone(),
            components: crystal.components(),
            dimension: D,
            nodes,
            cutoff: potential.cutoff().unwrap_or(0.0),
            own: if is_new { OwnColumn::default() } else { potential.own_column(&crystal) },
            bulk: 0.0,
            bonds: usize::from(!is_new) * simplices.len() * crystal.forward_bonds().len(),
            sums: Reduction::new(nodes, chunks.iter().map(|chunk| &chunk.window)),
            chunks,
            make_shells: Box::new(move |radius| match &rule {
                None => Shells::new(&crystal, radius, bonds, None),
                Some((elements, rule)) => {
                    let weights = |offset| elements.iter().map(|e| rule(e, offset)).collect();
                    Shells::new(&crystal, radius, bonds, Some(&weights))
                }
            }),
            shells: Mutex::default(),
            workspaces: Pool::default(),
            scratch: Pool::default(),
        }
    }

    /// Measures energies from the undeformed crystal's, by the very sums that will give them. A huge
    /// element then has no energy that is only rounding.
    pub fn measured_from_bulk(self) -> Result<Self, GeometryError> {
        let (shells, metric) =
            ((self.make_shells)(REACH * self.cutoff)?, [1.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
        let (material, scratch) = ((&self.potential, self.own), &mut Scratch::default());
        let bulk = shells.density::<1, false>(material, 0, &metric, self.cutoff, scratch).energy;
        Ok(Self { bulk, shells: Mutex::new(Arc::new(shells)), ..self })
    }

    fn workspace(&self) -> Lease<Vec<ChunkState>> {
        self.workspaces.lease(|| self.chunks.iter().map(|_| ChunkState::default()).collect())
    }

    /// Visits every element, with more shells until there are enough.
    fn visit<const C: usize, const D: usize, const M: usize, const SECOND: bool>(
        &self,
        strain: Matrix,
        u: &[f64],
        states: &mut [ChunkState],
    ) -> Result<f64, EvalError> {
        let (strain, latest) =
            (acting(strain, D, C), || self.shells.lock().unwrap_or_else(PoisonError::into_inner));
        let mut shells = Arc::clone(&latest());
        loop {
            for_each_chunk(self.bonds, &self.chunks, states, |chunk, state| {
                let (local, scratch) = &mut *self.scratch.lease(Default::default);
                chunk.window.load(C, u, fit(local, C * chunk.window.len()));
                vectorised(
                    self.potential.instructions(),
                    #[inline(always)]
                    || self.pass::<C, D, M, SECOND>(&shells, &strain, local, chunk, state, scratch),
                );
            });
            let needs = states.iter().map(|state| state.widest).zip(&self.chunks);
            match needs.max_by(|a, b| a.0.0.total_cmp(&b.0.0)) {
                Some(((radius, corner), chunk)) if radius > shells.radius => {
                    EvalError::check_input(u.len(), u)?;
                    let wider =
                        (self.make_shells)(REACH * radius).or_else(|_| (self.make_shells)(radius));
                    let collapsed =
                        |_| EvalError::Collapsed { node: chunk.window.globals()[corner as usize] };
                    shells = Arc::new(wider.map_err(collapsed)?);
                    *latest() = Arc::clone(&shells);
                }
                _ => break,
            }
        }
        let density = states.iter().map(|state| state.densest).fold(f64::MIN, f64::max);
        let energy = states.iter().map(|state| state.energy).collect::<CompensatedSum>().value();
        match self.potential.density_limit().filter(|&limit| density > limit) {
            Some(limit) => Err(EvalError::DensityOutOfRange { density, limit }),
            None if energy.is_finite() => Ok(energy),
            None => Err(EvalError::NonFiniteResult),
        }
    }

    #[inline(always)]
    fn pass<const C: usize, const D: usize, const M: usize, const SECOND: bool>(
        &self,
        shells: &Shells,
        strain: &Matrix,
        u: &[f64],
        chunk: &Chunk,
        state: &mut ChunkState,
        scratch: &mut Scratch,
    ) {
        let forces = fit(&mut state.forces, C * chunk.window.len());
        forces.fill(0.0);
        let size = if SECOND { C * D * C * D } else { 0 };
        let moduli = fit(&mut state.moduli, size * chunk.simplices.len());
        let mut energy = CompensatedSum::default();
        (state.densest, state.widest) = (f64::MIN, (0.0, 0));
        for (number, simplex) in chunk.simplices.iter().enumerate() {
            let mut f = *strain;
            for (edge, hat) in simplex.edges::<C, D>(u).iter().zip(&simplex.hats) {
                (0..C).for_each(|i| (0..D).for_each(|j| f[(i, j)] += edge[i] * hat[j]));
            }
            if let Some(slip) = &simplex.slip {
                f += **slip;
            }
            let metric = METRIC_ENTRIES.map(|[i, j]| f.column(i).dot(&f.column(j)));
            let radius = longest_bond(&f, &metric, self.cutoff);
            if radius > state.widest.0 {
                state.widest = (radius, simplex.nodes[0]);
            }
            if radius > shells.radius {
                continue;
            }
            let (material, element) = ((&self.potential, self.own), chunk.first + number);
            let density = shells.density::<M, SECOND>(material, element, &metric, radius, scratch);
            energy.add(simplex.sites * (density.energy - self.bulk));
            state.densest = state.densest.max(density.electron_density);
            if SECOND {
                simplex.modulus::<C, D, M>(&f, &density, &mut moduli[number * size..][..size]);
            } else {
                // Nested closures would not be inlined into these instructions.
                let mut pulls = [[0.0; C]; D];
                for (k, edge) in pulls.iter_mut().enumerate() {
                    for (c, pull) in edge.iter_mut().enumerate() {
                        *pull = simplex.sites
                            * crate::summation::dot(&density.first, &simplex.rates(&f, k, c));
                    }
                }
                simplex.scatter::<C, D>(pulls, forces);
            }
        }
        state.energy = energy.value();
    }
}

impl Simplex {
    #[inline(always)]
    fn edges<const C: usize, const D: usize>(&self, field: &[f64]) -> [[f64; C]; D] {
        let at = |corner: usize| field.as_chunks::<C>().0[self.nodes[corner] as usize];
        array::from_fn(|k| array::from_fn(|c| at(k + 1)[c] - at(0)[c]))
    }

    /// The transpose of [`edges`](Self::edges), added to `field`.
    #[inline(always)]
    fn scatter<const C: usize, const D: usize>(&self, pulls: [[f64; C]; D], field: &mut [f64]) {
        let field = field.as_chunks_mut::<C>().0;
        for (pull, &node) in pulls.iter().zip(&self.nodes[1..]) {
            let (node, origin) = (node as usize, self.nodes[0] as usize);
            field[node] = array::from_fn(|c| field[node][c] + pull[c]);
            field[origin] = array::from_fn(|c| field[origin][c] - pull[c]);
        }
    }

    /// The derivatives of the metric by one component of one edge.
    #[inline(always)]
    fn rates<const M: usize>(&self, f: &Matrix, edge: usize, c: usize) -> [f64; M] {
        let hat = &self.hats[edge];
        array::from_fn(|m| {
            let [i, j] = METRIC_ENTRIES[m];
            f[(c, i)] * hat[j] + f[(c, j)] * hat[i]
        })
    }

    #[inline(always)]
    fn modulus<const C: usize, const D: usize, const M: usize>(
        &self,
        f: &Matrix,
        density: &Density<M>,
        out: &mut [f64],
    ) {
        let dot = crate::summation::dot::<M>;
        let rates: [[[f64; M]; C]; D] = array::from_fn(|k| array::from_fn(|c| self.rates(f, k, c)));
        for (k, l) in (0..D).flat_map(|k| (0..D).map(move |l| (k, l))) {
            let (a, b) = (&self.hats[k], &self.hats[l]);
            let bend = array::from_fn(|m| {
                let [i, j] = METRIC_ENTRIES[m];
                a[i] * b[j] + a[j] * b[i]
            });
            let geometric = dot(&density.first, &bend);
            for c in 0..C {
                let stress = density.second.map(|row| dot(&row, &rates[k][c]));
                for e in 0..C {
                    out[(k * C + c) * C * D + l * C + e] =
                        self.sites * (dot(&stress, &rates[l][e]) + f64::from(c == e) * geometric);
                }
            }
        }
    }
}

impl Part for Continuum {
    fn evaluate(&self, strain: Matrix, u: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let states = &mut *self.workspace();
        let energy = by_shape!(self, self.visit::<false>(strain, u, states))?;
        let is_finite = self.sums.sum(self.components, |chunk| &states[chunk].forces, gradient);
        if is_finite { Ok(energy) } else { Err(EvalError::NonFiniteResult) }
    }

    fn hessian(
        self: Arc<Self>,
        strain: Matrix,
        u: &[f64],
    ) -> Result<Box<dyn Stiffness>, EvalError> {
        let mut states = self.workspace();
        by_shape!(self, self.visit::<true>(strain, u, &mut states))?;
        Ok(Box::new(Hessian { continuum: self, states }))
    }

    fn baseline(&self) -> f64 {
        let simplices = self.chunks.iter().flat_map(|chunk| &chunk.simplices);
        self.bulk * simplices.map(|simplex| simplex.sites).collect::<CompensatedSum>().value()
    }

    fn bonds(&self) -> usize {
        self.bonds
    }
}

struct Hessian {
    continuum: Arc<Continuum>,
    states: Lease<Vec<ChunkState>>,
}

impl Hessian {
    fn multiply<const C: usize, const D: usize, const M: usize>(&mut self, direction: &[f64]) {
        let continuum = &*self.continuum;
        // A product costs about as much as four of an element's bonds.
        let work = 4 * continuum.chunks.iter().map(|chunk| chunk.simplices.len()).sum::<usize>();
        for_each_chunk(work, &continuum.chunks, &mut self.states, |chunk, state| {
            let (local, _) = &mut *continuum.scratch.lease(Default::default);
            chunk.window.load(C, direction, fit(local, C * chunk.window.len()));
            state.forces.fill(0.0);
            vectorised(
                continuum.potential.instructions(),
                #[inline(always)]
                || {
                    let moduli = state.moduli.chunks_exact(C * D * C * D);
                    for (simplex, modulus) in chunk.simplices.iter().zip(moduli) {
                        let (edges, mut pulls) = (simplex.edges::<C, D>(local), [[0.0; C]; D]);
                        for (row, &change) in modulus.chunks_exact(C * D).zip(edges.as_flattened())
                        {
                            crate::summation::add(pulls.as_flattened_mut(), change, row);
                        }
                        simplex.scatter(pulls, &mut state.forces);
                    }
                },
            );
        });
    }
}

impl Stiffness for Hessian {
    fn unknowns(&self) -> usize {
        self.continuum.nodes * self.continuum.components
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        by_shape!(self.continuum, self.multiply(direction));
        let (Continuum { sums, components, .. }, states) = (&*self.continuum, &*self.states);
        let is_finite = sums.sum(*components, |chunk| &states[chunk].forces, product);
        if is_finite { Ok(()) } else { Err(EvalError::NonFiniteResult) }
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        let Continuum { chunks, components, dimension, .. } = &*self.continuum;
        let (mut springs, size) = (Springs::new(blocks, *components), components * dimension);
        for (chunk, state) in chunks.iter().zip(&*self.states) {
            let nodes = chunk.window.globals();
            for (simplex, modulus) in chunk.simplices.iter().zip(state.moduli.chunks(size * size)) {
                let corners = simplex.nodes.map(|local| nodes[local as usize]);
                springs.add_simplex(&corners[..=*dimension], |i, j| modulus[i * size + j]);
            }
        }
        true
    }
}
