use qc_lattice::{Matrix, Vector};

/// Receives the second derivatives of a site's energy by the vectors to its neighbours.
///
/// Whatever is added is summed. A neighbour that the star does not have is passed over.
#[derive(Clone, Debug, Default)]
pub struct SiteHessian {
    /// Neighbours that always move together, as the atoms of a column do, share their blocks.
    groups: Vec<u32>,
    own: Vec<Matrix>,
    /// The lower triangle row by row, or nothing.
    mixed: Vec<Matrix>,
    factors: Vec<f64>,
    /// For each factor, a vector per group.
    outers: Vec<Vector>,
}

impl SiteHessian {
    /// Adds the derivative by the vector of the neighbour `row`, and by that of `column`. If the two
    /// differ, the transposed block is added in the mirrored place too, so give each pair once.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, block: Matrix) {
        let (Some(&first), Some(&second)) = (self.groups.get(row), self.groups.get(column)) else {
            return;
        };
        let mirrored =
            if first == second && row != column { block + block.transpose() } else { block };
        self.add_to_groups(first as usize, second as usize, mirrored);
    }

    /// Adds `factor` · v vᵀ, where v has one vector for each neighbour, in order. This costs far less than its blocks.
    pub fn add_outer(&mut self, factor: f64, vectors: impl IntoIterator<Item = Vector>) {
        let start = self.outers.len();
        self.outers.resize(start + self.own.len(), Vector::zeros());
        for (&group, vector) in self.groups.iter().zip(vectors) {
            self.outers[start + group as usize] += vector;
        }
        self.factors.push(factor);
    }

    #[inline]
    pub(super) fn add_to_groups(&mut self, row: usize, column: usize, block: Matrix) {
        if row == column {
            self.own[row] += block;
            return;
        }
        let count = self.own.len();
        self.mixed.resize(count * (count - 1) / 2, Matrix::zeros());
        let (high, low) = (row.max(column), row.min(column));
        self.mixed[high * (high - 1) / 2 + low] +=
            if row > column { block } else { block.transpose() };
    }

    pub(super) fn reset(&mut self, count: usize, groups: impl Iterator<Item = usize>) {
        self.groups.clear();
        self.groups.extend(groups.map(|group| group as u32));
        self.own.clear();
        self.own.resize(count, Matrix::zeros());
        self.mixed.clear();
        self.factors.clear();
        self.outers.clear();
    }

    pub(super) fn groups(&self) -> &[u32] {
        &self.groups
    }

    /// Each group's block with itself.
    #[doc(hidden)]
    pub fn own(&self) -> &[Matrix] {
        &self.own
    }

    /// The blocks of two groups, with the later one as the row.
    #[doc(hidden)]
    pub fn mixed(&self) -> impl Iterator<Item = ([usize; 2], &Matrix)> {
        (1..).flat_map(|row| (0..row).map(move |column| [row, column])).zip(&self.mixed)
    }

    #[doc(hidden)]
    pub fn outers(&self) -> impl Iterator<Item = (f64, &[Vector])> {
        self.factors.iter().copied().zip(self.outers.chunks(self.own.len().max(1)))
    }

    /// Overwrites `pulls` with the product with a change of each group's vector.
    #[doc(hidden)]
    #[inline(always)]
    pub fn apply(&self, changes: &[Vector], pulls: &mut [Vector]) {
        for ((pull, block), change) in pulls.iter_mut().zip(&self.own).zip(changes) {
            *pull = block * change;
        }
        let (mut rest, mut row) = (&self.mixed[..], 1);
        while let Some((blocks, later)) = rest.split_at_checked(row) {
            let (ours, mut sum) = (changes[row], Vector::zeros());
            for ((block, change), pull) in blocks.iter().zip(changes).zip(&mut *pulls) {
                sum += block * change;
                *pull += block.tr_mul(&ours);
            }
            pulls[row] += sum;
            (rest, row) = (later, row + 1);
        }
        for (factor, vectors) in self.outers() {
            let along =
                factor * vectors.iter().zip(changes).map(|(v, change)| v.dot(change)).sum::<f64>();
            pulls.iter_mut().zip(vectors).for_each(|(pull, vector)| *pull += along * vector);
        }
    }
}
