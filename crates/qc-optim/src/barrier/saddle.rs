//! The single-ended search: hybrid eigenvector following (Munro and Wales), finished by Newton's method.

use qc_core::{EvalError, Stiffness};

use super::Landscape;
use crate::{
    Cause, Cost, Eigenpair, NewtonGmres, Settings, SolveError, leftmost_eigenpair,
    outcome::Iterate,
    vector::{add, dot, max_abs, noise, norm},
};

/// The residual of a mode, relative to that of noise. Only its direction and its sign matter.
const MODE_ACCURACY: f64 = 3e-3;
const NEXT_MODE_ACCURACY: f64 = 1e-2;
const NEWTON_STEPS: usize = 15;
/// The descent after each step uphill.
const DESCENT_STEPS: usize = 10;
const MOST_CLIMBS: usize = 200;

/// An equilibrium that was checked to have exactly one unstable mode.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Saddle {
    /// The unknowns.
    pub x: Vec<f64>,
    /// The largest force component that remains.
    pub max_force: f64,
    /// The unstable mode, whose eigenvalue in the metric is negative.
    pub mode: Eigenpair,
    /// The next eigenvalue, which is positive. A single unknown has none.
    pub next_eigenvalue: Option<f64>,
    /// The work done.
    pub cost: Cost,
}

/// A Jacobian, with one mode's eigenvalue raised if that is given (Wielandt).
struct Deflated<'a> {
    jacobian: Box<dyn Stiffness + 'a>,
    /// The metric times that mode, and the rise.
    raised: Option<(Vec<f64>, f64)>,
    cost: &'a mut Cost,
}

impl Stiffness for Deflated<'_> {
    fn unknowns(&self) -> usize {
        self.jacobian.unknowns()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        self.cost.products += 1;
        self.jacobian.apply(direction, product)?;
        if let Some((weighed, rise)) = &self.raised {
            add(product, rise * dot(weighed, direction), weighed);
        }
        Ok(())
    }
}

impl Landscape<'_> {
    /// Climbs from `start` along the softest mode, and descends along all others, to a saddle.
    ///
    /// The start should be displaced from its minimum, towards the saddle that is wanted. The observer
    /// sees each step uphill.
    pub fn saddle(&self, start: &[f64], settings: Settings<'_>) -> Result<Saddle, SolveError> {
        let mut state =
            Iterate { x: start.to_vec(), energy: None, max_force: None, cost: Cost::default() };
        self.climb(&mut state, settings).map_err(|cause| SolveError {
            max_force: state.max_force,
            cost: state.cost,
            ..SolveError::new(cause, &state.x)
        })
    }

    /// The mode of least stiffness at `x`, in the metric. That is negative if `x` is unstable, and it is found to
    /// about 0.3 % of a usual mode's.
    pub fn softest_mode(&self, x: &[f64], settings: Settings<'_>) -> Result<Eigenpair, SolveError> {
        let mode = settings
            .check(self.field.unknowns(), x)
            .and_then(|()| self.softest(x, None, settings, &mut Cost::default()));
        Ok(mode.map_err(|cause| SolveError::new(cause, x))?.0)
    }

    fn climb(&self, state: &mut Iterate, settings: Settings<'_>) -> Result<Saddle, Cause> {
        settings.check(self.field.unknowns(), &state.x)?;
        let settings = settings.max_iterations(settings.max_iterations.min(MOST_CLIMBS));
        let (mut forces, mut tried_at) = (state.x.clone(), f64::INFINITY);
        loop {
            self.field.forces(&state.x, &mut forces)?;
            state.cost.evaluations += 1;
            if settings.accept(state, &forces)? {
                return self.verify(state.x.clone(), max_abs(&forces), settings, &mut state.cost);
            }
            settings.count_iteration(&mut state.cost.iterations)?;
            // Newton's method goes to the nearest equilibrium of any kind, so it is tried only as the force falls.
            if max_abs(&forces) < 0.3 * tried_at {
                tried_at = max_abs(&forces);
                let outcome = NewtonGmres::new().solve(
                    &*self.field,
                    &state.x,
                    settings.unobserved().max_iterations(NEWTON_STEPS),
                );
                state.cost.absorb(
                    outcome.as_ref().map_or_else(|error| error.cost, |solution| solution.cost),
                );
                if let Ok(solution) = outcome
                    && let Ok(saddle) =
                        self.verify(solution.x, solution.max_force, settings, &mut state.cost)
                {
                    return Ok(saddle);
                }
            }
            let (mode, _) = self.softest(&state.x, None, settings, &mut state.cost)?;
            let (slope, longest) =
                (-dot(&forces, &mode.vector), settings.max_step / max_abs(&mode.vector));
            let step = if mode.value < 0.0 { -slope / mode.value } else { longest.copysign(slope) };
            add(&mut state.x, step.clamp(-0.5 * longest, 0.5 * longest), &mode.vector);
            self.descend_across(
                &mode.vector,
                &mut state.x,
                settings.max_iterations(DESCENT_STEPS),
                &mut state.cost,
            )?;
        }
    }

    fn verify(
        &self,
        x: Vec<f64>,
        max_force: f64,
        settings: Settings<'_>,
        cost: &mut Cost,
    ) -> Result<Saddle, Cause> {
        let (mode, usual) = self.softest(&x, None, settings, cost)?;
        if mode.value >= 0.0 {
            return Err(Cause::NoSaddle { is_stable: true });
        }
        let raised = Some((self.weigh(&mode.vector)?, usual - 2.0 * mode.value));
        let next = (x.len() > 1).then(|| self.softest(&x, raised, settings, cost)).transpose()?;
        let next_eigenvalue = next.map(|(pair, _)| pair.value);
        if next_eigenvalue.is_some_and(|value| value <= 0.0) {
            return Err(Cause::NoSaddle { is_stable: false });
        }
        Ok(Saddle { x, max_force, mode, next_eigenvalue, cost: *cost })
    }

    /// With the size of a usual eigenvalue.
    fn softest(
        &self,
        x: &[f64],
        raised: Option<(Vec<f64>, f64)>,
        settings: Settings<'_>,
        cost: &mut Cost,
    ) -> Result<(Eigenpair, f64), Cause> {
        let accuracy = if raised.is_some() { NEXT_MODE_ACCURACY } else { MODE_ACCURACY };
        let mut operator = Deflated { jacobian: self.field.jacobian(x)?, raised, cost };
        let (probe, mut image) = (noise(x.len(), 0), vec![0.0; x.len()]);
        operator.apply(&probe, &mut image)?;
        let weighed = self.weigh(&probe)?;
        let tolerance = accuracy * norm(&image) / dot(&probe, &weighed).sqrt();
        let settings =
            settings.tolerance(tolerance).max_iterations(Settings::default().max_iterations);
        Ok((
            leftmost_eigenpair(&mut operator, self.metric, settings)?,
            norm(&image) / norm(&weighed),
        ))
    }
}
