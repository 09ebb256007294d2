//! The Hessian's local blocks.

use qc_core::Blocks;

use super::{
    chunk::{Chunk, Simplex},
    hessian::Hessian,
};
use crate::springs::{DensityGradients, Leg, Spring, Springs, needed_chunks};

/// An element's terms, summed as derivatives by its displacement gradient: lattice axis by axis,
/// and component by component.
#[derive(Clone, Default)]
struct Modulus {
    stiffness: [[f64; 9]; 9],
    density: [f64; 9],
    slot: Option<usize>,
}

impl Hessian {
    pub(super) fn add_blocks_with<const C: usize>(&mut self, blocks: &mut Blocks) {
        let (assembly, work) = (&*self.assembly, &mut *self.work);
        let mut springs = Springs::new(blocks, C);
        let (mut densities, mut legs) = (DensityGradients::new(work.slots.len()), Vec::new());
        let reach = |chunk: &Chunk| {
            (
                chunk.nodes.globals().into_iter().any(|node| springs.wants(node)),
                chunk.slots.globals(),
            )
        };
        let needed = needed_chunks(assembly.chunks.iter().map(reach).collect(), work.slots.len());
        for ((chunk, state), _) in assembly
            .chunks
            .iter()
            .zip(&mut work.chunks)
            .zip(needed)
            .filter(|(_, is_needed)| *is_needed)
        {
            let (nodes, slots) = (chunk.nodes.globals(), chunk.slots.globals());
            let mut moduli = vec![Modulus::default(); chunk.simplices.len()];
            let is_wanted = |simplex: &Simplex| {
                simplex.nodes[..=chunk.dimension]
                    .iter()
                    .any(|&local| springs.wants(nodes[local as usize]))
            };
            let wanted: Vec<bool> = chunk.simplices.iter().map(is_wanted).collect();
            for batch in &chunk.batches {
                let cached = assembly.cached::<C>(&mut state.cache, batch);
                for piece in &chunk.pieces[batch.pieces.clone()] {
                    for (term, k) in piece.terms.clone().map(usize::from).enumerate() {
                        let (bond, across, along) =
                            (cached.bonds[k], cached.across[k], cached.along[k]);
                        let spring = Spring { bond, across, along };
                        let slope = cached.density_across.get(k).copied().unwrap_or(0.0);
                        let owners =
                            chunk.owners_of(piece).iter().map(|&own| slots[own as usize + term]);
                        let element = chunk.element_of(piece, term);
                        if element.is_some_and(|element| !wanted[element]) {
                            continue;
                        }
                        // On an element, a leg is an axis.
                        let source = |source: usize| match element {
                            Some(_) => (source + term - nodes.len()) / moduli.len(),
                            None => nodes[source + term],
                        };
                        legs.clear();
                        legs.extend(chunk.legs_of(piece).iter().map(|leg| Leg {
                            node: source(leg.source),
                            coefficient: leg.coefficient,
                        }));
                        match element {
                            Some(element) => moduli[element].add(&legs, &spring, slope, owners),
                            None => {
                                springs.add(&legs, &spring);
                                owners.for_each(|slot| densities.add(slot, &legs, slope, &bond));
                            }
                        }
                    }
                }
            }
            for ((simplex, modulus), _) in
                chunk.simplices.iter().zip(&moduli).zip(wanted).filter(|(_, is_wanted)| *is_wanted)
            {
                let curvature = modulus.slot.map_or(0.0, |slot| work.slot_curvatures[slot]);
                let corners = simplex.nodes.map(|local| nodes[local as usize]);
                let on_edges = modulus.on_edges::<C>(simplex, chunk.dimension, curvature);
                springs.add_simplex(&corners[..=chunk.dimension], |i, j| on_edges[i][j]);
            }
        }
        densities.add_to(blocks, C, &work.slot_curvatures);
    }
}

impl Modulus {
    fn add<const C: usize>(
        &mut self,
        axes: &[Leg],
        spring: &Spring<C>,
        slope: f64,
        owners: impl Iterator<Item = usize>,
    ) {
        let entries = || axes.iter().flat_map(|leg| (0..C).map(move |c| (leg, c)));
        for ((a, c), (b, e)) in entries().flat_map(|row| entries().map(move |column| (row, column)))
        {
            self.stiffness[a.node * C + c][b.node * C + e] +=
                a.coefficient * b.coefficient * spring.entry(c, e);
        }
        for slot in owners {
            self.slot = Some(slot);
            for (leg, c) in entries() {
                self.density[leg.node * C + c] += leg.coefficient * slope * spring.bond[c];
            }
        }
    }

    fn on_edges<const C: usize>(
        &self,
        simplex: &Simplex,
        dimension: usize,
        curvature: f64,
    ) -> [[f64; 9]; 9] {
        let indices = || (0..dimension * C).flat_map(|i| (0..dimension * C).map(move |j| (i, j)));
        let along = |edge: usize, of: &dyn Fn(usize) -> f64| -> f64 {
            (0..dimension).map(|axis| simplex.hats[edge / C][axis] * of(axis * C + edge % C)).sum()
        };
        let whole = |i: usize, j: usize| {
            self.stiffness[i][j] + curvature * self.density[i] * self.density[j]
        };
        let mut on_edges = [[0.0; 9]; 9];
        indices().for_each(|(i, j)| on_edges[i][j] = along(i, &|p| along(j, &|q| whole(p, q))));
        on_edges
    }
}
