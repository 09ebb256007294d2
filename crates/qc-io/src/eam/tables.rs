//! All the samples of a file.

use qc_potential::TabulatedEam;

use super::grid::Grid;
use crate::FileError;

#[derive(Debug)]
pub(super) struct Tables {
    pub grid: Grid,
    pub first_density: f64,
    pub embeddings: Vec<Vec<f64>>,
    /// For each element, the density that it makes at any atom, or that at an atom of each element.
    pub densities: Vec<Vec<Vec<f64>>>,
    /// rφ for the lower triangle of the pairs, row by row.
    pub scaled_pairs: Vec<Vec<f64>>,
}

impl Tables {
    /// The centre's embedding energy, with the pair energy and the density that it has from a neighbour.
    pub fn between(&self, centre: usize, neighbour: usize) -> Result<TabulatedEam, FileError> {
        let (densities, row) = (&self.densities[neighbour], centre.max(neighbour));
        let density = densities.get(centre).unwrap_or(&densities[0]);
        let pair = &self.scaled_pairs[row * (row + 1) / 2 + centre.min(neighbour)];
        self.grid.potential(
            self.first_density,
            [&self.embeddings[centre], density, pair].map(Clone::clone),
        )
    }
}
