use qc_core::Energy;

use super::{Course, LineSearch, Minimizer, StrongWolfe, descend};
use crate::{
    Cause, Settings, Solution, SolveError, linear::cg::LinearCg, newton_gmres::forcing,
    outcome::Iterate, vector::scale,
};

/// Newton's method with a line search, solved inexactly by conjugate gradients (Nocedal and Wright,
/// algorithm 7.1).
///
/// It needs products with the Hessian. The inner solve stops at negative curvature, so every step
/// descends, and saddles repel it.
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
        let mut course =
            Truncated { energy, settings, cg: LinearCg::new(start.len()), steepest: false };
        Iterate::run(start, |state| descend(energy, state, settings, &self.search, &mut course))
    }
}

struct Truncated<'a> {
    energy: &'a dyn Energy,
    settings: Settings<'a>,
    cg: LinearCg,
    steepest: bool,
}

impl Course for Truncated<'_> {
    fn steer(
        &mut self,
        state: &mut Iterate,
        gradient: &[f64],
        direction: &mut [f64],
    ) -> Result<Option<f64>, Cause> {
        let inverse = self.settings.inverse();
        if std::mem::take(&mut self.steepest) {
            inverse.apply(gradient, direction)?;
        } else {
            let reduction = forcing(state.measure(gradient)?, self.settings.tolerance);
            let mut hessian = self.energy.hessian(&state.x)?;
            self.cg.solve(
                &mut hessian,
                inverse,
                gradient,
                direction,
                reduction,
                &mut state.cost,
            )?;
        }
        scale(direction, -1.0);
        Ok(Some(1.0))
    }

    fn restart(&mut self) {
        self.steepest = true;
    }
}
