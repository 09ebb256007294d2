use crate::{EvalError, SparseMatrix, Stiffness};

/// The entries of a square matrix that can be non-zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sparsity {
    row_starts: Vec<usize>,
    columns: Vec<usize>,
}

impl Sparsity {
    /// A pattern from the columns of each row, in any order and with repeats.
    pub fn from_rows<R: IntoIterator<Item = usize>>(
        rows: impl IntoIterator<Item = R>,
    ) -> Result<Self, EvalError> {
        let pattern = Self::collect(rows);
        let rows = pattern.unknowns();
        match pattern.columns.iter().max() {
            Some(&last) if last >= rows => Err(EvalError::NotSquare { rows, columns: last + 1 }),
            _ => Ok(pattern),
        }
    }

    /// The pattern in which every entry can be non-zero.
    pub fn dense(unknowns: usize) -> Self {
        Self::collect((0..unknowns).map(|_| 0..unknowns))
    }

    pub(crate) fn collect<R: IntoIterator<Item = usize>>(
        rows: impl IntoIterator<Item = R>,
    ) -> Self {
        let mut pattern = Self { row_starts: vec![0], columns: Vec::new() };
        let mut row = Vec::new();
        for columns in rows {
            row.clear();
            row.extend(columns);
            row.sort();
            row.dedup();
            pattern.columns.extend_from_slice(&row);
            pattern.row_starts.push(pattern.columns.len());
        }
        pattern
    }

    /// The number of rows.
    pub fn unknowns(&self) -> usize {
        self.row_starts.len() - 1
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    /// The columns of a row, ascending. A row beyond the last has none.
    pub fn row(&self, row: usize) -> &[usize] {
        match self.row_starts.get(row..row.saturating_add(2)) {
            Some(&[start, end]) => &self.columns[start..end],
            _ => &[],
        }
    }

    /// The entries that are in either pattern.
    pub fn union(&self, other: &Self) -> Self {
        let rows = 0..self.unknowns().max(other.unknowns());
        Self::collect(rows.map(|row| self.row(row).iter().chain(other.row(row)).copied()))
    }
}

/// A [`Stiffness`] as a sparse matrix, whose pattern is built once and refilled.
///
/// Columns that share no row are read from one product (Curtis, Powell and Reid's grouping), so a
/// fill takes a number of products that does not grow with the body. The entries are as exact as
/// the products.
#[derive(Clone, Debug)]
pub struct SparseStiffness {
    matrix: SparseMatrix,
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
        let size = sparsity.unknowns();
        let mut by_column = vec![Vec::new(); size];
        for row in 0..size {
            for (position, &column) in (sparsity.row_starts[row]..).zip(sparsity.row(row)) {
                by_column[column].push(Entry { row, position });
            }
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
        let values = vec![0.0; sparsity.entries()];
        Self {
            matrix: SparseMatrix::new((size, size), sparsity.row_starts, sparsity.columns, values),
            groups,
            probe: vec![0.0; size],
            product: vec![0.0; size],
        }
    }

    /// Overwrites the entries with those of `stiffness`, without allocating.
    pub fn fill(&mut self, stiffness: &mut dyn Stiffness) -> Result<&SparseMatrix, EvalError> {
        EvalError::check_length(stiffness.unknowns(), &self.probe)?;
        let values = self.matrix.data_mut();
        for group in &self.groups {
            self.probe.fill(0.0);
            group.columns.iter().for_each(|&column| self.probe[column] = 1.0);
            stiffness.apply(&self.probe, &mut self.product)?;
            group.entries.iter().for_each(|entry| values[entry.position] = self.product[entry.row]);
        }
        Ok(&self.matrix)
    }

    /// The matrix as last filled.
    pub fn matrix(&self) -> &SparseMatrix {
        &self.matrix
    }
}
