use qc_core::Energy;

use super::{Course, LineSearch, Minimizer, Step, StrongWolfe, descend};
use crate::{
    Cause, Preconditioner, Settings, Solution, SolveError,
    outcome::Iterate,
    vector::{dot, max_abs, mix},
};

/// Preconditioned nonlinear conjugate gradients (P-nCG), of the Polak–Ribière+ kind.
///
/// This is the algorithm in the appendix of Van Koten, Li, Luskin and Ortner (arXiv 1012.6031).
/// It needs first derivatives only.
#[derive(Clone, Copy, Debug)]
pub struct ConjugateGradient<L = StrongWolfe> {
    search: L,
    termination: Option<Termination>,
}

/// The paper's test for ending P-nCG: step, gradient and energy change must all be small.
///
/// The step and the gradient may each pass in the maximum norm or in the preconditioner's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Termination {
    /// The bound on the step's largest entry.
    pub step_max: f64,
    /// The bound on the step in the preconditioner's norm.
    pub step_preconditioned: f64,
    /// The bound on the gradient's largest entry.
    pub gradient_max: f64,
    /// The bound on the gradient in the preconditioner's dual norm.
    pub gradient_preconditioned: f64,
    /// The bound on the fall in energy.
    pub energy: f64,
}

impl Termination {
    /// The paper's typical values: 10⁻⁵ for the step, 10⁻⁴ for the gradient and the energy.
    pub const PAPER: Self = Self {
        step_max: 1e-5,
        step_preconditioned: 1e-5,
        gradient_max: 1e-4,
        gradient_preconditioned: 1e-4,
        energy: 1e-4,
    };
}

impl Default for ConjugateGradient {
    fn default() -> Self {
        Self { search: StrongWolfe::default(), termination: None }
    }
}

impl ConjugateGradient {
    /// The solver that stops only at the force tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    /// The paper's settings, which also stop at [`Termination::PAPER`].
    pub fn paper() -> Self {
        Self::new().termination(Termination::PAPER)
    }
}

impl<L> ConjugateGradient<L> {
    /// Uses another line search.
    pub fn line_search<S: LineSearch>(self, search: S) -> ConjugateGradient<S> {
        ConjugateGradient { search, termination: self.termination }
    }

    /// Also stops when `termination` passes.
    pub fn termination(self, termination: Termination) -> Self {
        Self { termination: Some(termination), ..self }
    }
}

impl<L: LineSearch> Minimizer for ConjugateGradient<L> {
    fn minimize(
        &self,
        energy: &dyn Energy,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<Solution, SolveError> {
        let mut course = PolakRibiere {
            inverse: settings.inverse(),
            termination: self.termination,
            preconditioned: vec![0.0; start.len()],
            weighted_direction: vec![0.0; start.len()],
            square: 0.0,
            memory: None,
        };
        Iterate::run(start, |state| descend(energy, state, settings, &self.search, &mut course))
    }
}

struct PolakRibiere<'a> {
    inverse: &'a dyn Preconditioner,
    termination: Option<Termination>,
    /// P⁻¹ times the gradient.
    preconditioned: Vec<f64>,
    /// P times the direction. It obeys the direction's recurrence, so P itself is never needed.
    weighted_direction: Vec<f64>,
    /// The gradient's squared dual norm.
    square: f64,
    memory: Option<Memory>,
}

#[derive(Clone, Copy)]
struct Memory {
    beta: f64,
    energy_change: f64,
}

impl PolakRibiere<'_> {
    fn precondition(&mut self, gradient: &[f64]) -> Result<(), Cause> {
        self.inverse.apply(gradient, &mut self.preconditioned)?;
        self.square = dot(gradient, &self.preconditioned);
        Ok(())
    }
}

impl Course for PolakRibiere<'_> {
    fn steer(
        &mut self,
        _: &mut Iterate,
        gradient: &[f64],
        direction: &mut [f64],
    ) -> Result<Option<f64>, Cause> {
        if self.memory.is_none() {
            self.precondition(gradient)?;
        }
        let beta = self.memory.map_or(0.0, |memory| memory.beta);
        mix(beta, direction, -1.0, &self.preconditioned);
        if self.termination.is_some() {
            mix(beta, &mut self.weighted_direction, -1.0, gradient);
        }
        Ok(self.memory.map(|memory| 2.0 * memory.energy_change / dot(gradient, direction)))
    }

    fn learn(&mut self, step: Step<'_>) -> Result<bool, Cause> {
        let old_square = self.square;
        self.precondition(step.gradient)?;
        let beta = (self.square - dot(step.old_gradient, &self.preconditioned)) / old_square;
        self.memory = Some(Memory { beta: beta.max(0.0), energy_change: step.sample.change });
        Ok(self.termination.is_some_and(|limit| {
            let length = step.sample.step;
            let small_step = length * max_abs(step.direction) <= limit.step_max
                || length * dot(step.direction, &self.weighted_direction).sqrt()
                    <= limit.step_preconditioned;
            let small_gradient = max_abs(step.gradient) <= limit.gradient_max
                || self.square.sqrt() <= limit.gradient_preconditioned;
            small_step && small_gradient && -step.sample.change <= limit.energy
        }))
    }

    fn restart(&mut self) {
        self.memory = None;
    }
}
