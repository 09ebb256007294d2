use std::{ops::Range, sync::Arc};

use crate::{
    Blocks, Energy, EvalError, ForceField, Metric, SparseMatrix, Sparsity, Stiffness,
    pool::{Lease, Pool},
};

/// Which unknowns are held fixed. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Clamping(Arc<Layout>);

#[derive(Debug)]
struct Layout {
    clamped: Vec<bool>,
    /// The free entries as runs, so that moving them is a few block copies.
    free_runs: Vec<Range<usize>>,
    free: usize,
    scratch: Pool<Buffers>,
}

struct Buffers {
    input: Vec<f64>,
    output: Vec<f64>,
}

impl Clamping {
    /// Clamps each unknown whose flag is `true`.
    pub fn new(clamped: impl IntoIterator<Item = bool>) -> Result<Self, EvalError> {
        let clamped: Vec<bool> = clamped.into_iter().collect();
        let mut free_runs: Vec<Range<usize>> = Vec::new();
        for index in (0..clamped.len()).filter(|&index| !clamped[index]) {
            match free_runs.last_mut() {
                Some(run) if run.end == index => run.end += 1,
                _ => free_runs.push(index..index + 1),
            }
        }
        match free_runs.iter().map(Range::len).sum() {
            0 => Err(EvalError::AllClamped),
            free => {
                Ok(Self(Arc::new(Layout { clamped, free_runs, free, scratch: Pool::default() })))
            }
        }
    }

    /// For each unknown, whether it is clamped.
    pub fn flags(&self) -> &[bool] {
        &self.0.clamped
    }

    /// The number of free unknowns.
    pub fn free(&self) -> usize {
        self.0.free
    }

    /// The free entries of a vector that has all of them.
    pub fn restrict(&self, all: &[f64]) -> Result<Vec<f64>, EvalError> {
        let mut free = vec![0.0; self.free()];
        self.gather(all, &mut free)?;
        Ok(free)
    }

    /// A vector of all entries, zero where clamped.
    pub fn extend(&self, free: &[f64]) -> Result<Vec<f64>, EvalError> {
        let mut all = vec![0.0; self.flags().len()];
        self.add_to(free, &mut all)?;
        Ok(all)
    }

    /// A metric on the free unknowns: homogeneous Dirichlet conditions on the clamped ones.
    ///
    /// Fails if some component is clamped nowhere, since a Laplacian is then singular.
    pub fn restrict_metric(&self, metric: &Metric) -> Result<Metric, EvalError> {
        let (flags, width) = (self.flags(), metric.components());
        EvalError::check_length(metric.unknowns(), flags)?;
        let is_loose = |&c: &usize| !flags.iter().skip(c).step_by(width).any(|&held| held);
        if let Some(component) = (0..width).find(is_loose) {
            return Err(EvalError::NothingClamped { component });
        }
        // The components can share one matrix only if they are clamped together.
        let together = flags.chunks(width).all(|node| node.iter().all(|&held| held == node[0]));
        let (shared, separate) = if together { (width, 1) } else { (1, width) };
        let index = free_indices(flags.iter().step_by(shared));
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for (node, row) in metric.matrix().outer_iterator().enumerate() {
            for c in (0..separate).filter(|c| index[node * separate + c].is_some()) {
                for (neighbour, &value) in row.iter() {
                    if let Some(column) = index[neighbour * separate + c] {
                        columns.push(column);
                        values.push(value);
                    }
                }
                starts.push(columns.len());
            }
        }
        let size = starts.len() - 1;
        Metric::new(SparseMatrix::new((size, size), starts, columns, values), shared)
    }

    fn restrict_sparsity(&self, sparsity: &Sparsity) -> Sparsity {
        let index = free_indices(self.flags());
        let rows = self.0.free_runs.iter().cloned().flatten();
        Sparsity::collect(rows.map(|row| sparsity.row(row).iter().filter_map(|&j| *index.get(j)?)))
    }

    fn gather(&self, all: &[f64], free: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(self.flags().len(), all)?;
        EvalError::check_length(self.free(), free)?;
        let mut start = 0;
        for run in &self.0.free_runs {
            free[start..][..run.len()].copy_from_slice(&all[run.clone()]);
            start += run.len();
        }
        Ok(())
    }

    fn add_to(&self, mut free: &[f64], all: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(self.free(), free)?;
        for run in &self.0.free_runs {
            all[run.clone()].iter_mut().zip(free).for_each(|(all, free)| *all += free);
            free = &free[run.len()..];
        }
        Ok(())
    }

    fn buffers(&self) -> Lease<Buffers> {
        let zeros = || vec![0.0; self.flags().len()];
        self.0.scratch.lease(|| Buffers { input: zeros(), output: zeros() })
    }
}

fn free_indices<'a>(flags: impl IntoIterator<Item = &'a bool>) -> Vec<Option<usize>> {
    let mut next = 0..;
    flags.into_iter().map(|&held| if held { None } else { next.next() }).collect()
}

/// An energy or force field with some unknowns held fixed.
///
/// Its own unknowns are the *corrections* to a base state on the free entries. Zero corrections
/// give the base state, and the clamped entries always keep their base values.
#[derive(Clone, Debug)]
pub struct Clamped<M> {
    model: M,
    clamping: Clamping,
    base: Vec<f64>,
}

impl<M> Clamped<M> {
    /// Holds the clamped unknowns of `model` at their values in `base`.
    pub fn new(model: M, clamping: Clamping, base: Vec<f64>) -> Result<Self, EvalError> {
        EvalError::check_input(clamping.flags().len(), &base)?;
        Ok(Self { model, clamping, base })
    }

    /// The state of the inner model that `corrections` stand for.
    pub fn state(&self, corrections: &[f64]) -> Result<Vec<f64>, EvalError> {
        let mut state = self.base.clone();
        self.clamping.add_to(corrections, &mut state)?;
        Ok(state)
    }

    /// The corrections that give `state` on the free entries.
    pub fn corrections(&self, state: &[f64]) -> Result<Vec<f64>, EvalError> {
        EvalError::check_input(self.base.len(), state)?;
        let difference: Vec<f64> = state.iter().zip(&self.base).map(|(x, base)| x - base).collect();
        self.clamping.restrict(&difference)
    }

    fn load(&self, inner_unknowns: usize, x: &[f64]) -> Result<Lease<Buffers>, EvalError> {
        EvalError::check_length(inner_unknowns, &self.base)?;
        let mut buffers = self.clamping.buffers();
        buffers.input.copy_from_slice(&self.base);
        self.clamping.add_to(x, &mut buffers.input)?;
        Ok(buffers)
    }

    fn restrict<'a>(
        &'a self,
        inner: Box<dyn Stiffness + 'a>,
        buffers: Lease<Buffers>,
    ) -> Box<dyn Stiffness + 'a> {
        Box::new(ClampedStiffness { inner, clamping: &self.clamping, buffers })
    }
}

impl<E: Energy> Energy for Clamped<E> {
    fn unknowns(&self) -> usize {
        self.clamping.free()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let Buffers { input, output } = &mut *self.load(self.model.unknowns(), x)?;
        let value = self.model.evaluate(input, output)?;
        self.clamping.gather(output, gradient)?;
        Ok(value)
    }

    fn baseline(&self) -> f64 {
        self.model.baseline()
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        let buffers = self.load(self.model.unknowns(), x)?;
        Ok(self.restrict(self.model.hessian(&buffers.input)?, buffers))
    }

    fn sparsity(&self) -> Option<Sparsity> {
        Some(self.clamping.restrict_sparsity(&self.model.sparsity()?))
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        let missed = self.model.missed_forces(&self.state(x)?)?;
        missed.map(|forces| self.clamping.restrict(&forces)).transpose()
    }
}

impl<F: ForceField> ForceField for Clamped<F> {
    fn unknowns(&self) -> usize {
        self.clamping.free()
    }

    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
        let Buffers { input, output } = &mut *self.load(self.model.unknowns(), x)?;
        self.model.forces(input, output)?;
        self.clamping.gather(output, forces)
    }

    fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        let buffers = self.load(self.model.unknowns(), x)?;
        Ok(self.restrict(self.model.jacobian(&buffers.input)?, buffers))
    }

    fn sparsity(&self) -> Option<Sparsity> {
        Some(self.clamping.restrict_sparsity(&self.model.sparsity()?))
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        let missed = self.model.missed_forces(&self.state(x)?)?;
        missed.map(|forces| self.clamping.restrict(&forces)).transpose()
    }

    fn is_conservative(&self) -> bool {
        self.model.is_conservative()
    }
}

struct ClampedStiffness<'a> {
    inner: Box<dyn Stiffness + 'a>,
    clamping: &'a Clamping,
    buffers: Lease<Buffers>,
}

impl Stiffness for ClampedStiffness<'_> {
    fn unknowns(&self) -> usize {
        self.clamping.free()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        let Buffers { input, output } = &mut *self.buffers;
        input.fill(0.0);
        self.clamping.add_to(direction, input)?;
        self.inner.apply(input, output)?;
        self.clamping.gather(output, product)
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        blocks.restricted(&free_indices(self.clamping.flags()), |blocks| {
            self.inner.add_blocks(blocks)
        })
    }
}
