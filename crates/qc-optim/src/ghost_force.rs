use qc_core::{DeadLoad, Energy, EvalError, ForceField};

use crate::{
    Cause, Lbfgs, Minimizer, Settings, Solution, SolveError, Stop, outcome::Iterate,
    settings::Patience, vector::add,
};

/// Solves a force field's equations by repeatedly minimising an energy under a dead load.
///
/// The load is the difference between the field's forces and the energy's, at the last iterate.
/// With QCE and QCF this is the ghost-force correction of Shenoy and others. It converges where
/// the energy is stable and [`iteration_eigenpair`](crate::iteration_eigenpair) is below 1 in
/// magnitude.
#[derive(Clone, Copy, Debug)]
pub struct GhostForceIteration<M = Lbfgs> {
    minimizer: M,
}

impl Default for GhostForceIteration {
    fn default() -> Self {
        Self::new(Lbfgs::new())
    }
}

impl<M: Minimizer> GhostForceIteration<M> {
    /// The iteration that uses `minimizer` for each step.
    pub fn new(minimizer: M) -> Self {
        Self { minimizer }
    }

    /// Iterates from `start` until the field's largest force meets the tolerance.
    pub fn solve(
        &self,
        energy: &dyn Energy,
        field: &dyn ForceField,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<Solution, SolveError> {
        Iterate::run(start, |state| {
            settings.check(field.unknowns(), start)?;
            EvalError::check_length(energy.unknowns(), start)?;
            let (mut forces, mut gradient) = (vec![0.0; start.len()], vec![0.0; start.len()]);
            let mut patience = Patience::new(20);
            loop {
                field.forces(&state.x, &mut forces)?;
                state.cost.evaluations += 1;
                if settings.accept(state, &forces)? {
                    return Ok(Stop::ForceTolerance);
                }
                let residual = state.measure(&forces)?;
                if let Err(stalled) = patience.check(residual) {
                    return Err(if residual > 2.0 * patience.best {
                        Cause::Diverged
                    } else {
                        stalled
                    });
                }
                settings.count_iteration(&mut state.cost.iterations)?;
                energy.evaluate(&state.x, &mut gradient)?;
                state.cost.evaluations += 1;
                add(&mut gradient, 1.0, &forces);
                // Solving a step far below the error that the next one brings would be wasted.
                let tolerance = (1e-3 * residual).max(0.1 * settings.tolerance);
                let inner = settings.unobserved().tolerance(tolerance).max_iterations(10_000);
                let loaded = DeadLoad::new(energy, Some(gradient.clone()));
                let step = self.minimizer.minimize(&loaded, &state.x, inner);
                state.cost.absorb(step.as_ref().map_or_else(|error| error.cost, |step| step.cost));
                state.x = step.map_err(|error| error.cause)?.x;
            }
        })
    }
}
