use crate::{Blocks, EvalError, SparseMatrix, Sparsity, Stiffness};

/// A [`Stiffness`] as a sparse matrix, whose pattern is built once and refilled.
///
/// An operator that knows its [local blocks](Blocks) is assembled from them. If it has entries
/// outside the pattern, as it does once atoms have found new neighbours, the pattern grows.
///
/// Any other operator is read from products. Columns that share no row are read together (Curtis,
/// Powell and Reid's grouping), so their number does not grow with the body.
#[derive(Clone, Debug)]
pub struct SparseStiffness {
    matrix: SparseMatrix,
    /// Made at first need.
    probes: Option<Probes>,
}

#[derive(Clone, Debug)]
struct Probes {
    groups: Vec<ColumnGroup>,
    probe: Vec<f64>,
    product: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
struct ColumnGroup {
    columns: Vec<usize>,
    entries: Vec<Entry>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    row: usize,
    position: usize,
}

impl SparseStiffness {
    /// A zero matrix with this pattern.
    pub fn new(sparsity: Sparsity) -> Self {
        Self { matrix: sparsity.into_zeros(), probes: None }
    }

    /// Overwrites the entries with those of `stiffness`.
    pub fn fill(&mut self, stiffness: &mut dyn Stiffness) -> Result<&SparseMatrix, EvalError> {
        let (expected, found) = (stiffness.unknowns(), self.matrix.rows());
        if expected != found {
            return Err(EvalError::WrongLength { expected, found });
        }
        match Blocks::assemble(stiffness) {
            Some(assembled) if self.copy(&assembled) => {}
            Some(assembled) => {
                *self = Self::new(Sparsity::of(&self.matrix)?.union(&Sparsity::of(&assembled)?));
                self.copy(&assembled);
            }
            None => {
                let probes = self.probes.get_or_insert_with(|| Probes::new(&self.matrix));
                probes.read(stiffness, self.matrix.data_mut())?;
            }
        }
        Ok(&self.matrix)
    }

    /// The matrix as last filled.
    pub fn matrix(&self) -> &SparseMatrix {
        &self.matrix
    }

    /// Says whether every entry of `source` had a place.
    fn copy(&mut self, source: &SparseMatrix) -> bool {
        self.matrix.outer_iterator_mut().zip(source.outer_iterator()).all(|(mut row, source)| {
            let mut entries = source.iter().peekable();
            for (column, value) in row.iter_mut() {
                *value = entries.next_if(|entry| entry.0 == column).map_or(0.0, |entry| *entry.1);
            }
            entries.peek().is_none()
        })
    }
}

impl Probes {
    fn new(pattern: &SparseMatrix) -> Self {
        let size = pattern.rows();
        let mut by_column = vec![Vec::new(); size];
        for (position, (_, (row, column))) in pattern.iter().enumerate() {
            by_column[column].push(Entry { row, position });
        }
        // Bit g of occupied[w][row] says that group 64 w + g has an entry in that row.
        let mut occupied: Vec<Vec<u64>> = Vec::new();
        let mut groups: Vec<ColumnGroup> = Vec::new();
        for (column, entries) in by_column.into_iter().enumerate() {
            let vacancy = occupied.iter().enumerate().find_map(|(word, rows)| {
                let taken = entries.iter().fold(0, |taken, entry| taken | rows[entry.row]);
                (taken != u64::MAX).then(|| 64 * word + taken.trailing_ones() as usize)
            });
            let group = vacancy.unwrap_or_else(|| {
                occupied.push(vec![0; size]);
                groups.len()
            });
            groups.resize_with(groups.len().max(group + 1), ColumnGroup::default);
            for entry in &entries {
                occupied[group / 64][entry.row] |= 1 << (group % 64);
            }
            groups[group].columns.push(column);
            groups[group].entries.extend(entries);
        }
        Self { groups, probe: vec![0.0; size], product: vec![0.0; size] }
    }

    fn read(&mut self, stiffness: &mut dyn Stiffness, values: &mut [f64]) -> Result<(), EvalError> {
        for group in &self.groups {
            self.probe.fill(0.0);
            group.columns.iter().for_each(|&column| self.probe[column] = 1.0);
            stiffness.apply(&self.probe, &mut self.product)?;
            group.entries.iter().for_each(|entry| values[entry.position] = self.product[entry.row]);
        }
        Ok(())
    }
}
