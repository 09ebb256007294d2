use qc_core::Energy;

use super::{Course, LineSearch, Minimizer, Step, StrongWolfe, descend};
use crate::{
    Cause, Preconditioner, Settings, Solution, SolveError,
    outcome::Iterate,
    vector::{add, dot, mix, offset, scale},
};

pub(super) const MEMORY: usize = 10;

/// Preconditioned limited-memory BFGS (Nocedal and Wright, section 7.2).
///
/// It needs first derivatives only, and mostly one evaluation a step.
#[derive(Clone, Copy, Debug)]
pub struct Lbfgs<L = StrongWolfe> {
    search: L,
    memory: usize,
}

impl Default for Lbfgs {
    fn default() -> Self {
        Self { search: StrongWolfe::LENIENT, memory: MEMORY }
    }
}

impl Lbfgs {
    /// The solver that remembers ten steps.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<L> Lbfgs<L> {
    /// Uses another line search.
    pub fn line_search<S: LineSearch>(self, search: S) -> Lbfgs<S> {
        Lbfgs { search, memory: self.memory }
    }

    /// Remembers this many steps, at least one. Each takes two vectors.
    pub fn memory(self, steps: usize) -> Self {
        Self { memory: steps.max(1), ..self }
    }
}

impl<L: LineSearch> Minimizer for Lbfgs<L> {
    fn minimize(
        &self,
        energy: &dyn Energy,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<Solution, SolveError> {
        let mut course = TwoLoop::new(settings.inverse(), self.memory, start.len());
        Iterate::run(start, |state| descend(energy, state, settings, &self.search, &mut course))
    }
}

pub(super) struct TwoLoop<'a> {
    inverse: &'a dyn Preconditioner,
    memory: usize,
    /// The newest first. Only the first `learned` are valid.
    pairs: Vec<Pair>,
    learned: usize,
    scale: f64,
    scratch: Vec<f64>,
}

struct Pair {
    step: Vec<f64>,
    gradient_change: Vec<f64>,
    curvature: f64,
    alpha: f64,
}

impl<'a> TwoLoop<'a> {
    pub fn new(inverse: &'a dyn Preconditioner, memory: usize, unknowns: usize) -> Self {
        Self {
            inverse,
            memory,
            pairs: Vec::new(),
            learned: 0,
            scale: 1.0,
            scratch: vec![0.0; unknowns],
        }
    }
}

impl Course for TwoLoop<'_> {
    fn steer(
        &mut self,
        _: &mut Iterate,
        gradient: &[f64],
        direction: &mut [f64],
    ) -> Result<Option<f64>, Cause> {
        let pairs = &mut self.pairs[..self.learned.min(self.memory)];
        self.scratch.copy_from_slice(gradient);
        for pair in pairs.iter_mut() {
            pair.alpha = dot(&pair.step, &self.scratch) / pair.curvature;
            add(&mut self.scratch, -pair.alpha, &pair.gradient_change);
        }
        self.inverse.apply(&self.scratch, direction)?;
        scale(direction, -self.scale);
        for pair in pairs.iter().rev() {
            let beta = dot(&pair.gradient_change, direction) / pair.curvature;
            add(direction, -pair.alpha - beta, &pair.step);
        }
        Ok((self.learned > 0).then_some(1.0))
    }

    fn learn(&mut self, step: Step<'_>) -> Result<bool, Cause> {
        let curvature =
            step.sample.step * (step.sample.slope - dot(step.old_gradient, step.direction));
        if curvature <= 0.0 {
            return Ok(false);
        }
        if self.pairs.len() < self.memory {
            let zeros = || vec![0.0; self.scratch.len()];
            self.pairs.push(Pair {
                step: zeros(),
                gradient_change: zeros(),
                curvature,
                alpha: 0.0,
            });
        }
        self.pairs.rotate_right(1);
        let pair = &mut self.pairs[0];
        mix(0.0, &mut pair.step, step.sample.step, step.direction);
        offset(&mut pair.gradient_change, step.gradient, -1.0, step.old_gradient);
        pair.curvature = curvature;
        self.learned += 1;
        // The preconditioner's scale settles quickly, and each estimate costs a solve.
        if self.learned.is_power_of_two() {
            self.inverse.apply(&pair.gradient_change, &mut self.scratch)?;
            self.scale = curvature / dot(&pair.gradient_change, &self.scratch);
        }
        Ok(false)
    }

    fn restart(&mut self) {
        (self.learned, self.scale) = (0, 1.0);
    }
}
