use qc_core::Stiffness;

use super::arnoldi::{Arnoldi, Inverse, MAX_BASIS, Operator};
use crate::{
    Cause, Settings, Solution, SolveError, Stop, outcome::Iterate, settings::Patience, vector::mix,
};

/// The generalised minimal residual method (Saad and Schultz), restarted every 100 steps.
///
/// It solves any regular linear system. The residual is minimised in the preconditioner's norm.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Gmres;

impl Gmres {
    /// The solver.
    pub fn new() -> Self {
        Self
    }

    /// Solves `operator · x = rhs` from zero, until no entry of the residual exceeds the tolerance.
    ///
    /// An iteration is one restart cycle. Each step within it costs one product.
    pub fn solve(
        &self,
        operator: &mut dyn Stiffness,
        rhs: &[f64],
        settings: Settings<'_>,
    ) -> Result<Solution, SolveError> {
        Iterate::run(&vec![0.0; rhs.len()], |state| {
            settings.check(operator.unknowns(), rhs)?;
            let (mut krylov, mut patience) = (Arnoldi::default(), Patience::new(3));
            let mut residual = rhs.to_vec();
            while !settings.accept(state, &residual)? {
                let largest = state.measure(&residual)?;
                patience.check(largest)?;
                settings.count_iteration(&mut state.cost.iterations)?;
                let apply = &mut |v: &[f64], out: &mut [f64]| Ok(operator.apply(v, out)?);
                let inverse = Inverse::Definite(settings.inverse());
                krylov.gmres(
                    apply,
                    inverse,
                    &residual,
                    &mut state.x,
                    0.1 * settings.tolerance / largest,
                )?;
                operator.apply(&state.x, &mut residual)?;
                mix(-1.0, &mut residual, 1.0, rhs);
                state.cost.products += krylov.size() + 1;
            }
            Ok(Stop::ForceTolerance)
        })
    }
}

impl Arnoldi {
    /// One cycle, aiming to shrink the residual by `reduction`. Adds its solution to `solution`,
    /// and returns the reduction that it achieved.
    pub(crate) fn gmres(
        &mut self,
        operator: &mut Operator<'_>,
        inverse: Inverse<'_>,
        rhs: &[f64],
        solution: &mut [f64],
        reduction: f64,
    ) -> Result<f64, Cause> {
        let initial = self.start(inverse, rhs)?;
        if initial == 0.0 {
            return Ok(0.0);
        }
        // Givens rotations turn the Hessenberg matrix into a triangle, and the data with it.
        let mut rotations = [(1.0, 0.0); MAX_BASIS];
        let mut triangle = [[0.0; MAX_BASIS]; MAX_BASIS];
        let mut data = [0.0; MAX_BASIS + 1];
        data[0] = initial;
        let mut rank = 0;
        loop {
            let can_grow = self.extend(operator, inverse)?;
            let mut carried = self.entry(0, rank);
            for (k, &(cos, sin)) in rotations[..rank].iter().enumerate() {
                let below = self.entry(k + 1, rank);
                triangle[rank][k] = cos * carried + sin * below;
                carried = cos * below - sin * carried;
            }
            let below = self.entry(rank + 1, rank);
            let pivot = carried.hypot(below);
            if pivot == 0.0 {
                break;
            }
            let (cos, sin) = (carried / pivot, below / pivot);
            (rotations[rank], triangle[rank][rank]) = ((cos, sin), pivot);
            (data[rank], data[rank + 1]) = (cos * data[rank], -sin * data[rank]);
            rank += 1;
            if !can_grow || data[rank].abs() <= reduction * initial {
                break;
            }
        }
        for column in (0..rank).rev() {
            data[column] /= triangle[column][column];
            (0..column).for_each(|row| data[row] -= triangle[column][row] * data[column]);
        }
        self.add_to(solution, &data[..rank]);
        Ok(data[rank].abs() / initial)
    }
}
