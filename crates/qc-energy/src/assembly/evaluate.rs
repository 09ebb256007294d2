//! Energy and gradient.
//!
//! A pair potential takes one pass. A many-body one takes two: the first sums densities and keeps
//! each bond's slopes, and the second, once the embedding is known, scatters the forces.

use qc_core::EvalError;
use qc_potential::kernel::Order;

use super::{
    Assembly, ChunkState, Kind, Workspace, by_components,
    chunk::{Batch, Chunk},
    each_chunk,
    stages::Scratch,
};
use crate::summation::{CompensatedSum, dot};

impl Assembly {
    pub fn evaluate(
        &self,
        kinds: &[Kind],
        u: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64, EvalError> {
        EvalError::check_length(self.nodes * self.components, u)?;
        EvalError::check_length(u.len(), gradient)?;
        by_components!(self.components, self.evaluate_with(kinds, u, gradient))
    }

    fn evaluate_with<const C: usize>(
        &self,
        kinds: &[Kind],
        u: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64, EvalError> {
        let work = &mut *self.workspace();
        let many_body = self.potential.is_many_body();
        each_chunk!(work.chunks, self.bond_pass::<C>(kinds, u));
        let mut energy =
            work.chunks.iter().map(|state| state.energy).collect::<CompensatedSum>().value();
        if many_body {
            energy += self.embed(work)?;
            each_chunk!(work.chunks, self.force_pass::<C>(kinds, u, &work.slots));
        }
        let finite = self.node_sums.sum(C, |chunk| &work.chunks[chunk].nodes, gradient);
        if finite && energy.is_finite() { Ok(energy) } else { Err(self.diagnose::<C>(kinds, u)) }
    }

    /// For a many-body potential, caches each batch's pair slopes and then its density slopes.
    #[inline(always)]
    fn bond_pass<const C: usize>(
        &self,
        kinds: &[Kind],
        u: &[f64],
        chunk: &Chunk,
        state: &mut ChunkState,
        scratch: &mut Scratch,
    ) {
        let many_body = self.potential.is_many_body();
        chunk.load::<C>(u, &mut scratch.nodes);
        state.nodes.fill(0.0);
        state.slots.fill(0.0);
        if many_body && state.cache.len() < 2 * chunk.terms {
            state.cache.resize(2 * chunk.terms, 0.0);
        }
        scratch.energies.fill(0.0);
        for batch in &chunk.batches {
            let (kind, weights) = (&kinds[batch.kind], chunk.weights_of(batch));
            chunk.gather::<C>(batch, scratch);
            scratch.evaluate::<C>(self, kind, batch.len, Order::First);
            let (pair, density) = (&scratch.radial.pair, &scratch.radial.density);
            let undeformed = kind.undeformed_energy;
            for ((sum, weight), value) in scratch.energies.iter_mut().zip(weights).zip(&pair.value)
            {
                *sum += weight * (value - undeformed);
            }
            if many_body {
                let (pair_slopes, density_slopes) = slopes(&mut state.cache, batch);
                pair_slopes.copy_from_slice(&pair.first[..batch.len]);
                density_slopes.copy_from_slice(&density.first[..batch.len]);
                chunk.scatter_slots(batch, &density.value, &mut state.slots);
                continue;
            }
            let vectors = scratch.vectors.as_chunks_mut::<C>().0;
            for ((vector, weight), slope) in vectors.iter_mut().zip(weights).zip(&pair.first) {
                let tension = 2.0 * weight * slope;
                *vector = std::array::from_fn(|c| tension * vector[c]);
            }
            chunk.scatter::<C>(batch, &scratch.vectors, &mut state.nodes);
        }
        state.energy = scratch.energies.iter().copied().collect::<CompensatedSum>().value();
        if !many_body {
            chunk.unload::<C>(&mut state.nodes);
        }
    }

    /// Gathers the bond vectors again, which is cheaper than storing them.
    #[inline(always)]
    fn force_pass<const C: usize>(
        &self,
        kinds: &[Kind],
        u: &[f64],
        embedding_slopes: &[f64],
        chunk: &Chunk,
        state: &mut ChunkState,
        scratch: &mut Scratch,
    ) {
        chunk.load::<C>(u, &mut scratch.nodes);
        chunk.slots.load(1, embedding_slopes, &mut scratch.slots);
        for batch in &chunk.batches {
            chunk.gather::<C>(batch, scratch);
            chunk.gather_slots(batch, scratch);
            let (undisplaced, weights) =
                (kinds[batch.kind].undisplaced::<C>(), chunk.weights_of(batch));
            let (pair, density) = slopes(&mut state.cache, batch);
            for (((tension, weight), pair), density) in
                scratch.scalars.iter_mut().zip(weights).zip(pair).zip(density)
            {
                *tension = 2.0 * (weight * *pair + *tension * *density);
            }
            let vectors = &mut scratch.vectors.as_chunks_mut::<C>().0[..batch.len];
            for (vector, tension) in vectors.iter_mut().zip(&scratch.scalars) {
                *vector = std::array::from_fn(|c| tension * (vector[c] + undisplaced[c]));
            }
            chunk.scatter::<C>(batch, &scratch.vectors, &mut state.nodes);
        }
        chunk.unload::<C>(&mut state.nodes);
    }

    /// Adds up the densities, and leaves each slot's weighted F′ and F″. Returns their energy.
    pub(super) fn embed(&self, work: &mut Workspace) -> Result<f64, EvalError> {
        self.slot_sums.sum(1, |chunk| &work.chunks[chunk].slots, &mut work.slots);
        let limit = self.potential.density_limit();
        let mut energy = CompensatedSum::default();
        let slots = work.slots.iter_mut().zip(&mut work.slot_curvatures);
        for ((slot, curvature), weight) in slots.zip(&self.slot_weights) {
            let density = *slot + self.own_density;
            if let Some(limit) = limit.filter(|&limit| density > limit) {
                return Err(EvalError::DensityOutOfRange { density, limit });
            }
            let embedding = self.potential.embedding(density);
            energy.add(weight * (embedding.value - self.bulk_embedding));
            (*slot, *curvature) = (weight * embedding.first, weight * embedding.second);
        }
        Ok(energy.value())
    }

    /// Finds out why a result is not finite.
    #[cold]
    pub(super) fn diagnose<const C: usize>(&self, kinds: &[Kind], u: &[f64]) -> EvalError {
        if let Err(error) = EvalError::check_input(u.len(), u) {
            return error;
        }
        let scratch = &mut *Scratch::fitting(self);
        for chunk in &self.chunks {
            chunk.load::<C>(u, &mut scratch.nodes);
            for batch in &chunk.batches {
                let kind = &kinds[batch.kind];
                chunk.gather::<C>(batch, scratch);
                scratch.evaluate::<C>(self, kind, batch.len, Order::First);
                let collapsed = |d: &[f64; C]| dot(d, d) < kind.collapsed();
                if let Some(term) = scratch.vectors::<C>(batch.len).iter().position(collapsed) {
                    let nodes = chunk.nodes_of_term(batch, term);
                    return EvalError::CoincidentAtoms {
                        first: nodes[0],
                        second: nodes[nodes.len() - 1],
                    };
                }
            }
        }
        EvalError::NonFiniteResult
    }
}

#[inline(always)]
fn slopes<'a>(cache: &'a mut [f64], batch: &Batch) -> (&'a mut [f64], &'a mut [f64]) {
    cache[2 * batch.before..][..2 * batch.len].split_at_mut(batch.len)
}
