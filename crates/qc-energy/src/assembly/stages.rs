//! The steps that every pass is made of. They are inlined into the pass's instruction set.

use qc_potential::kernel::{BATCH, Order, Radial};

use super::{
    Assembly, Kind,
    chunk::{Batch, Chunk, LocalLeg},
};
use crate::summation::{add, dot};

/// One thread's buffers.
#[repr(align(64))]
pub(super) struct Scratch {
    /// A vector per term of the batch, interleaved.
    pub vectors: [f64; 3 * BATCH],
    /// A number per term.
    pub scalars: [f64; BATCH],
    /// Energies summed by place in the batch, which vectorises and keeps the order fixed.
    pub energies: [f64; BATCH],
    pub radial: Radial,
    pub nodes: Vec<f64>,
    pub slots: Vec<f64>,
}

impl Scratch {
    pub fn fitting(assembly: &Assembly) -> Box<Self> {
        let most = |size: fn(&Chunk) -> usize| assembly.chunks.iter().map(size).max().unwrap_or(0);
        Box::new(Self {
            vectors: [0.0; 3 * BATCH],
            scalars: [0.0; BATCH],
            energies: [0.0; BATCH],
            radial: Radial::default(),
            nodes: vec![0.0; most(Chunk::sources) * assembly.components],
            slots: vec![0.0; most(|chunk| chunk.slots.len())],
        })
    }

    /// The vectors of a batch of `len` terms.
    #[inline(always)]
    pub fn vectors<const C: usize>(&mut self, len: usize) -> &mut [[f64; C]] {
        &mut self.vectors.as_chunks_mut().0[..len]
    }

    /// Turns the gathered differences into bond vectors, and evaluates the potential on them.
    #[inline(always)]
    pub fn evaluate<const C: usize>(
        &mut self,
        assembly: &Assembly,
        kind: &Kind,
        len: usize,
        order: Order,
    ) {
        let (undisplaced, collapsed) = (kind.undisplaced::<C>(), kind.collapsed());
        let vectors = &mut self.vectors.as_chunks_mut::<C>().0[..len];
        for (vector, square) in vectors.iter_mut().zip(&mut self.scalars) {
            *vector = std::array::from_fn(|c| vector[c] + undisplaced[c]);
            let length = dot(vector, vector);
            *square = if length < collapsed { f64::NAN } else { length };
        }
        assembly.potential.radial(&kind.levels, &self.scalars[..len], order, &mut self.radial);
    }
}

impl Kind {
    /// The squared length below which two atoms coincide but for rounding.
    #[inline(always)]
    pub(super) fn collapsed(&self) -> f64 {
        1e-20 * self.vector.norm_squared() - self.levels[0].height_squared
    }

    #[inline(always)]
    pub(super) fn undisplaced<const C: usize>(&self) -> [f64; C] {
        std::array::from_fn(|c| self.vector[c])
    }
}

impl Chunk {
    /// Fills the local sources from a global field.
    #[inline(always)]
    pub fn load<const C: usize>(&self, global: &[f64], local: &mut [f64]) {
        self.nodes.load(C, global, local);
        let (nodes, gradients) = local.as_chunks_mut::<C>().0.split_at_mut(self.nodes.len());
        for (element, simplex) in self.simplices.iter().enumerate() {
            let origin = nodes[simplex.nodes[0] as usize];
            for axis in 0..self.dimension {
                let mut gradient = [0.0; C];
                for corner in 0..self.dimension {
                    let value = nodes[simplex.nodes[corner + 1] as usize];
                    for c in 0..C {
                        gradient[c] += simplex.hats[corner][axis] * (value[c] - origin[c]);
                    }
                }
                gradients[axis * self.simplices.len() + element] = gradient;
            }
        }
    }

    /// The transpose of [`load`](Self::load): hands the elements' stresses to their corners.
    #[inline(always)]
    pub fn unload<const C: usize>(&self, local: &mut [f64]) {
        let (nodes, stresses) = local.as_chunks_mut::<C>().0.split_at_mut(self.nodes.len());
        for (element, simplex) in self.simplices.iter().enumerate() {
            for corner in 0..self.dimension {
                let mut force = [0.0; C];
                for axis in 0..self.dimension {
                    let stress = stresses[axis * self.simplices.len() + element];
                    for c in 0..C {
                        force[c] += simplex.hats[corner][axis] * stress[c];
                    }
                }
                for c in 0..C {
                    nodes[simplex.nodes[corner + 1] as usize][c] += force[c];
                    nodes[simplex.nodes[0] as usize][c] -= force[c];
                }
            }
        }
    }

    /// Forms each term's combination of the local sources.
    #[inline(always)]
    pub fn gather<const C: usize>(&self, batch: &Batch, scratch: &mut Scratch) {
        for piece in &self.pieces[batch.pieces.clone()] {
            let (start, len) = (C * usize::from(piece.terms.start), C * piece.terms.len());
            let out = &mut scratch.vectors[start..][..len];
            let values = |leg: &LocalLeg| &scratch.nodes[C * leg.source..][..len];
            let rest = match self.legs_of(piece) {
                [a, b, rest @ ..] => {
                    let (p, q) = (a.coefficient, b.coefficient);
                    for ((out, a), b) in out.iter_mut().zip(values(a)).zip(values(b)) {
                        *out = p * a + q * b;
                    }
                    rest
                }
                fewer => {
                    out.fill(0.0);
                    fewer
                }
            };
            for leg in rest {
                add(out, leg.coefficient, values(leg));
            }
        }
    }

    /// The transpose of [`gather`](Self::gather), added to `local`.
    #[inline(always)]
    pub fn scatter<const C: usize>(&self, batch: &Batch, vectors: &[f64], local: &mut [f64]) {
        for piece in &self.pieces[batch.pieces.clone()] {
            let forces = &vectors[C * usize::from(piece.terms.start)..][..C * piece.terms.len()];
            for leg in self.legs_of(piece) {
                add(&mut local[C * leg.source..], leg.coefficient, forces);
            }
        }
    }

    /// Sums, for each term, the local values of the slots that own it.
    #[inline(always)]
    pub fn gather_slots(&self, batch: &Batch, scratch: &mut Scratch) {
        scratch.scalars[..batch.len].fill(0.0);
        for piece in &self.pieces[batch.pieces.clone()] {
            let out = &mut scratch.scalars[usize::from(piece.terms.start)..][..piece.terms.len()];
            for &owner in self.owners_of(piece) {
                add(out, 1.0, &scratch.slots[owner as usize..]);
            }
        }
    }

    /// The transpose of [`gather_slots`](Self::gather_slots), added to `local`.
    #[inline(always)]
    pub fn scatter_slots(&self, batch: &Batch, values: &[f64], local: &mut [f64]) {
        for piece in &self.pieces[batch.pieces.clone()] {
            let values = &values[usize::from(piece.terms.start)..][..piece.terms.len()];
            for &owner in self.owners_of(piece) {
                add(&mut local[owner as usize..], 1.0, values);
            }
        }
    }
}
