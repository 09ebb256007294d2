use crate::SparseMatrix;

const DROPPED: u32 = u32::MAX;

/// Receives the local blocks of a [`Stiffness`](crate::Stiffness), and adds them up to a sparse matrix.
///
/// ```
/// use qc_core::{Blocks, EvalError, Stiffness};
///
/// /// A spring between two unknowns.
/// struct Spring;
///
/// impl Stiffness for Spring {
///     fn unknowns(&self) -> usize {
///         2
///     }
///     fn apply(&mut self, v: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
///         product.copy_from_slice(&[v[0] - v[1], v[1] - v[0]]);
///         Ok(())
///     }
///     fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
///         blocks.add(&[0, 1], &[1.0, -1.0, -1.0, 1.0]);
///         true
///     }
/// }
///
/// assert_eq!(Blocks::assemble(&mut Spring).unwrap().get(0, 1), Some(&-1.0));
/// ```
#[derive(Clone, Debug)]
pub struct Blocks {
    /// For each unknown of the operator that is adding its blocks.
    places: Vec<Place>,
    strips: Vec<Strip>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
struct Place {
    index: u32,
    row_weight: f64,
}

const NOWHERE: Place = Place { index: DROPPED, row_weight: 0.0 };

/// One row of a block: a multiple of some values, in some columns.
#[derive(Clone, Copy, Debug)]
struct Strip {
    row: u32,
    len: u32,
    columns: usize,
    values: usize,
    factor: f64,
}

impl Blocks {
    pub(crate) fn new(size: usize, is_wanted: impl Fn(usize) -> bool) -> Self {
        let place = |row: usize| Place { index: row as u32, row_weight: f64::from(is_wanted(row)) };
        Self {
            places: (0..size).map(place).collect(),
            strips: Vec::new(),
            columns: Vec::new(),
            values: Vec::new(),
        }
    }

    /// Whether an unknown's row is wanted. A block with no such row need not be worked out.
    #[inline]
    pub fn wants(&self, unknown: usize) -> bool {
        self.place(unknown).row_weight != 0.0
    }

    /// Adds a square block among some `unknowns`, with its `entries` row by row. An unknown that the
    /// operator does not have is passed over, and so is an entry that is not given.
    pub fn add(&mut self, unknowns: &[usize], entries: &[f64]) {
        let Some((columns, len)) = self.push_columns(unknowns) else { return };
        for (&unknown, row) in unknowns.iter().zip(entries.chunks_exact(unknowns.len())) {
            let Place { index, row_weight } = self.place(unknown);
            if row_weight != 0.0 {
                let values = self.push_values(unknowns, row);
                self.strips.push(Strip { row: index, len, columns, values, factor: row_weight });
            }
        }
    }

    /// Adds the block `factor` · v vᵀ, where v has the entries `vector` at the `unknowns`.
    pub fn add_outer(&mut self, unknowns: &[usize], factor: f64, vector: &[f64]) {
        let unknowns = &unknowns[..unknowns.len().min(vector.len())];
        let Some((columns, len)) = self.push_columns(unknowns) else { return };
        let values = self.push_values(unknowns, vector);
        for (&unknown, entry) in unknowns.iter().zip(vector) {
            let Place { index, row_weight } = self.place(unknown);
            if row_weight != 0.0 {
                let factor = row_weight * factor * entry;
                self.strips.push(Strip { row: index, len, columns, values, factor });
            }
        }
    }

    /// Lets `add` hand over blocks whose rows count with this `weight`.
    pub(crate) fn weighted(
        &mut self,
        weight: impl Fn(usize) -> f64,
        add: impl FnOnce(&mut Self) -> bool,
    ) -> bool {
        let weighted = |(row, place): (usize, &Place)| Place {
            row_weight: place.row_weight * weight(row),
            ..*place
        };
        self.through(self.places.iter().enumerate().map(weighted).collect(), add)
    }

    /// Lets `add` hand over the blocks of a larger operator, given which of our unknowns each of its own is.
    pub(crate) fn restricted(
        &mut self,
        ours: &[Option<usize>],
        add: impl FnOnce(&mut Self) -> bool,
    ) -> bool {
        let places = ours.iter().map(|index| index.map_or(NOWHERE, |index| self.place(index)));
        self.through(places.collect(), add)
    }

    fn through(&mut self, places: Vec<Place>, add: impl FnOnce(&mut Self) -> bool) -> bool {
        let outer = std::mem::replace(&mut self.places, places);
        let is_known = add(self);
        self.places = outer;
        is_known
    }

    #[inline]
    fn place(&self, unknown: usize) -> Place {
        self.places.get(unknown).copied().unwrap_or(NOWHERE)
    }

    /// Where a block's columns start and how many there are, unless none of its rows is wanted.
    fn push_columns(&mut self, unknowns: &[usize]) -> Option<(usize, u32)> {
        unknowns.iter().find(|&&unknown| self.place(unknown).row_weight != 0.0)?;
        let start = self.columns.len();
        for &unknown in unknowns {
            let index = self.place(unknown).index;
            if index != DROPPED {
                self.columns.push(index);
            }
        }
        Some((start, (self.columns.len() - start) as u32))
    }

    fn push_values(&mut self, unknowns: &[usize], values: &[f64]) -> usize {
        let start = self.values.len();
        for (&unknown, &value) in unknowns.iter().zip(values) {
            if self.place(unknown).index != DROPPED {
                self.values.push(value);
            }
        }
        start
    }

    /// Row by row in a dense accumulator, as Gustavson multiplies sparse matrices.
    pub(crate) fn sum(&self, size: usize) -> SparseMatrix {
        let mut ends = vec![0; size + 1];
        self.strips.iter().for_each(|strip| ends[strip.row as usize + 1] += 1);
        (0..size).for_each(|row| ends[row + 1] += ends[row]);
        let mut by_row = vec![0; self.strips.len()];
        for (strip, number) in self.strips.iter().zip(0u32..) {
            by_row[ends[strip.row as usize]] = number;
            ends[strip.row as usize] += 1;
        }
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        let (mut sums, mut last_row, mut begin) = (vec![0.0; size], vec![usize::MAX; size], 0);
        for (row, &end) in ends[..size].iter().enumerate() {
            for strip in by_row[begin..end].iter().map(|&number| &self.strips[number as usize]) {
                let places = &self.columns[strip.columns..][..strip.len as usize];
                for (&column, value) in places.iter().zip(&self.values[strip.values..]) {
                    let column = column as usize;
                    if std::mem::replace(&mut last_row[column], row) != row {
                        columns.push(column);
                    }
                    sums[column] += strip.factor * value;
                }
            }
            let found = &mut columns[starts[row]..];
            found.sort_unstable();
            values.extend(found.iter().map(|&column| std::mem::take(&mut sums[column])));
            starts.push(columns.len());
            begin = end;
        }
        SparseMatrix::new((size, size), starts, columns, values)
    }
}
