use qc_core::Energy;

use super::{
    Course, LineSearch, Minimizer, Step, StrongWolfe, descend,
    lbfgs::{MEMORY, TwoLoop},
};
use crate::{
    Cause, Settings, Solution, SolveError,
    linear::{
        cg::LinearCg,
        patch::{Patched, Seeds},
    },
    newton_gmres::forcing,
    outcome::Iterate,
    vector::{max_abs, scale},
};

/// The opening ends once a step is this short, as a fraction of the longest allowed, and three steps
/// have left this much of the force.
const SHORT_STEP: f64 = 0.01;
const SLOW_PROGRESS: f64 = 0.5;

/// Newton's method with a line search, solved inexactly by conjugate gradients (Nocedal and Wright,
/// algorithm 7.1).
///
/// It needs products with the Hessian. The inner solve stops at negative curvature, so every step
/// descends, and saddles repel it. It opens with [L-BFGS](crate::Lbfgs) steps, since a
/// Newton step from far away can cross into the next valley, and keeps to them while they converge
/// quickly. On the built-in models
/// it is the fastest minimiser.
#[derive(Clone, Copy, Debug)]
pub struct Newton<L = StrongWolfe> {
    search: L,
}

impl Default for Newton {
    fn default() -> Self {
        Self { search: StrongWolfe::LENIENT }
    }
}

impl Newton {
    /// The solver.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<L> Newton<L> {
    /// Uses another line search.
    pub fn line_search<S: LineSearch>(self, search: S) -> Newton<S> {
        Newton { search }
    }
}

impl<L: LineSearch> Minimizer for Newton<L> {
    fn minimize(
        &self,
        energy: &dyn Energy,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<Solution, SolveError> {
        let opening = Some(TwoLoop::new(settings.inverse(), MEMORY, start.len()));
        let mut course = Truncated {
            energy,
            settings,
            opening,
            cg: LinearCg::new(start.len()),
            seeds: None,
            patched: None,
            steepest: false,
            recent_forces: [f64::INFINITY; 3],
        };
        Iterate::run(start, |state| descend(energy, state, settings, &self.search, &mut course))
    }
}

struct Truncated<'a> {
    energy: &'a dyn Energy,
    settings: Settings<'a>,
    opening: Option<TwoLoop<'a>>,
    cg: LinearCg,
    /// Where the forces were largest at the start, until that core is built into the preconditioner.
    seeds: Option<Seeds>,
    patched: Option<Patched<'a>>,
    steepest: bool,
    recent_forces: [f64; 3],
}

impl Course for Truncated<'_> {
    fn steer(
        &mut self,
        state: &mut Iterate,
        gradient: &[f64],
        direction: &mut [f64],
    ) -> Result<Option<f64>, Cause> {
        if let Some(opening) = &mut self.opening {
            if self.recent_forces[2].is_infinite() {
                self.seeds = Seeds::of(gradient);
            }
            return opening.steer(state, gradient, direction);
        }
        let inverse = self.settings.inverse();
        if std::mem::take(&mut self.steepest) {
            inverse.apply(gradient, direction)?;
        } else {
            let reduction = forcing(state.measure(gradient)?, self.settings.tolerance);
            let mut hessian = self.energy.hessian(&state.x)?;
            if let Some(seeds) = self.seeds.take() {
                self.patched = Patched::new(inverse, &seeds, &mut hessian, &mut state.cost);
            }
            self.cg.solve(
                &mut hessian,
                self.patched.as_ref().map_or(inverse, |patched| patched),
                gradient,
                direction,
                reduction,
                &mut state.cost,
            )?;
        }
        scale(direction, -1.0);
        Ok(Some(1.0))
    }

    fn learn(&mut self, step: Step<'_>) -> Result<bool, Cause> {
        self.recent_forces.rotate_left(1);
        self.recent_forces[2] = max_abs(step.old_gradient);
        let is_slow = max_abs(step.gradient) > SLOW_PROGRESS * self.recent_forces[0];
        if is_slow
            && step.sample.step * max_abs(step.direction) < SHORT_STEP * self.settings.max_step
        {
            self.opening = None;
        }
        self.opening.as_mut().map_or(Ok(false), |opening| opening.learn(step))
    }

    fn restart(&mut self) {
        match &mut self.opening {
            Some(opening) => opening.restart(),
            None => self.steepest = true,
        }
    }
}
