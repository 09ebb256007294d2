//! Cutting a description into chunks of about equal work.

use qc_core::pool::Pool;
use qc_lattice::Mesh;
use qc_potential::{Potential, kernel::OwnColumn};

use super::{Assembly, Kind, chunk::Chunk};
use crate::{
    description::{Description, run::Run},
    transfer::Reduction,
};

/// Small chunks fit the L1 cache, but each copies a halo, so large models get larger ones.
const LEAST_TERMS_PER_CHUNK: usize = 10_000;
const MOST_CHUNKS: usize = 128;

impl Assembly {
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        kinds: &[Kind],
        description: Description<D>,
    ) -> Self {
        let Description { runs, elements, slot_weights, atoms: fixed_atoms, .. } = description;
        let (crystal, nodes) = (mesh.crystal(), mesh.sites().len());
        let terms: usize = runs.iter().map(|run| run.len as usize).sum();
        let size = LEAST_TERMS_PER_CHUNK.max(terms / MOST_CHUNKS);
        let (on_elements, on_nodes) = runs.into_iter().partition(Run::is_on_elements);
        let mut chunks = Vec::new();
        for Share { runs, .. } in cut(on_nodes, nodes, size) {
            chunks.push(Chunk::new::<D>(&runs, &[], 0, kinds));
        }
        for Share { runs, start, end } in cut(on_elements, elements.len(), size) {
            chunks.push(Chunk::new(&runs, &elements[start as usize..end as usize], start, kinds));
        }

        let density = |r: f64| potential.density(r).value;
        let OwnColumn { energy: own_energy, density: own_density } = potential.own_column(crystal);
        let atoms = crystal.bonds().iter().flat_map(|bond| {
            bond.heights().iter().map(|&height| bond.vector().norm().hypot(height))
        });
        let bulk_embedding =
            potential.embedding(own_density + atoms.map(density).sum::<f64>()).value;
        // Weights are mostly small multiples of ½, so they add exactly where energies would not.
        let mut kind_weights = vec![0.0; kinds.len()];
        for chunk in &chunks {
            for batch in &chunk.batches {
                kind_weights[batch.kind] += chunk.weights_of(batch).iter().sum::<f64>();
            }
        }
        let pair: f64 = kinds.iter().zip(kind_weights).map(|(k, w)| w * k.undeformed_energy).sum();

        Self {
            potential: potential.clone(),
            components: crystal.components(),
            nodes,
            terms,
            baseline: pair
                + bulk_embedding * slot_weights.iter().sum::<f64>()
                + own_energy * fixed_atoms,
            node_sums: Reduction::new(nodes, chunks.iter().map(|chunk| &chunk.nodes)),
            slot_sums: Reduction::new(slot_weights.len(), chunks.iter().map(|chunk| &chunk.slots)),
            chunks,
            slot_weights,
            own_density,
            bulk_embedding,
            workspaces: Pool::default(),
            scratch: Pool::default(),
        }
    }
}

/// The terms whose first leg lies from `start` to `end`.
struct Share {
    start: u32,
    end: u32,
    runs: Vec<Run>,
}

fn cut(runs: Vec<Run>, sources: usize, size: usize) -> Vec<Share> {
    let mut changes = vec![0isize; sources + 1];
    for span in runs.iter().map(Run::span) {
        changes[span.start as usize] += 1;
        changes[span.end as usize] -= 1;
    }
    let mut shares = Vec::new();
    let (mut start, mut terms_here, mut terms) = (0, 0, 0);
    for (end, change) in (1..).zip(&changes[..sources]) {
        terms_here += change;
        terms += terms_here as usize;
        if terms >= size || (end as usize == sources && terms > 0) {
            shares.push(Share { start, end, runs: Vec::new() });
            (start, terms) = (end, 0);
        }
    }
    for run in runs {
        let span = run.span();
        let first = shares.partition_point(|share| share.end <= span.start);
        for share in shares[first..].iter_mut().take_while(|share| share.start < span.end) {
            share.runs.push(run.part(span.start.max(share.start)..span.end.min(share.end)));
        }
    }
    shares
}
