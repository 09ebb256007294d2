//! The plainest search: tiny load steps, Newton's method, and a dense factorisation at each.
//!
//! It shares nothing with the library's search but the forces and their Jacobian.

use quasicontinuum::{
    nalgebra::{DMatrix, DVector},
    prelude::*,
};

const STEP: f64 = 1e-3;
const RESOLUTION: f64 = 1e-8;
/// The library passes a shorter snap than this, as a table's roughness causes.
const SHORT_SNAP: f64 = 0.01;
/// The most that an unknown may differ from its extrapolation, in lattice spacings.
const DEPARTURE: f64 = 2e-3;

pub(super) fn critical_load<const D: usize>(
    problem: &Problem<D>,
    method: Method,
    last: f64,
) -> Result<f64, Error> {
    let own = problem.potential();
    let followed = own.without_jumps().map_or(own.clone(), |(whole, _)| whole);
    let problem = &problem.clone().with_potential(followed);
    let (coupling, boundary) = (problem.coupling(method)?, problem.boundary());
    let start = problem.relax(&coupling, 0.0, Settings::default())?.displacement;
    let mut x = DVector::from_vec(boundary.corrections(0.0, &start)?);
    let (mut load, mut step, mut rate) = (0.0, 0.01 * STEP, 0.0 * &x);
    let reach = DEPARTURE * problem.mesh().lattice().spacing();
    while load < last {
        let field = boundary.hold(problem.force_field(&coupling, load + step)?, load + step)?;
        match stable_state(&field, &x + step * &rate, reach) {
            Some(next) => {
                // Near a fold the last secant is too flat, which keeps Newton on the stable side.
                (rate, load) = ((&next - &x) / step, load + step);
                (x, step) = (next, (1.5 * step).min(STEP));
            }
            None if step <= RESOLUTION => match after_short_snap(&field, &x) {
                Some(next) => (x, load, rate) = (next, load + step, 0.0 * rate),
                None => return Ok(load + 0.5 * step),
            },
            None => step *= 0.25,
        }
    }
    Ok(f64::INFINITY)
}

fn stable_state(field: &dyn ForceField, start: DVector<f64>, reach: f64) -> Option<DVector<f64>> {
    let (mut x, mut forces) = (start.clone(), 0.0 * &start);
    for _ in 0..12 {
        field.forces(x.as_slice(), forces.as_mut_slice()).ok()?;
        let jacobian = jacobian(field, &x)?;
        if forces.amax() <= 1e-10 {
            // A positive symmetric part is enough, and much cheaper than the eigenvalues.
            let is_stable = (&jacobian + jacobian.transpose()).cholesky().is_some()
                || !field.is_conservative()
                    && jacobian.complex_eigenvalues().iter().all(|value| value.re > 0.0);
            return is_stable.then_some(x);
        }
        x += jacobian.lu().solve(&forces)?;
        if (&x - &start).amax() > reach {
            return None;
        }
    }
    None
}

/// Where damped descent comes to rest, if that is near and stable.
fn after_short_snap(field: &dyn ForceField, start: &DVector<f64>) -> Option<DVector<f64>> {
    let (mut x, mut forces, mut damping) = (start.clone(), 0.0 * start, 0.1_f64);
    for _ in 0..400 {
        field.forces(x.as_slice(), forces.as_mut_slice()).ok()?;
        let (jacobian, identity) =
            (jacobian(field, &x)?, DMatrix::<f64>::identity(x.len(), x.len()));
        // The least damping, within a factor of two, with which the step still descends.
        damping *= 0.5;
        let change = loop {
            match (&jacobian + damping * &identity).lu().solve(&forces) {
                Some(change) if change.dot(&forces) >= 0.0 && change.amax() < 0.1 * SHORT_SNAP => {
                    break change;
                }
                _ => damping *= 2.0,
            }
        };
        x += &change;
        if (&x - start).amax() > SHORT_SNAP {
            return None;
        }
        if forces.amax() <= 1e-11 {
            return stable_state(field, x, SHORT_SNAP);
        }
    }
    None
}

fn jacobian(field: &dyn ForceField, x: &DVector<f64>) -> Option<DMatrix<f64>> {
    let sparse = Blocks::assemble(&mut field.jacobian(x.as_slice()).ok()?)?;
    let mut dense = DMatrix::zeros(x.len(), x.len());
    sparse.iter().for_each(|(&entry, place)| dense[place] = entry);
    Some(dense)
}
