use crate::{EvalError, SparseMatrix};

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

    /// The entries that a square matrix stores.
    pub fn of(matrix: &SparseMatrix) -> Result<Self, EvalError> {
        let by_rows = matrix.to_csr();
        Self::from_rows(by_rows.outer_iterator().map(|row| row.indices().to_vec()))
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

    pub(crate) fn into_zeros(self) -> SparseMatrix {
        let (size, values) = (self.unknowns(), vec![0.0; self.entries()]);
        SparseMatrix::new((size, size), self.row_starts, self.columns, values)
    }

    /// The entries that are in either pattern.
    pub fn union(&self, other: &Self) -> Self {
        let rows = 0..self.unknowns().max(other.unknowns());
        Self::collect(rows.map(|row| self.row(row).iter().chain(other.row(row)).copied()))
    }
}
