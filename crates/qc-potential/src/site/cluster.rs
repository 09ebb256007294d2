//! Stars that share their atoms, and the buffers for one of them.

use std::ops::Range;

use qc_lattice::{Species, Vector};

use crate::Instructions;

/// Some particles, among which are the centres of stars. A periodic image is a particle of its own.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Cluster<'a> {
    pub positions: &'a [Vector],
    pub species: &'a [Species],
    pub centres: &'a [Centre],
    /// For each centre in turn, the particles that may be within the cutoff.
    pub neighbours: &'a [u32],
    pub instructions: Instructions,
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Centre {
    pub particle: u32,
    pub weight: f64,
    /// What its energy is measured from.
    pub reference: f64,
    pub neighbours: Range<usize>,
}

/// One star. Each neighbour has a label, by which the caller knows it.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Gathered {
    pub(super) centre: Species,
    pub(super) len: usize,
    pub(super) vectors: Vec<Vector>,
    pub(super) species: Vec<Species>,
    pub(super) slopes: Vec<Vector>,
    labels: Vec<u32>,
}

#[doc(hidden)]
impl Gathered {
    /// Keeps those candidates that are within the cutoff. Each is a label and a vector.
    #[inline(always)]
    pub fn gather(
        &mut self,
        centre: Species,
        cutoff: f64,
        candidates: impl ExactSizeIterator<Item = (u32, Vector)>,
        species: impl Fn(u32) -> Species,
    ) {
        let (most, limit, mut len) = (candidates.len(), cutoff * cutoff, 0);
        if self.labels.len() < most {
            self.labels.resize(most, 0);
            self.vectors.resize(most, Vector::zeros());
            self.slopes.resize(most, Vector::zeros());
            self.species.resize(most, centre);
        }
        let (labels, vectors) = (&mut self.labels[..most], &mut self.vectors[..most]);
        for (label, vector) in candidates {
            (labels[len], vectors[len]) = (label, vector);
            len += usize::from(
                vector.x * vector.x + vector.y * vector.y + vector.z * vector.z < limit,
            );
        }
        for (kind, &label) in self.species.iter_mut().zip(&labels[..len]) {
            *kind = species(label);
        }
        (self.centre, self.len) = (centre, len);
    }

    /// Gathers a star of a cluster, with particles as labels.
    #[inline(always)]
    pub fn pick(&mut self, cluster: &Cluster<'_>, centre: &Centre, cutoff: f64) {
        let Cluster { positions, species, neighbours, .. } = cluster;
        let here = positions[centre.particle as usize];
        let candidates = neighbours[centre.neighbours.clone()].iter();
        let candidates = candidates.map(|&other| (other, positions[other as usize] - here));
        self.gather(species[centre.particle as usize], cutoff, candidates, |other| {
            species[other as usize]
        });
    }

    #[inline(always)]
    pub fn labels(&self) -> &[u32] {
        &self.labels[..self.len]
    }

    #[inline(always)]
    pub fn vectors(&self) -> &[Vector] {
        &self.vectors[..self.len]
    }

    /// That of the last evaluation.
    #[inline(always)]
    pub fn gradient(&self) -> &[Vector] {
        &self.slopes[..self.len]
    }
}
