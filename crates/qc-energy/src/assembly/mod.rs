//! A description laid out for speed, and the kernels that run on it.
//!
//! Terms are cut into *chunks*, the units of parallel work. A chunk copies the nodes that it
//! touches into a small local array, and sums its forces into another. The cuts depend on the
//! model alone and the local arrays are added in a fixed order, so the thread count cannot change
//! a result. Within a chunk, terms of one bond form *batches* for the vectorised potential.

mod blocks;
mod chunk;
mod evaluate;
mod hessian;
mod layout;
mod pattern;
mod stages;

use qc_core::pool::Pool;
use qc_lattice::{Matrix, Vector};
use qc_potential::{
    Potential,
    kernel::{Level, Order, Radial},
};

use self::{chunk::Chunk, stages::Scratch};
use crate::{
    components::by_components,
    transfer::{Reduction, for_each_chunk},
};

pub(crate) struct Assembly {
    pub potential: Potential,
    pub components: usize,
    pub nodes: usize,
    pub terms: usize,
    pub baseline: f64,
    chunks: Vec<Chunk>,
    node_sums: Reduction,
    slot_sums: Reduction,
    slot_weights: Vec<f64>,
    own_density: f64,
    bulk_embedding: f64,
    workspaces: Pool<Workspace>,
    scratch: Pool<Box<Scratch>>,
}

/// A forward bond as the kernels see it.
#[derive(Clone, Debug)]
pub(crate) struct Kind {
    bond: usize,
    in_plane: Vector,
    /// The undisplaced bond vector.
    vector: Vector,
    levels: Vec<Level>,
    undeformed_energy: f64,
}

impl Kind {
    /// With three components, each atom of a column is a kind of its own, since the displacement
    /// changes its height. Otherwise atoms above and below the plane share one evaluation.
    pub fn list<'a>(
        columns: impl Iterator<Item = (Vector, &'a [f64])>,
        components: usize,
        potential: &Potential,
    ) -> Vec<Self> {
        let mut kinds = Vec::new();
        for (index, (in_plane, heights)) in columns.enumerate() {
            let mut add = |lift: f64, levels: Vec<Level>| {
                let vector = in_plane + lift * Vector::z();
                let mut radial = Radial::default();
                potential.radial(&levels, &[vector.norm_squared()], Order::First, &mut radial);
                let undeformed_energy = radial.pair.value[0];
                kinds.push(Self { bond: index, in_plane, vector, levels, undeformed_energy });
            };
            if components == 3 {
                let single = Level { height_squared: 0.0, atoms: 1.0 };
                heights.iter().for_each(|&height| add(height, vec![single]));
                continue;
            }
            let mut squares: Vec<f64> = heights.iter().map(|h| h * h).collect();
            squares.sort_by(f64::total_cmp);
            let equal = squares.chunk_by(|a, b| b - a <= 1e-13 * b);
            add(
                0.0,
                equal.map(|s| Level { height_squared: s[0], atoms: s.len() as f64 }).collect(),
            );
        }
        kinds
    }

    pub fn strained(&self, deformation: Matrix) -> Self {
        let in_plane = deformation * self.in_plane;
        Self { in_plane, vector: in_plane + (self.vector - self.in_plane), ..self.clone() }
    }
}

/// What one evaluation, or one Hessian, keeps between its passes.
#[derive(Default)]
struct Workspace {
    chunks: Vec<ChunkState>,
    /// Per slot: first a sum of densities, then the factor that its bonds need.
    slots: Vec<f64>,
    /// Per slot: its weight times the embedding function's curvature.
    slot_curvatures: Vec<f64>,
}

#[derive(Default)]
struct ChunkState {
    energy: f64,
    nodes: Vec<f64>,
    slots: Vec<f64>,
    /// Numbers per term, batch after batch. Each pass documents its own.
    cache: Vec<f64>,
}

impl Assembly {
    pub fn has_terms(&self) -> bool {
        self.terms > 0 || !self.slot_weights.is_empty()
    }

    fn workspace(&self) -> qc_core::pool::Lease<Workspace> {
        self.workspaces.lease(|| Workspace {
            chunks: (self.chunks.iter())
                .map(|chunk| ChunkState {
                    nodes: vec![0.0; chunk.sources() * self.components],
                    slots: vec![0.0; chunk.slots.len()],
                    ..ChunkState::default()
                })
                .collect(),
            slots: vec![0.0; self.slot_weights.len()],
            slot_curvatures: vec![0.0; self.slot_weights.len()],
        })
    }

    fn for_each_chunk(
        &self,
        states: &mut [ChunkState],
        work: impl Fn(&Chunk, &mut ChunkState, &mut Scratch) + Sync,
    ) {
        for_each_chunk(self.terms, &self.chunks, states, |chunk, state| {
            work(chunk, state, &mut self.scratch.lease(|| Scratch::fitting(self)));
        });
    }
}

/// Runs a pass on every chunk, compiled for the potential's instructions.
macro_rules! each_chunk {
    ($states:expr, $assembly:ident . $pass:ident ::<$C:ident>($($argument:expr),*)) => {
        $assembly.for_each_chunk(&mut $states, |chunk, state, scratch| {
            qc_potential::kernel::vectorised(
                $assembly.potential.instructions(),
                #[inline(always)]
                || $assembly.$pass::<$C>($($argument,)* chunk, state, scratch),
            )
        })
    };
}
use each_chunk;
