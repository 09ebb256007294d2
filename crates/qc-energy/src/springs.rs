//! The local blocks that every Hessian here is made of.

use qc_core::Blocks;

/// A node's part in a bond's displacement.
#[derive(Clone, Copy)]
pub(crate) struct Leg {
    pub node: usize,
    pub coefficient: f64,
}

/// A bond d that responds to a change δ with `across` δ + `along` (d·δ) d.
pub(crate) struct Spring<const C: usize> {
    pub bond: [f64; C],
    pub across: f64,
    pub along: f64,
}

impl<const C: usize> Spring<C> {
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        self.along * self.bond[row] * self.bond[column] + f64::from(row == column) * self.across
    }
}

pub(crate) struct Springs<'a> {
    blocks: &'a mut Blocks,
    components: usize,
    unknowns: Vec<usize>,
    entries: Vec<f64>,
}

impl<'a> Springs<'a> {
    pub fn new(blocks: &'a mut Blocks, components: usize) -> Self {
        Self { blocks, components, unknowns: Vec::new(), entries: Vec::new() }
    }

    pub fn wants(&self, node: usize) -> bool {
        (0..self.components).any(|c| self.blocks.wants(node * self.components + c))
    }

    pub fn add<const C: usize>(&mut self, legs: &[Leg], spring: &Spring<C>) {
        if !legs.iter().any(|leg| self.wants(leg.node)) {
            return;
        }
        self.begin(legs.iter().map(|leg| leg.node));
        for a in legs {
            for c in 0..C {
                for b in legs {
                    let factor = a.coefficient * b.coefficient;
                    self.entries.extend((0..C).map(|e| factor * spring.entry(c, e)));
                }
            }
        }
        self.blocks.add(&self.unknowns, &self.entries);
    }

    /// Adds an element whose `stiffness` is by the components of the edges from its first corner.
    pub fn add_simplex(&mut self, corners: &[usize], stiffness: impl Fn(usize, usize) -> f64) {
        if !corners.iter().any(|&corner| self.wants(corner)) {
            return;
        }
        self.begin(corners.iter().copied());
        let (width, size) = (self.components, self.unknowns.len());
        self.entries.resize(size * size, 0.0);
        for (i, j) in (width..size).flat_map(|i| (width..size).map(move |j| (i, j))) {
            let entry = stiffness(i - width, j - width);
            self.entries[i * size + j] = entry;
            self.entries[i * size + j % width] -= entry;
            self.entries[i % width * size + j] -= entry;
            self.entries[i % width * size + j % width] += entry;
        }
        self.blocks.add(&self.unknowns, &self.entries);
    }

    fn begin(&mut self, nodes: impl Iterator<Item = usize>) {
        let width = self.components;
        self.unknowns.clear();
        self.unknowns.extend(nodes.flat_map(|node| node * width..(node + 1) * width));
        self.entries.clear();
    }
}

/// Whether each chunk adds to a wanted row: by one of its own nodes, or by a density that it shares
/// with a chunk that does. Each chunk comes as the first of those, and its slots.
pub(crate) fn needed_chunks(chunks: Vec<(bool, Vec<usize>)>, slots: usize) -> Vec<bool> {
    let mut is_shared = vec![false; slots];
    chunks
        .iter()
        .filter(|chunk| chunk.0)
        .flat_map(|chunk| &chunk.1)
        .for_each(|&slot| is_shared[slot] = true);
    chunks
        .iter()
        .map(|(is_wanted, slots)| *is_wanted || slots.iter().any(|&slot| is_shared[slot]))
        .collect()
}

/// The gradient of each embedding term's density, as parts that are yet to be summed by node.
pub(crate) struct DensityGradients(Vec<Vec<(usize, [f64; 3])>>);

impl DensityGradients {
    pub fn new(slots: usize) -> Self {
        Self(vec![Vec::new(); slots])
    }

    /// Adds a bond that changes the density by `slope` times (`bond`·δ).
    pub fn add(&mut self, slot: usize, legs: &[Leg], slope: f64, bond: &[f64]) {
        let part = |leg: &Leg, c: usize| bond.get(c).map_or(0.0, |d| leg.coefficient * slope * d);
        self.0[slot].extend(legs.iter().map(|leg| (leg.node, [0, 1, 2].map(|c| part(leg, c)))));
    }

    /// Adds each gradient's outer product, times its slot's curvature.
    pub fn add_to(self, blocks: &mut Blocks, components: usize, curvatures: &[f64]) {
        let (mut unknowns, mut gradient) = (Vec::new(), Vec::new());
        for (mut parts, &curvature) in self.0.into_iter().zip(curvatures) {
            parts.sort_by_key(|part| part.0);
            unknowns.clear();
            gradient.clear();
            for same in parts.chunk_by(|a, b| a.0 == b.0) {
                unknowns.extend((0..components).map(|c| same[0].0 * components + c));
                gradient.extend((0..components).map(|c| same.iter().map(|p| p.1[c]).sum::<f64>()));
            }
            blocks.add_outer(&unknowns, curvature, &gradient);
        }
    }
}
