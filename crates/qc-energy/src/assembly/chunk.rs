use std::ops::Range;

use qc_lattice::Element;
use qc_potential::kernel::BATCH;
use rustc_hash::FxHashMap;

use super::Kind;
use crate::{description::run::Run, transfer::Window};

/// Terms that are evaluated together, in local numbering.
///
/// Local *sources* are the window's nodes, then one pseudo-node per lattice axis and element that
/// holds the element's displacement gradient. So bonds and elements share every kernel.
#[derive(Debug, Default)]
pub(super) struct Chunk {
    pub nodes: Window,
    pub slots: Window,
    pub simplices: Vec<Simplex>,
    pub dimension: usize,
    pub batches: Vec<Batch>,
    pub pieces: Vec<Piece>,
    pub legs: Vec<LocalLeg>,
    pub owners: Vec<u32>,
    pub weights: Vec<f64>,
    pub terms: usize,
}

#[derive(Debug)]
pub(super) struct Simplex {
    pub nodes: [u32; 4],
    /// The lattice gradients of the hat functions of all corners but the first.
    pub hats: [[f64; 3]; 3],
}

/// Up to [`BATCH`] terms of one kind.
#[derive(Debug)]
pub(super) struct Batch {
    pub kind: usize,
    pub len: usize,
    pub pieces: Range<usize>,
    /// Where its weights start. Batches with equal weights share them.
    pub weights: usize,
    /// The number of terms in earlier batches.
    pub before: usize,
}

/// The part of a run that lies in a batch.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    /// Its terms' places in the batch.
    pub terms: Range<u16>,
    pub legs: Range<u32>,
    pub owners: Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct LocalLeg {
    pub source: usize,
    pub coefficient: f64,
}

impl Chunk {
    /// `runs` are sorted by bond. Those on elements refer to `elements`, numbered from `first`.
    pub fn new<const D: usize>(
        runs: &[Run],
        elements: &[Element<D>],
        first: u32,
        kinds: &[Kind],
    ) -> Self {
        let on_nodes = runs.iter().filter(|run| !run.is_on_elements());
        let legs =
            on_nodes.flat_map(|run| run.legs.iter().map(|leg| leg.source..leg.source + run.len));
        let corners = elements.iter().flat_map(Element::nodes).map(|&n| n as u32..n as u32 + 1);
        let owners =
            runs.iter().flat_map(|run| run.owners.iter().map(|&slot| slot..slot + run.len));
        let nodes = Window::covering(legs.chain(corners).collect());
        let mut chunk = Self {
            simplices: elements.iter().map(|element| Simplex::new(element, &nodes)).collect(),
            nodes,
            slots: Window::covering(owners.collect()),
            dimension: D,
            ..Self::default()
        };
        let mut known_weights = FxHashMap::default();
        for runs in runs.chunk_by(|a, b| a.bond == b.bond) {
            for kind in (0..kinds.len()).filter(|&kind| kinds[kind].bond == runs[0].bond) {
                let mut weights = Vec::with_capacity(BATCH);
                for run in runs {
                    let mut done = 0;
                    while done < run.len {
                        let len = (run.len - done).min((BATCH - weights.len()) as u32);
                        let place = weights.len() as u16;
                        chunk.add_piece(run, done, first, place..place + len as u16);
                        weights.extend((done..done + len).map(|term| run.weight(term).to_bits()));
                        done += len;
                        if weights.len() == BATCH {
                            chunk.close_batch(kind, &mut weights, &mut known_weights);
                        }
                    }
                }
                chunk.close_batch(kind, &mut weights, &mut known_weights);
            }
        }
        chunk
    }

    pub fn sources(&self) -> usize {
        self.nodes.len() + self.dimension * self.simplices.len()
    }

    #[inline(always)]
    pub fn legs_of(&self, piece: &Piece) -> &[LocalLeg] {
        &self.legs[piece.legs.start as usize..piece.legs.end as usize]
    }

    #[inline(always)]
    pub fn owners_of(&self, piece: &Piece) -> &[u32] {
        &self.owners[piece.owners.start as usize..piece.owners.end as usize]
    }

    #[inline(always)]
    pub fn weights_of(&self, batch: &Batch) -> &[f64] {
        &self.weights[batch.weights..][..batch.len]
    }

    fn add_piece(&mut self, run: &Run, skip: u32, first_element: u32, terms: Range<u16>) {
        let (legs, owners) = (self.legs.len() as u32, self.owners.len() as u32);
        for leg in &run.legs {
            let source = match leg.axis {
                None => self.nodes.local(leg.source + skip) as usize,
                Some(axis) => {
                    let element = (leg.source + skip - first_element) as usize;
                    self.nodes.len() + usize::from(axis) * self.simplices.len() + element
                }
            };
            self.legs.push(LocalLeg { source, coefficient: leg.coefficient });
        }
        self.owners.extend(run.owners.iter().map(|slot| self.slots.local(slot + skip)));
        let (legs, owners) = (legs..self.legs.len() as u32, owners..self.owners.len() as u32);
        self.pieces.push(Piece { terms, legs, owners });
    }

    fn close_batch(
        &mut self,
        kind: usize,
        bits: &mut Vec<u64>,
        known: &mut FxHashMap<Vec<u64>, usize>,
    ) {
        let (len, Some(&last)) = (bits.len(), bits.last()) else { return };
        bits.resize(BATCH, last);
        let weights = known.get(bits).copied().unwrap_or_else(|| {
            known.insert(bits.clone(), self.weights.len());
            self.weights.extend(bits.iter().copied().map(f64::from_bits));
            self.weights.len() - BATCH
        });
        let pieces = self.batches.last().map_or(0, |batch| batch.pieces.end)..self.pieces.len();
        self.batches.push(Batch { kind, len, pieces, weights, before: self.terms });
        self.terms += len;
        bits.clear();
    }
}

impl Simplex {
    fn new<const D: usize>(element: &Element<D>, window: &Window) -> Self {
        let mut simplex = Self { nodes: [0; 4], hats: [[0.0; 3]; 3] };
        for (local, &node) in simplex.nodes.iter_mut().zip(element.nodes()) {
            *local = window.local(node as u32);
        }
        for (row, hat) in simplex.hats.iter_mut().zip(element.lattice_gradients().skip(1)) {
            row[..D].copy_from_slice(&hat);
        }
        simplex
    }
}
