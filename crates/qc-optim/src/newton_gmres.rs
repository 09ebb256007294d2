use qc_core::ForceField;

use crate::{
    Cause, Settings, Solution, SolveError, Stop,
    linear::arnoldi::{Arnoldi, Inverse},
    outcome::Iterate,
    vector::{dot, max_abs, offset},
};

/// Newton's method for a force field, with [GMRES](crate::Gmres) and backtracking.
///
/// It needs products with the Jacobian, and a start near the solution. It converges to unstable
/// equilibria as readily as to stable ones; [`leftmost_eigenpair`](crate::leftmost_eigenpair)
/// tells them apart.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct NewtonGmres;

/// How far an inexact Newton step should shrink its linear residual: more as the force falls, but
/// no further than the tolerance needs.
pub(crate) fn forcing(max_force: f64, tolerance: f64) -> f64 {
    max_force.sqrt().max(0.1 * tolerance / max_force).clamp(1e-6, 0.1)
}

impl NewtonGmres {
    /// The solver.
    pub fn new() -> Self {
        Self
    }

    /// Iterates from `start` until the largest force meets the tolerance.
    pub fn solve(
        &self,
        field: &dyn ForceField,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<Solution, SolveError> {
        Iterate::run(start, |state| iterate(field, state, settings))
    }
}

fn iterate(
    field: &dyn ForceField,
    state: &mut Iterate,
    settings: Settings<'_>,
) -> Result<Stop, Cause> {
    settings.check(field.unknowns(), &state.x)?;
    let [mut forces, mut step, mut trial, mut scratch] =
        [(); 4].map(|()| vec![0.0; field.unknowns()]);
    let mut krylov = Arnoldi::default();
    // GMRES minimises the residual in this norm, so its step descends in it.
    let mut size = |forces: &[f64]| -> Result<f64, Cause> {
        settings.inverse().apply(forces, &mut scratch)?;
        Ok(dot(forces, &scratch))
    };
    field.forces(&state.x, &mut forces)?;
    state.cost.evaluations += 1;
    let mut current = size(&forces)?;
    while !settings.accept(state, &forces)? {
        settings.count_iteration(&mut state.cost.iterations)?;
        let reduction = forcing(state.measure(&forces)?, settings.tolerance);
        let mut jacobian = field.jacobian(&state.x)?;
        step.fill(0.0);
        let apply = &mut |v: &[f64], out: &mut [f64]| Ok(jacobian.apply(v, out)?);
        krylov.gmres(
            apply,
            Inverse::Definite(settings.inverse()),
            &forces,
            &mut step,
            reduction,
        )?;
        state.cost.products += krylov.size();

        let longest = (settings.max_step / max_abs(&step)).min(1.0);
        let mut lengths = (0..12).map(|halvings| longest * 0.5f64.powi(halvings));
        current = loop {
            let length = lengths.next().ok_or(Cause::Stalled)?;
            offset(&mut trial, &state.x, length, &step);
            state.cost.evaluations += 1;
            if field.forces(&trial, &mut forces).is_ok() {
                let next = size(&forces)?;
                if next < (1.0 - 0.01 * length) * current {
                    break next;
                }
            }
        };
        std::mem::swap(&mut state.x, &mut trial);
    }
    Ok(Stop::ForceTolerance)
}
