//! A preconditioner that knows a defect's core.
//!
//! A core is far softer in places than the crystal, and far stiffer in others, which no Laplacian
//! knows. So its few unknowns are solved exactly, before and after the given preconditioner T
//! (symmetric multiplicative Schwarz). With S that local inverse and R the core's rows, this is
//! S + (I − S R) T (I − Rᵀ S), which is positive definite whatever R is.

use qc_core::{Blocks, EvalError, SparseMatrix, Stiffness};

use crate::{
    Cholesky, Cost, Preconditioner,
    vector::{dot, noise, scale},
};

/// The unknowns that a core is grown from, and those that it ends with.
const SEEDS: usize = 64;
const SIZE: usize = 320;
/// A body has a core if it is this many times larger, and the seeds hold this part of the square of
/// the forces.
const LEAST_SURROUNDINGS: usize = 4;
const CONCENTRATION: f64 = 0.25;
/// T is scaled to give noise this stiffness. The core's, which is 1, then lies low in the crystal's
/// range, and a mode that softens there soon stands out.
const NOISE_STIFFNESS: f64 = 2.5;

/// The unknowns with the largest forces, and the sizes of those.
pub(crate) struct Seeds(Vec<(usize, f64)>);

pub(crate) struct Patched<'a> {
    base: &'a dyn Preconditioner,
    weight: f64,
    unknowns: Vec<usize>,
    rows: SparseMatrix,
    inverse: Cholesky,
}

fn largest(values: &[f64], count: usize) -> Vec<(usize, f64)> {
    let mut sizes: Vec<_> =
        values.iter().map(|value| value.abs()).enumerate().filter(|size| size.1 > 0.0).collect();
    if sizes.len() > count {
        sizes.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1));
        sizes.truncate(count);
    }
    sizes.sort_unstable_by_key(|size| size.0);
    sizes
}

impl Seeds {
    /// `None` unless the forces are concentrated.
    pub fn of(forces: &[f64]) -> Option<Self> {
        let seeds = (forces.len() >= LEAST_SURROUNDINGS * SIZE).then(|| largest(forces, SEEDS))?;
        let square: f64 = seeds.iter().map(|(_, size)| size * size).sum();
        (square > CONCENTRATION * dot(forces, forces)).then_some(Self(seeds))
    }
}

impl<'a> Patched<'a> {
    /// `None` if the stiffness does not know its blocks, or the core is unstable.
    pub fn new(
        base: &'a dyn Preconditioner,
        Seeds(seeds): &Seeds,
        stiffness: &mut dyn Stiffness,
        cost: &mut Cost,
    ) -> Option<Self> {
        let size = stiffness.unknowns();
        let mut rows_of = |unknowns: &[(usize, f64)]| {
            let mut places = vec![None; size];
            unknowns
                .iter()
                .enumerate()
                .for_each(|(place, &(unknown, _))| places[unknown] = Some(place));
            Blocks::assemble_rows(stiffness, |row| places[row].is_some()).zip(Some(places))
        };
        let (mut ties, (matrix, _)) = (vec![0.0; size], rows_of(seeds)?);
        for &(seed, force) in seeds {
            matrix
                .outer_view(seed)?
                .iter()
                .for_each(|(column, entry)| ties[column] += force * entry.abs());
        }
        let chosen = largest(&ties, SIZE);
        let (matrix, places) = rows_of(&chosen)?;
        let unknowns: Vec<usize> = chosen.into_iter().map(|(unknown, _)| unknown).collect();
        let select = |width: usize, column: &dyn Fn(usize) -> Option<usize>| {
            let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
            for row in unknowns.iter().filter_map(|&unknown| matrix.outer_view(unknown)) {
                for (column, value) in
                    row.iter().filter_map(|(j, &value)| Some((column(j)?, value)))
                {
                    columns.push(column);
                    values.push(value);
                }
                starts.push(columns.len());
            }
            SparseMatrix::new((unknowns.len(), width), starts, columns, values)
        };
        let (rows, block) = (select(size, &Some), select(unknowns.len(), &|column| places[column]));
        let mut inverse = Cholesky::analyse(&block, 1).ok()?;
        inverse.factorize(&block).ok()?;

        let (probe, mut smooth, mut image) = (noise(size, 0), vec![0.0; size], vec![0.0; size]);
        base.apply(&probe, &mut smooth).ok()?;
        stiffness.apply(&smooth, &mut image).ok()?;
        cost.products += 1;
        let weight = NOISE_STIFFNESS * dot(&smooth, &probe) / dot(&smooth, &image);
        (weight > 0.0 && weight.is_finite()).then_some(Self {
            base,
            weight,
            unknowns,
            rows,
            inverse,
        })
    }
}

impl Preconditioner for Patched<'_> {
    fn apply(&self, residual: &[f64], correction: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(self.rows.cols(), residual)?;
        let mut local: Vec<f64> = self.unknowns.iter().map(|&unknown| residual[unknown]).collect();
        let (mut solved, mut rest) = (local.clone(), residual.to_vec());
        self.inverse.apply(&local, &mut solved)?;
        for (row, solved) in self.rows.outer_iterator().zip(&solved) {
            row.iter().for_each(|(column, entry)| rest[column] -= entry * solved);
        }
        self.base.apply(&rest, correction)?;
        scale(correction, self.weight);
        for (row, local) in self.rows.outer_iterator().zip(&mut local) {
            *local -= row.iter().map(|(column, entry)| entry * correction[column]).sum::<f64>();
        }
        self.inverse.apply(&local, &mut solved)?;
        self.unknowns
            .iter()
            .zip(solved)
            .for_each(|(&unknown, solved)| correction[unknown] += solved);
        Ok(())
    }
}
