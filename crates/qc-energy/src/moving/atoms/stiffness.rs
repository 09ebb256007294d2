//! The Hessian of weighted site energies.
//!
//! Each pair is a [`Spring`]. A many-body potential adds, for each atom, F″ times the change of its
//! density times that density's gradient.

use std::{array, sync::Arc};

use qc_core::{Blocks, EvalError, Stiffness, pool::Lease};
use qc_lattice::Matrix;
use qc_potential::kernel::Order;

use super::{Atoms, Workspace, each_chunk};
use crate::moving::{
    fit,
    list::{Chunk, List},
    passes::{ChunkState, Scratch, owners},
};
use crate::{
    components::by_components,
    springs::{DensityGradients, Spring, Springs, needed_chunks},
    summation::dot,
};

/// Each pair's `vectors` hold its bond, and its `seconds` its stiffness across and along. Its
/// `firsts` are doubled, so that they turn the bond into a gradient.
pub(super) struct Hessian {
    pub atoms: Arc<Atoms>,
    pub list: Arc<List>,
    pub work: Lease<Workspace>,
}

impl Hessian {
    pub fn linearise<const C: usize>(
        &mut self,
        strain: &Matrix,
        u: &[f64],
    ) -> Result<(), EvalError> {
        let (atoms, list, work) = (&*self.atoms, &*self.list, &mut *self.work);
        atoms.sum::<C>(list, strain, u, Order::Second, work)?;
        if !atoms.embed(list, work)?.is_finite() {
            return Err(EvalError::NonFiniteResult);
        }
        each_chunk!(atoms, list, work.chunks, |chunk, state, scratch| {
            scratch.load::<C>(chunk, strain, &work.field, &work.sums);
            spring_pass::<C>(chunk, state, scratch);
        });
        Ok(())
    }

    fn multiply<const C: usize>(&mut self, direction: &[f64], product: &mut [f64]) -> bool {
        let (atoms, list, work) = (&*self.atoms, &*self.list, &mut *self.work);
        list.extend(C, direction, 0.0, &mut work.field);
        let changes = &mut work.sums[..list.weights.len()];
        if atoms.potential.is_many_body() {
            each_chunk!(atoms, list, work.chunks, |chunk, state, scratch| {
                chunk.window.load(C, &work.field, fit(&mut scratch.field, C * chunk.window.len()));
                density_pass::<C>(chunk, state, scratch);
            });
            list.sums.sum(1, |chunk| &work.chunks[chunk].sums, changes);
        }
        changes.iter_mut().zip(&work.curvatures).for_each(|(change, f)| *change *= f);
        each_chunk!(atoms, list, work.chunks, |chunk, state, scratch| {
            chunk.window.load(C, &work.field, fit(&mut scratch.field, C * chunk.window.len()));
            chunk.window.load(1, changes, fit(&mut scratch.factors, chunk.window.len()));
            product_pass::<C>(chunk, state, scratch);
        });
        let is_finite = list.sums.sum(C, |chunk| &work.chunks[chunk].forces, &mut work.field);
        list.fold(C, &work.field, product);
        is_finite
    }

    fn add_blocks_with<const C: usize>(&mut self, blocks: &mut Blocks) {
        let (list, work) = (&*self.list, &*self.work);
        let is_embedded =
            |atom: &usize| self.atoms.potential.is_many_body() && list.weights[*atom] != 0.0;
        let (mut springs, mut legs) = (Springs::new(blocks, C), Vec::new());
        let mut densities = DensityGradients::new(list.weights.len());
        let reach = |chunk: &Chunk| {
            let (atoms, mut legs) = (chunk.window.globals(), Vec::new());
            atoms.iter().for_each(|&atom| list.add_legs(atom, 1.0, &mut legs));
            (
                legs.iter().any(|leg| springs.wants(leg.node)),
                atoms.into_iter().filter(is_embedded).collect(),
            )
        };
        let needed = needed_chunks(list.chunks.iter().map(reach).collect(), list.weights.len());
        for ((chunk, state), _) in
            list.chunks.iter().zip(&work.chunks).zip(needed).filter(|(_, is_needed)| *is_needed)
        {
            let (atoms, bonds) = (chunk.window.globals(), state.vectors.as_chunks::<C>().0);
            for (owner, pairs) in owners(chunk, &state.ends) {
                for k in pairs {
                    let ends = [atoms[owner], atoms[state.pairs[k].other as usize]];
                    legs.clear();
                    list.add_legs(ends[0], -1.0, &mut legs);
                    list.add_legs(ends[1], 1.0, &mut legs);
                    let [across, along] = state.seconds[k];
                    springs.add(&legs, &Spring { bond: bonds[k], across, along });
                    for atom in ends.into_iter().filter(is_embedded) {
                        densities.add(atom, &legs, state.firsts[k][1], &bonds[k]);
                    }
                }
            }
        }
        densities.add_to(blocks, C, &work.curvatures);
    }
}

#[inline(always)]
fn spring_pass<const C: usize>(chunk: &Chunk, state: &mut ChunkState, scratch: &Scratch) {
    let len = state.ends.last().map_or(0, |&end| end as usize);
    let bonds = fit(&mut state.vectors, C * len).as_chunks_mut::<C>().0;
    let (u, factors) = (scratch.field.as_chunks::<C>().0, scratch.factors.as_chunks::<2>().0);
    for (atom, pairs) in owners(chunk, &state.ends) {
        for k in pairs {
            let (pair, first) = (&state.pairs[k], state.firsts[k]);
            let both = array::from_fn(|n| factors[atom][n] + factors[pair.other as usize][n]);
            bonds[k] = scratch.bond(&u[atom], pair);
            state.seconds[k] = [2.0 * dot(&both, &first), 4.0 * dot(&both, &state.seconds[k])];
            state.firsts[k] = first.map(|slope| 2.0 * slope);
        }
    }
}

#[inline(always)]
fn density_pass<const C: usize>(chunk: &Chunk, state: &mut ChunkState, scratch: &Scratch) {
    let atoms = chunk.window.len();
    let (v, bonds) = (&scratch.field.as_chunks::<C>().0[..atoms], state.vectors.as_chunks::<C>().0);
    let changes = &mut state.sums[..atoms];
    changes.fill(0.0);
    for (atom, range) in owners(chunk, &state.ends) {
        let (here, mut own) = (v[atom], 0.0);
        let pairs = state.pairs[range.clone()].iter().zip(&bonds[range.clone()]);
        for ((pair, bond), first) in pairs.zip(&state.firsts[range]) {
            let other = pair.other as usize;
            let change = first[1] * dot(bond, &array::from_fn(|c| v[other][c] - here[c]));
            changes[other] += change;
            own += change;
        }
        changes[atom] += own;
    }
}

#[inline(always)]
fn product_pass<const C: usize>(chunk: &Chunk, state: &mut ChunkState, scratch: &Scratch) {
    let atoms = chunk.window.len();
    state.forces.clear();
    state.forces.resize(C * atoms, 0.0);
    let forces = &mut state.forces.as_chunks_mut::<C>().0[..atoms];
    let (v, bonds) = (&scratch.field.as_chunks::<C>().0[..atoms], state.vectors.as_chunks::<C>().0);
    let changes = &scratch.factors[..atoms];
    for (atom, range) in owners(chunk, &state.ends) {
        let (here, ours, mut own) = (v[atom], changes[atom], [0.0; C]);
        let pairs = state.pairs[range.clone()].iter().zip(&bonds[range.clone()]);
        let factors = state.firsts[range.clone()].iter().zip(&state.seconds[range]);
        for ((pair, bond), (first, [across, along])) in pairs.zip(factors) {
            let other = pair.other as usize;
            let change: [f64; C] = array::from_fn(|c| v[other][c] - here[c]);
            let tension = along * dot(bond, &change) + first[1] * (ours + changes[other]);
            let pull: [f64; C] = array::from_fn(|c| across * change[c] + tension * bond[c]);
            forces[other] = array::from_fn(|c| forces[other][c] + pull[c]);
            own = array::from_fn(|c| own[c] + pull[c]);
        }
        forces[atom] = array::from_fn(|c| forces[atom][c] - own[c]);
    }
}

impl Stiffness for Hessian {
    fn unknowns(&self) -> usize {
        self.list.nodes * self.atoms.components
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        let is_finite = by_components!(self.atoms.components, self.multiply(direction, product));
        if is_finite { Ok(()) } else { Err(EvalError::NonFiniteResult) }
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        by_components!(self.atoms.components, self.add_blocks_with(blocks));
        true
    }
}
