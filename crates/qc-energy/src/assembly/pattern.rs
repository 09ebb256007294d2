//! Which nodes a model couples.

use qc_core::Sparsity;

use super::{
    Assembly,
    chunk::{Batch, Chunk, Piece},
};

impl Assembly {
    pub fn sparsity(&self) -> Option<Sparsity> {
        let mut neighbours: Vec<Vec<usize>> = (0..self.nodes).map(|node| vec![node]).collect();
        let mut couple = |nodes: &[usize]| {
            nodes.iter().for_each(|&node| neighbours[node].extend_from_slice(nodes));
        };
        let mut slot_nodes = vec![Vec::new(); self.slot_weights.len()];
        let mut nodes = Vec::new();
        for chunk in &self.chunks {
            let (globals, slots) = (chunk.nodes.globals(), chunk.slots.globals());
            // All bonds of an element couple the same nodes.
            let mut seen = vec![false; chunk.simplices.len()];
            for piece in &chunk.pieces {
                for term in 0..piece.terms.len() {
                    let element = chunk.element_of(piece, term);
                    if element.is_some_and(|element| std::mem::replace(&mut seen[element], true)) {
                        continue;
                    }
                    nodes.clear();
                    chunk.visit_nodes(piece, term, |local| nodes.push(globals[local]));
                    couple(&nodes);
                    for &owner in chunk.owners_of(piece) {
                        slot_nodes[slots[owner as usize + term]].extend_from_slice(&nodes);
                    }
                }
            }
        }
        slot_nodes.iter_mut().for_each(|nodes| couple(tidy(nodes)));
        neighbours.iter_mut().for_each(|nodes| _ = tidy(nodes));
        let width = self.components;
        let rows = (0..self.nodes * width).map(|row| {
            neighbours[row / width].iter().flat_map(move |node| node * width..(node + 1) * width)
        });
        Sparsity::from_rows(rows).ok()
    }
}

fn tidy(nodes: &mut Vec<usize>) -> &[usize] {
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

impl Chunk {
    /// The global nodes that a term of a batch reads.
    pub fn nodes_of_term(&self, batch: &Batch, term: usize) -> Vec<usize> {
        let (globals, mut nodes) = (self.nodes.globals(), Vec::new());
        let pieces = self.pieces[batch.pieces.clone()].iter();
        for piece in pieces.filter(|piece| piece.terms.contains(&(term as u16))) {
            let term = term - usize::from(piece.terms.start);
            self.visit_nodes(piece, term, |local| nodes.push(globals[local]));
        }
        nodes
    }

    pub fn element_of(&self, piece: &Piece, term: usize) -> Option<usize> {
        let pseudo_node = (self.legs_of(piece)[0].source + term).checked_sub(self.nodes.len())?;
        Some(pseudo_node % self.simplices.len())
    }

    fn visit_nodes(&self, piece: &Piece, term: usize, mut visit: impl FnMut(usize)) {
        match self.element_of(piece, term) {
            Some(element) => {
                let corners = &self.simplices[element].nodes[..=self.dimension];
                corners.iter().for_each(|&node| visit(node as usize));
            }
            None => self.legs_of(piece).iter().for_each(|leg| visit(leg.source + term)),
        }
    }
}
