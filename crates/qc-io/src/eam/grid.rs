//! The line that says where the tables are sampled.

use qc_potential::{Table, TabulatedEam};

use super::lines::Reader;
use crate::{
    FileError, FileFault,
    text::{number, require_count, require_number},
};

#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    line: usize,
    pub densities: usize,
    density_step: f64,
    pub distances: usize,
    distance_step: f64,
    cutoff: f64,
    sixth: Option<f64>,
}

impl Grid {
    pub fn read(reader: &mut Reader<'_>) -> Result<Self, FileError> {
        let (line, words) = reader.record("the header", [5, 6])?;
        let [densities, density_step, distances, distance_step, cutoff, ..] = words[..] else {
            return Err(
                FileFault::Expected("five values: Nrho, drho, Nr, dr and the cutoff").on(line)
            );
        };
        let count =
            |word, what| require_count(word, line, what, [Table::LEAST_SAMPLES, reader.bytes]);
        Ok(Self {
            line,
            densities: count(densities, "count Nrho")?,
            density_step: require_number(density_step, line)?,
            distances: count(distances, "count Nr")?,
            distance_step: require_number(distance_step, line)?,
            cutoff: require_number(cutoff, line)?,
            sixth: words.get(5).copied().and_then(number),
        })
    }

    /// The density at which F's tables start, if the file is an eam/he file.
    ///
    /// To `eam/he` a sixth number is the greatest density, and the other styles pass over it. The
    /// user tells LAMMPS which is meant. Here the name's `ending` does, or F, which vanishes with ρ.
    pub fn first_density(
        &self,
        embeddings: &[&[f64]],
        ending: &str,
    ) -> Result<Option<f64>, FileError> {
        let Some(greatest) = self.sixth else { return Ok(None) };
        let first = greatest - (self.densities - 1) as f64 * self.density_step;
        let size = |k: usize| embeddings.iter().map(|f| f[k].abs()).sum::<f64>();
        let zero = (-first / self.density_step).round();
        let is_inside = (1.0..self.densities as f64).contains(&zero);
        let starts_at_zero = embeddings.iter().all(|f| f[0].abs() <= (f[1] - f[0]).abs());
        let is_named_otherwise = ["alloy", "fs"].contains(&ending);
        if ending == "he" || (is_inside && size(zero as usize) <= 0.1 * size(0)) {
            Ok(Some(first))
        } else if is_named_otherwise || starts_at_zero || first.abs() < 1e-3 * self.density_step {
            Ok(None)
        } else {
            Err(FileFault::SixthGridValue.on(self.line))
        }
    }

    pub fn potential(
        &self,
        first_density: f64,
        [embedding, density, scaled_pair]: [Vec<f64>; 3],
    ) -> Result<TabulatedEam, FileError> {
        let build = || {
            let (density, scaled_pair) = (
                Table::new(self.distance_step, density)?,
                Table::new(self.distance_step, scaled_pair)?,
            );
            let embedding = Table::new(self.density_step, embedding)?.starting_at(first_density)?;
            TabulatedEam::new(&embedding, &density, &scaled_pair, self.cutoff)
        };
        build().map_err(|error| FileFault::from(error).on(self.line))
    }
}
