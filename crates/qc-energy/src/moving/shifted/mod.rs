//! The Cauchy–Born energy of weighted elements, whose nodes carry the shifts between sublattices.
//!
//! The force on a shift grows with the volume that it stands for. In a large element, one unit in the last place of
//! a displacement would then outweigh any tolerance. So only a limited number of an element's sites take their
//! shifts from the nodes, and the rest have theirs relaxed under its deformation.

mod kinematics;

use std::sync::Arc;

use qc_core::{
    Blocks, EvalError, Stiffness,
    pool::{Lease, Pool},
};
use qc_lattice::{Matrix, Mesh, Vector};
use qc_potential::{
    Instructions, Potential, PotentialError,
    kernel::{CellEnergy, CellScratch, Harmonic, SECANT_STRAIN, acting, vectorised},
};

use self::kinematics::Kinematics;
use super::{Part, Simplex, evaluation_error, fit, narrow, simplex::Chunk, star_cost, widen};
use crate::{
    ModelError,
    summation::CompensatedSum,
    transfer::{Reduction, for_each_chunk},
};

/// The most sites of an element whose shifts are the nodes'.
pub(crate) const CARRIED_SITES: f64 = 64.0;
const LEAST_ELEMENTS_PER_CHUNK: usize = 128;

pub(crate) struct Shifted {
    cell: CellEnergy,
    /// The expansion about the undeformed crystal, and its moduli once the shifts are relaxed.
    rest: Harmonic,
    condensed: Vec<Matrix>,
    is_linear: bool,
    kinematics: Kinematics,
    instructions: Instructions,
    nodes: usize,
    elements: usize,
    /// The bonds of a site, and what one costs.
    bonds: usize,
    cost: usize,
    chunks: Vec<Chunk>,
    sums: Reduction,
    workspaces: Pool<Vec<ChunkState>>,
    scratch: Pool<Scratch>,
}

#[derive(Default)]
struct ChunkState {
    energy: f64,
    failure: Option<EvalError>,
    forces: Vec<f64>,
    /// Each element's, times its sites. A linear continuum needs none.
    moduli: Vec<Matrix>,
}

#[derive(Default)]
struct Scratch {
    field: Vec<f64>,
    values: Vec<Vector>,
    sums: Vec<Vector>,
    element: ElementScratch,
}

#[derive(Default)]
struct ElementScratch {
    variables: Vec<Vector>,
    pulls: Vec<Vector>,
    more: Vec<Vector>,
    moduli: Vec<Matrix>,
    cell: CellScratch,
}

impl Shifted {
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        simplices: &[Simplex],
    ) -> Result<Self, ModelError> {
        let (crystal, nodes) = (mesh.crystal(), mesh.sites().len());
        let mut is_changed = vec![false; nodes];
        mesh.domain()
            .occupants()
            .keys()
            .filter_map(|atom| mesh.node(atom.site))
            .for_each(|node| is_changed[node] = true);
        if let Some(node) = simplices
            .iter()
            .flat_map(|simplex| simplex.nodes)
            .find(|&node| is_changed[node as usize])
        {
            return Err(ModelError::OccupantInContinuum {
                site: mesh.sites()[node as usize].0.to_vec(),
            });
        }
        let cell = CellEnergy::new(crystal, potential)?;
        let rest = cell.harmonic(Matrix::identity(), Some(SECANT_STRAIN))?;
        let (mut condensed, chunks) =
            (rest.moduli.clone(), Chunk::all(simplices, LEAST_ELEMENTS_PER_CHUNK));
        cell.condense(&mut condensed);
        Ok(Self {
            kinematics: Kinematics::new(&cell, &rest, crystal.sublattices().len()),
            is_linear: potential.has_linear_continuum(),
            instructions: potential.instructions(),
            nodes,
            elements: simplices.len(),
            bonds: if potential.has_linear_continuum() { 0 } else { cell.bonds() },
            cost: star_cost(potential),
            sums: Reduction::new(nodes, chunks.iter().map(|chunk| &chunk.window)),
            workspaces: Pool::default(),
            scratch: Pool::default(),
            cell,
            rest,
            condensed,
            chunks,
        })
    }

    fn width(&self) -> usize {
        self.kinematics.places * self.cell.components
    }

    fn workspace(&self) -> Lease<Vec<ChunkState>> {
        self.workspaces.lease(|| self.chunks.iter().map(|_| ChunkState::default()).collect())
    }

    /// An element's sites that have the nodes' shifts, and those that have relaxed ones.
    #[inline(always)]
    fn shares(&self, simplex: &Simplex) -> [f64; 2] {
        let carried = if self.kinematics.atoms.len() == 1 {
            simplex.sites
        } else {
            simplex.sites.min(CARRIED_SITES)
        };
        [carried, simplex.sites - carried]
    }

    /// Runs `each` on every element, with its number in its chunk, and leaves the chunks' sums as their forces.
    fn visit(
        &self,
        bonds: usize,
        field: &[f64],
        states: &mut [ChunkState],
        each: impl Fn(usize, &Simplex, &mut Vec<Matrix>, &mut Scratch) -> Result<f64, PotentialError>
        + Sync,
    ) -> Result<f64, EvalError> {
        let (components, rows) = (self.cell.components, self.cell.rows());
        for_each_chunk(
            self.elements * (self.cost * bonds + rows * rows),
            &self.chunks,
            states,
            |chunk, state| {
                let scratch = &mut *self.scratch.lease(Scratch::default);
                let local = fit(&mut scratch.field, self.width() * chunk.window.len());
                chunk.window.load(self.width(), field, local);
                widen(components, local, &mut scratch.values);
                scratch.sums.clear();
                scratch.sums.resize(scratch.values.len(), Vector::zeros());
                scratch.element.fit(rows);
                let mut energy = CompensatedSum::default();
                state.failure = chunk.simplices.iter().enumerate().find_map(|(number, simplex)| {
                    let found = each(number, simplex, &mut state.moduli, scratch);
                    found.map(|found| energy.add(found)).err().map(|error| match error {
                        PotentialError::Undefined => EvalError::Collapsed {
                            node: chunk.window.globals()[simplex.nodes[0] as usize],
                        },
                        other => evaluation_error(other),
                    })
                });
                state.energy = energy.value();
                narrow(components, &scratch.sums, &mut state.forces);
            },
        );
        let failure = states.iter_mut().find_map(|state| state.failure.take());
        failure.map_or(
            Ok(states.iter().map(|state| state.energy).collect::<CompensatedSum>().value()),
            Err,
        )
    }

    fn reduce(&self, states: &[ChunkState], result: &mut [f64]) -> Result<(), EvalError> {
        let is_finite = self.sums.sum(self.width(), |chunk| &states[chunk].forces, result);
        if is_finite { Ok(()) } else { Err(EvalError::NonFiniteResult) }
    }

    #[inline(always)]
    fn variables(
        &self,
        simplex: &Simplex,
        strain: &Matrix,
        u: &[Vector],
        variables: &mut [Vector],
    ) {
        self.kinematics.gather(simplex, u, 1.0, variables);
        (0..self.cell.dimension).for_each(|j| variables[j] += strain.column(j));
    }

    /// An element's energy above the bulk's. It leaves the derivatives by its variables in the `pulls`.
    #[inline(always)]
    fn energy(
        &self,
        simplex: &Simplex,
        scratch: &mut ElementScratch,
    ) -> Result<f64, PotentialError> {
        let [carried, relaxed] = self.shares(simplex);
        if self.is_linear {
            scratch
                .variables
                .iter_mut()
                .zip(&self.rest.variables)
                .for_each(|(variable, rest)| *variable -= rest);
            self.multiply(simplex, &[], scratch);
            let mut energy = 0.0;
            for ((pull, change), slope) in
                scratch.pulls.iter_mut().zip(&scratch.variables).zip(&self.rest.gradient)
            {
                energy += (0.5 * *pull + simplex.sites * slope).dot(change);
                *pull += simplex.sites * slope;
            }
            return Ok(energy);
        }
        let ElementScratch { variables, pulls, more, cell, .. } = scratch;
        let mut energy = carried * (self.cell.evaluate(variables, pulls, cell)? - self.rest.energy);
        pulls.iter_mut().for_each(|pull| *pull *= carried);
        if relaxed > 0.0 {
            energy += relaxed
                * (self.cell.evaluate_relaxed(&self.rest, variables, more, cell)?
                    - self.rest.energy);
            pulls.iter_mut().zip(&*more).for_each(|(pull, more)| *pull += relaxed * more);
        }
        Ok(energy)
    }

    fn linearise(
        &self,
        simplex: &Simplex,
        scratch: &mut ElementScratch,
        moduli: &mut [Matrix],
    ) -> Result<(), PotentialError> {
        let ([carried, relaxed], ElementScratch { variables, more, moduli: others, cell, .. }) =
            (self.shares(simplex), scratch);
        self.cell.moduli(variables, moduli, cell)?;
        moduli.iter_mut().for_each(|block| *block *= carried);
        if relaxed > 0.0 {
            self.cell.evaluate_relaxed(&self.rest, variables, more, cell)?;
            self.cell.moduli(variables, others, cell)?;
            self.cell.condense(others);
            moduli.iter_mut().zip(&*others).for_each(|(block, other)| *block += relaxed * other);
        }
        Ok(())
    }

    /// From a change of the variables to the pulls.
    #[inline(always)]
    fn multiply(&self, simplex: &Simplex, moduli: &[Matrix], scratch: &mut ElementScratch) {
        let ([carried, relaxed], ElementScratch { variables, pulls, more, .. }) =
            (self.shares(simplex), scratch);
        if !self.is_linear {
            return Harmonic::multiply(moduli, variables, pulls);
        }
        Harmonic::multiply(&self.rest.moduli, variables, pulls);
        pulls.iter_mut().for_each(|pull| *pull *= carried);
        if relaxed > 0.0 {
            Harmonic::multiply(&self.condensed, variables, more);
            pulls.iter_mut().zip(&*more).for_each(|(pull, more)| *pull += relaxed * more);
        }
    }

    /// Adds the product of an element's Hessian with the `values` to the `sums`.
    #[inline(always)]
    fn add_product(
        &self,
        simplex: &Simplex,
        number: usize,
        moduli: &[Matrix],
        scratch: &mut Scratch,
    ) {
        let (Scratch { values, sums, element, .. }, size) = (scratch, self.cell.rows().pow(2));
        self.kinematics.gather(simplex, values, 0.0, &mut element.variables);
        self.multiply(
            simplex,
            moduli.get(number * size..(number + 1) * size).unwrap_or_default(),
            element,
        );
        self.kinematics.scatter(simplex, &element.pulls, sums);
        self.kinematics.spring(simplex, self.shares(simplex)[0], values, sums);
    }
}

impl ElementScratch {
    fn fit(&mut self, rows: usize) {
        for list in [&mut self.variables, &mut self.pulls, &mut self.more] {
            list.resize(rows, Vector::zeros());
        }
        self.moduli.resize(rows * rows, Matrix::zeros());
    }
}

impl Part for Shifted {
    fn evaluate(&self, strain: Matrix, u: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let (strain, states) =
            (acting(strain, self.cell.dimension, self.cell.components), &mut *self.workspace());
        let energy = self.visit(
            self.bonds,
            u,
            states,
            |_, simplex, _, Scratch { values, sums, element, .. }| {
                vectorised(
                    self.instructions,
                    #[inline(always)]
                    || {
                        self.variables(simplex, &strain, values, &mut element.variables);
                        let energy = self.energy(simplex, element)?;
                        self.kinematics.scatter(simplex, &element.pulls, sums);
                        Ok(energy
                            + self.kinematics.spring(
                                simplex,
                                self.shares(simplex)[0],
                                values,
                                sums,
                            ))
                    },
                )
            },
        );
        let energy = energy.or_else(|error| EvalError::check_input(u.len(), u).and(Err(error)))?;
        self.reduce(states, gradient).and(Ok(energy))
    }

    fn hessian(
        self: Arc<Self>,
        strain: Matrix,
        u: &[f64],
    ) -> Result<Box<dyn Stiffness>, EvalError> {
        let (strain, mut states) =
            (acting(strain, self.cell.dimension, self.cell.components), self.workspace());
        let size = self.cell.rows().pow(2);
        if !self.is_linear {
            self.visit(
                self.bonds,
                u,
                &mut states,
                |number, simplex, moduli, Scratch { values, element, .. }| {
                    self.variables(simplex, &strain, values, &mut element.variables);
                    self.linearise(
                        simplex,
                        element,
                        &mut fit(moduli, (number + 1) * size)[number * size..],
                    )
                    .and(Ok(0.0))
                },
            )?;
        }
        Ok(Box::new(Hessian { continuum: self, states }))
    }

    fn baseline(&self) -> f64 {
        let simplices = self.chunks.iter().flat_map(|chunk| &chunk.simplices);
        self.rest.energy
            * simplices.map(|simplex| simplex.sites).collect::<CompensatedSum>().value()
    }

    fn bonds(&self) -> usize {
        self.elements * self.bonds
    }
}

struct Hessian {
    continuum: Arc<Shifted>,
    states: Lease<Vec<ChunkState>>,
}

impl Stiffness for Hessian {
    fn unknowns(&self) -> usize {
        self.continuum.nodes * self.continuum.width()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        let continuum = &*self.continuum;
        continuum.visit(0, direction, &mut self.states, |number, simplex, moduli, scratch| {
            vectorised(
                continuum.instructions,
                #[inline(always)]
                || continuum.add_product(simplex, number, moduli, scratch),
            );
            Ok(0.0)
        })?;
        continuum.reduce(&self.states, product)
    }

    /// An element's block is read from its products with unit vectors.
    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        let (continuum, scratch) = (&*self.continuum, &mut Scratch::default());
        let (Kinematics { places, atoms, .. }, components) =
            (&continuum.kinematics, continuum.cell.components);
        let corners = 0..=continuum.cell.dimension;
        let local: Vec<[usize; 2]> = corners
            .flat_map(|corner| {
                atoms
                    .iter()
                    .flat_map(move |atom| (0..components).map(move |c| [corner * places + atom, c]))
            })
            .collect();
        scratch.element.fit(continuum.cell.rows());
        (scratch.values, scratch.sums) =
            (vec![Vector::zeros(); 4 * places], vec![Vector::zeros(); 4 * places]);
        let (mut unknowns, mut entries) = (Vec::new(), Vec::new());
        for (chunk, state) in continuum.chunks.iter().zip(&*self.states) {
            let nodes = chunk.window.globals();
            for (number, simplex) in chunk.simplices.iter().enumerate() {
                let global = |&[atom, c]: &[usize; 2]| {
                    (nodes[simplex.nodes[atom / places] as usize] * places + atom % places)
                        * components
                        + c
                };
                unknowns.clear();
                unknowns.extend(local.iter().map(global));
                if !unknowns.iter().any(|&unknown| blocks.wants(unknown)) {
                    continue;
                }
                let alone = Simplex { nodes: [0, 1, 2, 3], slip: None, ..*simplex };
                entries.clear();
                for &[atom, c] in &local {
                    scratch.sums.fill(Vector::zeros());
                    scratch.values[atom][c] = 1.0;
                    continuum.add_product(&alone, number, &state.moduli, scratch);
                    scratch.values[atom][c] = 0.0;
                    entries.extend(local.iter().map(|&[atom, c]| scratch.sums[atom][c]));
                }
                blocks.add(&unknowns, &entries);
            }
        }
        true
    }
}
