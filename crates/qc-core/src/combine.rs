//! How combined models are evaluated.

use crate::{
    Blocks, DeadLoad, Energy, EvalError, ForceField, Scaled, Sparsity, Stiffness, Sum, pool::Lease,
    vector::add,
};

impl<A: Energy, B: Energy> Sum<A, B> {
    fn scratch(&self) -> Lease<Vec<f64>> {
        self.scratch.lease(|| vec![0.0; self.unknowns()])
    }
}

impl<A: Energy, B: Energy> Energy for Sum<A, B> {
    fn unknowns(&self) -> usize {
        self.first.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let mut second = self.scratch();
        let value = self.first.evaluate(x, gradient)? + self.second.evaluate(x, &mut second)?;
        add(gradient, 1.0, &second);
        Ok(value)
    }

    fn baseline(&self) -> f64 {
        self.first.baseline() + self.second.baseline()
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        let (first, second) = (self.first.hessian(x)?, self.second.hessian(x)?);
        Ok(Box::new(SumStiffness { first, second, scratch: self.scratch() }))
    }

    fn sparsity(&self) -> Option<Sparsity> {
        Some(self.first.sparsity()?.union(&self.second.sparsity()?))
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        let parts = [self.first.missed_forces(x)?, self.second.missed_forces(x)?];
        Ok(parts.into_iter().flatten().reduce(|mut sum, part| {
            add(&mut sum, 1.0, &part);
            sum
        }))
    }
}

struct SumStiffness<'a> {
    first: Box<dyn Stiffness + 'a>,
    second: Box<dyn Stiffness + 'a>,
    scratch: Lease<Vec<f64>>,
}

impl Stiffness for SumStiffness<'_> {
    fn unknowns(&self) -> usize {
        self.first.unknowns()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        self.first.apply(direction, product)?;
        self.second.apply(direction, &mut self.scratch)?;
        add(product, 1.0, &self.scratch);
        Ok(())
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        self.first.add_blocks(blocks) && self.second.add_blocks(blocks)
    }
}

impl<E> Scaled<E> {
    fn scale(&self, values: &mut [f64]) -> Result<(), EvalError> {
        if !self.factor.is_finite() {
            return Err(EvalError::NonFiniteResult);
        }
        values.iter_mut().for_each(|value| *value *= self.factor);
        Ok(())
    }
}

impl<E: Energy> Energy for Scaled<E> {
    fn unknowns(&self) -> usize {
        self.inner.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let value = self.inner.evaluate(x, gradient)?;
        self.scale(gradient)?;
        Ok(self.factor * value)
    }

    fn baseline(&self) -> f64 {
        self.factor * self.inner.baseline()
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        Ok(Box::new(ScaledStiffness(Scaled { inner: self.inner.hessian(x)?, factor: self.factor })))
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.inner.sparsity()
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        let Some(mut missed) = self.inner.missed_forces(x)? else { return Ok(None) };
        self.scale(&mut missed)?;
        Ok(Some(missed))
    }
}

struct ScaledStiffness<'a>(Scaled<Box<dyn Stiffness + 'a>>);

impl Stiffness for ScaledStiffness<'_> {
    fn unknowns(&self) -> usize {
        self.0.inner.unknowns()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        self.0.inner.apply(direction, product)?;
        self.0.scale(product)
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        let factor = self.0.factor;
        factor.is_finite() && blocks.add_weighted(&mut self.0.inner, |_| factor)
    }
}

impl<M> DeadLoad<M> {
    fn applied(&self, unknowns: usize) -> Result<&[f64], EvalError> {
        let Some(forces) = &self.forces else { return Ok(&[]) };
        EvalError::check_input(unknowns, forces)?;
        Ok(forces)
    }
}

impl<E: Energy> Energy for DeadLoad<E> {
    fn unknowns(&self) -> usize {
        self.model.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let value = self.model.evaluate(x, gradient)?;
        let applied = self.applied(x.len())?;
        add(gradient, -1.0, applied);
        Ok(value - applied.iter().zip(x).map(|(f, x)| f * x).sum::<f64>())
    }

    fn baseline(&self) -> f64 {
        self.model.baseline()
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.model.hessian(x)
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.model.sparsity()
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        self.model.missed_forces(x)
    }
}

impl<F: ForceField> ForceField for DeadLoad<F> {
    fn unknowns(&self) -> usize {
        self.model.unknowns()
    }

    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
        self.model.forces(x, forces)?;
        add(forces, 1.0, self.applied(x.len())?);
        Ok(())
    }

    fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.model.jacobian(x)
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.model.sparsity()
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        self.model.missed_forces(x)
    }

    fn is_conservative(&self) -> bool {
        self.model.is_conservative()
    }
}
