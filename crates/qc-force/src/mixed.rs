//! The sum of some force fields, each with a weight for every unknown.

use std::sync::Arc;

use qc_core::{
    Blocks, EvalError, ForceField, Sparsity, Stiffness,
    pool::{Lease, Pool},
};

#[derive(Clone, Debug)]
pub(crate) struct Mixed<F> {
    pub parts: Vec<(F, Arc<[f64]>)>,
    unknowns: usize,
    scratch: Pool<Vec<f64>>,
}

/// Where its weight is zero a part may give anything, even NaN.
fn add_weighted(sum: &mut [f64], weights: &[f64], part: &[f64]) {
    for ((sum, &weight), part) in sum.iter_mut().zip(weights).zip(part) {
        *sum += if weight == 0.0 { 0.0 } else { weight * part };
    }
}

impl<F> Mixed<F> {
    pub fn new(unknowns: usize) -> Self {
        Self { parts: Vec::new(), unknowns, scratch: Pool::default() }
    }

    /// `weights` has one entry per node.
    pub fn add(&mut self, field: F, weights: &[f64]) {
        let width = self.unknowns / weights.len();
        self.parts.push((
            field,
            weights.iter().flat_map(|&weight| std::iter::repeat_n(weight, width)).collect(),
        ));
    }

    fn scratch(&self) -> Lease<Vec<f64>> {
        self.scratch.lease(|| vec![0.0; self.unknowns])
    }
}

impl<F: ForceField> ForceField for Mixed<F> {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(self.unknowns, x)?;
        EvalError::check_length(self.unknowns, forces)?;
        let mut part = self.scratch();
        forces.fill(0.0);
        for (field, weights) in &self.parts {
            field.forces(x, &mut part)?;
            add_weighted(forces, weights, &part);
        }
        Ok(())
    }

    fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        let parts = self.parts.iter().map(|(field, weights)| Ok((field.jacobian(x)?, &**weights)));
        Ok(Box::new(Jacobian {
            parts: parts.collect::<Result<_, EvalError>>()?,
            scratch: self.scratch(),
        }))
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.parts
            .iter()
            .map(|(field, _)| field.sparsity())
            .reduce(|all, part| Some(all?.union(&part?)))?
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        let mut sum = None;
        for (field, weights) in &self.parts {
            if let Some(missed) = field.missed_forces(x)? {
                add_weighted(sum.get_or_insert_with(|| vec![0.0; self.unknowns]), weights, &missed);
            }
        }
        Ok(sum)
    }
}

struct Jacobian<'a> {
    parts: Vec<(Box<dyn Stiffness + 'a>, &'a [f64])>,
    scratch: Lease<Vec<f64>>,
}

impl Stiffness for Jacobian<'_> {
    fn unknowns(&self) -> usize {
        self.scratch.len()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_length(self.unknowns(), product)?;
        product.fill(0.0);
        for (part, weights) in &mut self.parts {
            part.apply(direction, &mut self.scratch)?;
            add_weighted(product, weights, &self.scratch);
        }
        Ok(())
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        self.parts.iter_mut().all(|(part, weights)| blocks.add_weighted(part, |row| weights[row]))
    }
}

/// Implements `ForceField` by a field `mixed`.
macro_rules! by_mixed {
    () => {
        fn unknowns(&self) -> usize {
            self.mixed.unknowns()
        }

        fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
            self.mixed.forces(x, forces)
        }

        fn jacobian(&self, x: &[f64]) -> Result<Box<dyn qc_core::Stiffness + '_>, EvalError> {
            self.mixed.jacobian(x)
        }

        fn sparsity(&self) -> Option<qc_core::Sparsity> {
            self.mixed.sparsity()
        }

        fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
            self.mixed.missed_forces(x)
        }
    };
}
pub(crate) use by_mixed;

/// For each node, whether a part with these weights acts on it.
pub(crate) fn needed(weights: &[f64]) -> Vec<bool> {
    weights.iter().map(|&weight| weight != 0.0).collect()
}
