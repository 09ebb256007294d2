//! Products with the Hessian.
//!
//! A term with bond vector d responds to a change δ with a δ + b (d·δ) d. Since d, a and b are
//! cached, a product evaluates no potential. A many-body potential adds, for each slot, F″ times
//! the change of its density times that density's gradient.

use std::sync::Arc;

use qc_core::{Blocks, EvalError, Stiffness, pool::Lease};
use qc_potential::kernel::Order;

use super::{
    Assembly, ChunkState, Kind, Workspace, by_components,
    chunk::{Batch, Chunk},
    each_chunk,
    stages::Scratch,
};
use crate::summation::dot;

pub(crate) struct Hessian {
    pub(super) assembly: Arc<Assembly>,
    pub(super) work: Lease<Workspace>,
}

/// A batch's part of the cache. The density's arrays are empty for a pair potential.
pub(super) struct Cached<'a, const C: usize> {
    pub bonds: &'a mut [[f64; C]],
    pub across: &'a mut [f64],
    pub along: &'a mut [f64],
    /// Twice the density's slope, and four times its curvature, with respect to |d|².
    pub density_across: &'a mut [f64],
    density_along: &'a mut [f64],
}

impl Assembly {
    #[inline(always)]
    fn numbers_per_term(&self) -> usize {
        self.components + if self.slot_weights.is_empty() { 2 } else { 4 }
    }

    #[inline(always)]
    pub(super) fn cached<'a, const C: usize>(
        &self,
        cache: &'a mut [f64],
        batch: &Batch,
    ) -> Cached<'a, C> {
        let (width, len) = (self.numbers_per_term(), batch.len);
        let (bonds, rest) = cache[width * batch.before..][..width * len].split_at_mut(C * len);
        let (across, rest) = rest.split_at_mut(len);
        let (along, rest) = rest.split_at_mut(len);
        let (density_across, density_along) = rest.split_at_mut(rest.len() / 2);
        Cached { bonds: bonds.as_chunks_mut().0, across, along, density_across, density_along }
    }

    pub fn hessian(self: &Arc<Self>, kinds: &[Kind], u: &[f64]) -> Result<Hessian, EvalError> {
        EvalError::check_input(self.nodes * self.components, u)?;
        let mut hessian = Hessian { assembly: Arc::clone(self), work: self.workspace() };
        by_components!(self.components, hessian.linearise(kinds, u))?;
        Ok(hessian)
    }

    /// Leaves the sum of the stiffnesses in `state.energy`, to show whether they are finite.
    #[inline(always)]
    fn stiffness_pass<const C: usize>(
        &self,
        kinds: &[Kind],
        u: &[f64],
        chunk: &Chunk,
        state: &mut ChunkState,
        scratch: &mut Scratch,
    ) {
        chunk.load::<C>(u, &mut scratch.nodes);
        state.slots.fill(0.0);
        state.cache.resize(self.numbers_per_term() * chunk.terms, 0.0);
        scratch.energies.fill(0.0);
        for batch in &chunk.batches {
            chunk.gather::<C>(batch, scratch);
            scratch.evaluate::<C>(self, &kinds[batch.kind], batch.len, Order::Second);
            let cached = self.cached::<C>(&mut state.cache, batch);
            cached.bonds.copy_from_slice(scratch.vectors(batch.len));
            let (pair, density) = (&scratch.radial.pair, &scratch.radial.density);
            for (k, weight) in chunk.weights_of(batch).iter().enumerate() {
                cached.across[k] = 2.0 * weight * pair.first[k];
                cached.along[k] = 4.0 * weight * pair.second[k];
                scratch.energies[k] += cached.along[k];
            }
            for k in 0..cached.density_across.len() {
                cached.density_across[k] = 2.0 * density.first[k];
                cached.density_along[k] = 4.0 * density.second[k];
            }
            chunk.scatter_slots(batch, &density.value, &mut state.slots);
        }
        state.energy = scratch.energies.iter().sum();
    }

    /// Adds F′ times the density's own stiffness to that of the pair energy.
    #[inline(always)]
    fn embedding_pass<const C: usize>(
        &self,
        slopes: &[f64],
        chunk: &Chunk,
        state: &mut ChunkState,
        scratch: &mut Scratch,
    ) {
        chunk.slots.load(1, slopes, &mut scratch.slots);
        for batch in &chunk.batches {
            chunk.gather_slots(batch, scratch);
            let cached = self.cached::<C>(&mut state.cache, batch);
            for (k, slope) in scratch.scalars[..batch.len].iter().enumerate() {
                cached.across[k] += slope * cached.density_across[k];
                cached.along[k] += slope * cached.density_along[k];
            }
        }
    }

    #[inline(always)]
    fn product_pass<const C: usize>(
        &self,
        direction: &[f64],
        chunk: &Chunk,
        state: &mut ChunkState,
        scratch: &mut Scratch,
    ) {
        chunk.load::<C>(direction, &mut scratch.nodes);
        state.nodes.fill(0.0);
        state.slots.fill(0.0);
        for batch in &chunk.batches {
            chunk.gather::<C>(batch, scratch);
            let cached = self.cached::<C>(&mut state.cache, batch);
            let changes = scratch.vectors.as_chunks_mut::<C>().0.iter_mut().zip(&*cached.bonds);
            let factors = cached.across.iter().zip(&*cached.along).zip(&mut scratch.scalars);
            for ((change, bond), ((across, along), stretch)) in changes.zip(factors) {
                *stretch = dot(bond, change);
                let pull = along * *stretch;
                *change = std::array::from_fn(|c| across * change[c] + pull * bond[c]);
            }
            chunk.scatter::<C>(batch, &scratch.vectors, &mut state.nodes);
            if !cached.density_across.is_empty() {
                for (stretch, slope) in scratch.scalars.iter_mut().zip(cached.density_across) {
                    *stretch *= *slope;
                }
                chunk.scatter_slots(batch, &scratch.scalars, &mut state.slots);
            }
        }
        if self.slot_weights.is_empty() {
            chunk.unload::<C>(&mut state.nodes);
        }
    }

    #[inline(always)]
    fn density_product_pass<const C: usize>(
        &self,
        slope_changes: &[f64],
        chunk: &Chunk,
        state: &mut ChunkState,
        scratch: &mut Scratch,
    ) {
        chunk.slots.load(1, slope_changes, &mut scratch.slots);
        for batch in &chunk.batches {
            chunk.gather_slots(batch, scratch);
            let cached = self.cached::<C>(&mut state.cache, batch);
            let forces = scratch.vectors.as_chunks_mut::<C>().0.iter_mut().zip(&*cached.bonds);
            for ((force, bond), (change, slope)) in
                forces.zip(scratch.scalars.iter().zip(cached.density_across))
            {
                let pull = change * *slope;
                *force = std::array::from_fn(|c| pull * bond[c]);
            }
            chunk.scatter::<C>(batch, &scratch.vectors, &mut state.nodes);
        }
        chunk.unload::<C>(&mut state.nodes);
    }
}

impl Hessian {
    fn linearise<const C: usize>(&mut self, kinds: &[Kind], u: &[f64]) -> Result<(), EvalError> {
        let (assembly, work) = (&*self.assembly, &mut *self.work);
        each_chunk!(work.chunks, assembly.stiffness_pass::<C>(kinds, u));
        if !work.chunks.iter().all(|state| state.energy.is_finite()) {
            return Err(assembly.diagnose::<C>(kinds, u));
        }
        if !assembly.slot_weights.is_empty() {
            assembly.embed(work)?;
            each_chunk!(work.chunks, assembly.embedding_pass::<C>(&work.slots));
        }
        Ok(())
    }

    fn multiply<const C: usize>(&mut self, direction: &[f64], product: &mut [f64]) -> bool {
        let (assembly, work) = (&*self.assembly, &mut *self.work);
        each_chunk!(work.chunks, assembly.product_pass::<C>(direction));
        if !assembly.slot_weights.is_empty() {
            assembly.slot_sums.sum(1, |chunk| &work.chunks[chunk].slots, &mut work.slots);
            work.slots.iter_mut().zip(&work.slot_curvatures).for_each(|(change, f)| *change *= f);
            each_chunk!(work.chunks, assembly.density_product_pass::<C>(&work.slots));
        }
        assembly.node_sums.sum(C, |chunk| &work.chunks[chunk].nodes, product)
    }
}

impl Stiffness for Hessian {
    fn unknowns(&self) -> usize {
        self.assembly.nodes * self.assembly.components
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(self.unknowns(), direction)?;
        EvalError::check_length(self.unknowns(), product)?;
        if by_components!(self.assembly.components, self.multiply(direction, product)) {
            return Ok(());
        }
        EvalError::check_input(self.unknowns(), direction).and(Err(EvalError::NonFiniteResult))
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        by_components!(self.assembly.components, self.add_blocks_with(blocks));
        true
    }
}
