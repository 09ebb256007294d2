//! One star's second derivatives, and its part of a matrix.

use qc_core::Blocks;
use qc_lattice::Matrix;
use qc_potential::{
    PotentialError, SiteHessian, SitePotential,
    kernel::{Centre, Cluster, Gathered},
};

use super::listing::Chunk;
use crate::{moving::list::List, springs::Leg};

/// Atoms are in the numbering of the chunk's window.
#[derive(Default)]
pub(super) struct Linearised {
    pub centre: u32,
    pub weight: f64,
    /// The neighbours, with the images of one atom taken together.
    pub ends: Vec<u32>,
    pub hessian: SiteHessian,
}

impl Linearised {
    pub fn fill(
        &mut self,
        potential: &dyn SitePotential,
        (chunk, cluster): (&Chunk, &Cluster<'_>),
        centre: &Centre,
        star: &mut Gathered,
    ) -> Result<(), PotentialError> {
        let atom = |particle: u32| chunk.particles[particle as usize].atom;
        star.pick(cluster, centre, potential.cutoff());
        (self.centre, self.weight) = (atom(centre.particle), centre.weight);
        self.ends.clear();
        self.ends.extend(star.labels().iter().map(|&particle| atom(particle)));
        self.ends.sort_unstable();
        self.ends.dedup();
        let group = |particle| self.ends.partition_point(|&end| end < atom(particle));
        star.linearise(potential, self.ends.len(), group, &mut self.hessian)
    }
}

/// Hands stars to a matrix.
pub(super) struct Assembler<'a> {
    blocks: &'a mut Blocks,
    list: &'a List<Chunk>,
    components: usize,
    /// The atoms of nodes that move each bond of the star, and where each bond's end.
    legs: Vec<Leg>,
    ends: Vec<usize>,
    /// Those of one block, and its unknowns and entries.
    nodes: Vec<usize>,
    unknowns: Vec<usize>,
    entries: Vec<f64>,
}

impl<'a> Assembler<'a> {
    pub fn new(blocks: &'a mut Blocks, list: &'a List<Chunk>, components: usize) -> Self {
        Self {
            blocks,
            list,
            components,
            legs: vec![],
            ends: vec![],
            nodes: vec![],
            unknowns: vec![],
            entries: vec![],
        }
    }

    /// For each of some atoms, whether it moves with an unknown whose row is wanted.
    pub fn wanted(&self, atoms: &[usize]) -> Vec<bool> {
        let mut legs = Vec::new();
        let is_wanted = |&atom: &usize| {
            legs.clear();
            self.list.add_legs(atom, 1.0, &mut legs);
            legs.iter().any(|leg| {
                (0..self.components).any(|c| self.blocks.wants(leg.node * self.components + c))
            })
        };
        atoms.iter().map(is_wanted).collect()
    }

    /// `atoms` are those of the star's window.
    pub fn add(&mut self, star: &Linearised, atoms: &[usize]) {
        self.legs.clear();
        self.ends.clear();
        self.ends.push(0);
        for &end in &star.ends {
            self.list.add_legs(atoms[end as usize], 1.0, &mut self.legs);
            self.list.add_legs(atoms[star.centre as usize], -1.0, &mut self.legs);
            self.ends.push(self.legs.len());
        }
        // Bonds that do not act on each other go singly, since their whole block would be mostly zeros.
        let count = star.ends.len();
        let size = if star.hessian.mixed().next().is_some() { count } else { 1 };
        for first in (0..count).step_by(size) {
            self.begin(first..first + size);
            self.entries.resize(self.unknowns.len().pow(2), 0.0);
            for bond in first..first + size {
                self.add_block([bond; 2], star.weight * star.hessian.own()[bond]);
            }
            for ([row, column], block) in star.hessian.mixed() {
                self.add_block([row, column], star.weight * block);
                self.add_block([column, row], star.weight * block.transpose());
            }
            self.blocks.add(&self.unknowns, &self.entries);
        }
        for (factor, vectors) in star.hessian.outers().filter(|(factor, _)| *factor != 0.0) {
            self.begin(0..count);
            self.entries.resize(self.unknowns.len(), 0.0);
            for (bond, vector) in vectors.iter().enumerate() {
                for leg in &self.legs[self.ends[bond]..self.ends[bond + 1]] {
                    let start = self.start(leg);
                    (0..self.components)
                        .for_each(|c| self.entries[start + c] += leg.coefficient * vector[c]);
                }
            }
            self.blocks.add_outer(&self.unknowns, star.weight * factor, &self.entries);
        }
    }

    fn begin(&mut self, bonds: std::ops::Range<usize>) {
        let width = self.components;
        self.nodes.clear();
        self.nodes.extend(
            self.legs[self.ends[bonds.start]..self.ends[bonds.end]].iter().map(|leg| leg.node),
        );
        self.nodes.sort_unstable();
        self.nodes.dedup();
        self.unknowns.clear();
        self.unknowns.extend(self.nodes.iter().flat_map(|node| node * width..(node + 1) * width));
        self.entries.clear();
    }

    fn start(&self, leg: &Leg) -> usize {
        self.components * self.nodes.partition_point(|&node| node < leg.node)
    }

    fn add_block(&mut self, [row, column]: [usize; 2], block: Matrix) {
        let (width, size) = (self.components, self.unknowns.len());
        for a in &self.legs[self.ends[row]..self.ends[row + 1]] {
            for b in &self.legs[self.ends[column]..self.ends[column + 1]] {
                let (corner, factor) =
                    (self.start(a) * size + self.start(b), a.coefficient * b.coefficient);
                for (i, j) in (0..width).flat_map(|i| (0..width).map(move |j| (i, j))) {
                    self.entries[corner + i * size + j] += factor * block[(i, j)];
                }
            }
        }
    }
}
