//! The pairs of atoms that may be within the cutoff, laid out for the kernels.

use std::{
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use qc_core::EvalError;
use qc_lattice::{Matrix, Vector};

use super::{Level, watch::Watch};
use crate::{
    springs::Leg,
    transfer::{Reduction, Window},
};

/// Atoms are numbered as the mesh's nodes, and then as the interpolated sites.
pub(super) struct List<K = Chunk> {
    pub nodes: usize,
    pub interpolated: Vec<Interpolated>,
    /// The weight of each atom's site energy.
    pub weights: Vec<f64>,
    pub chunks: Vec<K>,
    pub sums: Reduction,
    pub pairs: usize,
    pub watch: Watch,
}

/// An atom that is no node, and moves with the element that holds it.
#[derive(Clone, Default)]
pub(super) struct Interpolated {
    pub corners: Vec<Leg>,
    /// What undoes a dislocation's jump within the element.
    pub lift: Vector,
}

/// The pairs of a fixed range of atoms, in the numbering of its window.
#[derive(Default)]
pub(super) struct Chunk {
    pub window: Window,
    pub owners: Vec<Owner>,
    pub pairs: Vec<Pair>,
    pub kinds: Vec<Kind>,
    pub levels: Vec<Level>,
    pub most_levels: usize,
}

/// An atom, and the pairs that lead forward from it.
pub(super) struct Owner {
    pub atom: u32,
    pub pairs: Range<u32>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Pair {
    pub other: u32,
    pub kind: u32,
}

/// Where the second atom of a pair lies from the first, in the undeformed crystal.
pub(super) struct Kind {
    pub in_plane: Vector,
    /// With three components, the atom's height; else zero, and the column's levels tell.
    pub height: f64,
    pub levels: Range<u32>,
}

impl Kind {
    #[inline(always)]
    pub fn vector<const C: usize>(&self, strain: &Matrix) -> [f64; C] {
        let vector = strain * self.in_plane + self.height * Vector::z();
        std::array::from_fn(|c| vector[c])
    }
}

impl<K> List<K> {
    /// The values of a field at all atoms. Only a displacement has the `lift` of 1.
    pub fn extend(&self, width: usize, field: &[f64], lift: f64, all: &mut Vec<f64>) {
        all.clear();
        all.extend_from_slice(field);
        for atom in &self.interpolated {
            let value = |c: usize| {
                let corners =
                    atom.corners.iter().map(|leg| leg.coefficient * field[leg.node * width + c]);
                corners.sum::<f64>() + lift * atom.lift[c]
            };
            all.extend((0..width).map(value));
        }
    }

    /// The transpose of [`extend`](Self::extend).
    pub fn fold(&self, width: usize, all: &[f64], field: &mut [f64]) {
        let (on_nodes, rest) = all.split_at(field.len());
        field.copy_from_slice(on_nodes);
        for (atom, force) in self.interpolated.iter().zip(rest.chunks(width)) {
            for leg in &atom.corners {
                crate::summation::add(&mut field[leg.node * width..], leg.coefficient, force);
            }
        }
    }

    /// Appends the nodes that move an atom.
    pub fn add_legs(&self, atom: usize, sign: f64, legs: &mut Vec<Leg>) {
        match atom.checked_sub(self.nodes) {
            None => legs.push(Leg { node: atom, coefficient: sign }),
            Some(index) => legs.extend(
                (self.interpolated[index].corners.iter())
                    .map(|leg| Leg { coefficient: sign * leg.coefficient, ..*leg }),
            ),
        }
    }

    /// The node that an error names for an atom.
    pub fn node_of(&self, atom: usize) -> usize {
        atom.checked_sub(self.nodes).map_or(atom, |index| self.interpolated[index].corners[0].node)
    }
}

type Maker<K> = dyn Fn(Matrix, &[f64]) -> Result<List<K>, EvalError> + Send + Sync;

/// Keeps a list for as long as it holds.
pub(super) struct Keeper<K = Chunk> {
    dimension: usize,
    make: Box<Maker<K>>,
    latest: Mutex<Option<Arc<List<K>>>>,
}

impl<K> Keeper<K> {
    pub fn new(
        dimension: usize,
        make: impl Fn(Matrix, &[f64]) -> Result<List<K>, EvalError> + Send + Sync + 'static,
    ) -> Self {
        Self { dimension, make: Box::new(make), latest: Mutex::default() }
    }

    /// No lock is held meanwhile: under work stealing, a thread may enter one model twice.
    pub fn list(&self, strain: Matrix, u: &[f64]) -> Result<Arc<List<K>>, EvalError> {
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let known = latest().clone();
        if let Some(list) = known.filter(|list| list.watch.holds(self.dimension, strain, u)) {
            return Ok(list);
        }
        EvalError::check_input(u.len(), u)?;
        let list = Arc::new((self.make)(strain, u)?);
        *latest() = Some(Arc::clone(&list));
        Ok(list)
    }
}
