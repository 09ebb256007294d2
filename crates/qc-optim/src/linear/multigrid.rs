use std::fmt;

use qc_core::{EvalError, Metric, SparseMatrix, pool::Pool};

use super::aggregation::prolongation;
use crate::{Cause, Cholesky, Preconditioner};

/// A level with at most this many nodes is factorised.
const COARSEST: usize = 400;

/// An approximate inverse of a Laplacian-like [`Metric`], at a cost in proportion to its size.
///
/// It is one V-cycle of smoothed-aggregation algebraic multigrid, with a Gauss–Seidel sweep before
/// and after. It needs only the matrix, so it serves any mesh in any dimension.
pub struct Multigrid {
    levels: Vec<Level>,
    coarsest: Cholesky,
    nodes: usize,
    components: usize,
    /// The right-hand side and the solution of each coarser level.
    scratch: Pool<Vec<[Vec<f64>; 2]>>,
}

struct Level {
    /// The matrix without its diagonal, in two triangles.
    lower: Rows,
    upper: Rows,
    inverse_diagonal: Vec<f64>,
    prolongation: Rows,
    coarse_nodes: usize,
}

/// Compact rows: a cycle is limited by memory traffic.
struct Rows {
    starts: Vec<u32>,
    entries: Vec<(u32, f32)>,
}

impl Rows {
    fn new(matrix: &SparseMatrix, keep: fn(&usize, &usize) -> bool) -> Self {
        let mut rows = Self { starts: vec![0], entries: Vec::new() };
        for (i, row) in matrix.outer_iterator().enumerate() {
            let kept = row.iter().filter(|(j, _)| keep(j, &i));
            rows.entries.extend(kept.map(|(j, &value)| (j as u32, value as f32)));
            rows.starts.push(rows.entries.len() as u32);
        }
        rows
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[(u32, f32)] {
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }
}

/// `start` plus the product of some entries of a row with `x`.
#[inline(always)]
fn accumulate<'a, const C: usize>(
    start: [f64; C],
    entries: impl Iterator<Item = &'a (u32, f32)>,
    x: &[[f64; C]],
) -> [f64; C] {
    entries.fold(start, |sum, &(j, value)| {
        let x = x[j as usize];
        std::array::from_fn(|c| sum[c] + f64::from(value) * x[c])
    })
}

impl Multigrid {
    /// Builds the hierarchy for a metric of one to three components.
    pub fn new(metric: &Metric) -> Result<Self, Cause> {
        let components = metric.components();
        crate::settings::require(
            "number of components",
            components as f64,
            (1..=3).contains(&components),
        )?;
        let (mut levels, mut coarse) = (Vec::new(), None);
        loop {
            let matrix: &SparseMatrix = coarse.as_ref().unwrap_or(metric.matrix());
            let diagonal: Vec<f64> =
                matrix.diag_iter().map(|d| d.copied().unwrap_or(0.0)).collect();
            if !diagonal.iter().all(|&d| d > 0.0) {
                return Err(Cause::NotPositiveDefinite);
            }
            let up = (matrix.rows() > COARSEST).then(|| prolongation(matrix, &diagonal));
            let Some(up) = up.filter(|up| up.cols() > 0) else {
                let mut coarsest = Cholesky::analyse(matrix, components)?;
                coarsest.factorize(matrix)?;
                let nodes = metric.matrix().rows();
                return Ok(Self { levels, coarsest, nodes, components, scratch: Pool::default() });
            };
            levels.push(Level {
                lower: Rows::new(matrix, usize::lt),
                upper: Rows::new(matrix, usize::gt),
                inverse_diagonal: diagonal.iter().map(|d| 1.0 / d).collect(),
                prolongation: Rows::new(&up, |_, _| true),
                coarse_nodes: up.cols(),
            });
            coarse = Some(&up.transpose_view().to_csr() * &(matrix * &up));
        }
    }

    fn cycle<const C: usize>(
        &self,
        depth: usize,
        rhs: &[f64],
        solution: &mut [f64],
        scratch: &mut [[Vec<f64>; 2]],
    ) -> Result<(), EvalError> {
        let (Some(level), [[coarse_rhs, coarse_solution], deeper @ ..]) =
            (self.levels.get(depth), scratch)
        else {
            return self.coarsest.apply(rhs, solution);
        };
        let (b, x) = (rhs.as_chunks::<C>().0, solution.as_chunks_mut::<C>().0);
        let relaxed = |i: usize, sum: [f64; C]| {
            std::array::from_fn(|c| (b[i][c] - sum[c]) * level.inverse_diagonal[i])
        };
        // A forward sweep from zero needs the lower triangle, and its residual the upper one.
        for i in 0..x.len() {
            x[i] = relaxed(i, accumulate([0.0; C], level.lower.row(i).iter(), x));
        }
        coarse_rhs.fill(0.0);
        let restricted = coarse_rhs.as_chunks_mut::<C>().0;
        for i in 0..x.len() {
            let excess = accumulate([0.0; C], level.upper.row(i).iter(), x);
            for &(j, weight) in level.prolongation.row(i) {
                let sum = &mut restricted[j as usize];
                *sum = std::array::from_fn(|c| sum[c] - f64::from(weight) * excess[c]);
            }
        }
        self.cycle::<C>(depth + 1, coarse_rhs, coarse_solution, deeper)?;
        for (i, x) in x.iter_mut().enumerate() {
            *x = accumulate(*x, level.prolongation.row(i).iter(), coarse_solution.as_chunks().0);
        }
        // The entry that was just updated comes last, so that rows can overlap in the pipeline.
        for i in (0..x.len()).rev() {
            let sum = accumulate([0.0; C], level.lower.row(i).iter(), x);
            x[i] = relaxed(i, accumulate(sum, level.upper.row(i).iter().rev(), x));
        }
        Ok(())
    }
}

impl Preconditioner for Multigrid {
    fn apply(&self, residual: &[f64], correction: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(self.nodes * self.components, residual)?;
        EvalError::check_length(residual.len(), correction)?;
        let pair =
            |level: &Level| [(); 2].map(|()| vec![0.0; level.coarse_nodes * self.components]);
        let scratch = &mut self.scratch.lease(|| self.levels.iter().map(pair).collect());
        match self.components {
            1 => self.cycle::<1>(0, residual, correction, scratch),
            2 => self.cycle::<2>(0, residual, correction, scratch),
            _ => self.cycle::<3>(0, residual, correction, scratch),
        }
    }
}

impl fmt::Debug for Multigrid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Multigrid of {} levels on {} nodes", self.levels.len() + 1, self.nodes)
    }
}
