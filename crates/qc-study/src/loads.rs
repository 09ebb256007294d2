//! Refusing a load at which no solve can mean anything.

use quasicontinuum::prelude::{Matrix, Problem};

/// A load whose deformation is singular, inverted, or too large to resolve.
#[derive(Debug, thiserror::Error)]
#[error("at load {load:?} the deformation {fault}")]
pub struct BadLoad {
    load: f64,
    fault: Fault,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("is not finite")]
    NotFinite,
    #[error(
        "is so large that bonds are rounded by {0:.1e}, too coarsely to resolve the forces; \
         a load is a strain, such as 0.05"
    )]
    Unresolved(f64),
    #[error("flattens the body: its determinant is 0")]
    Singular,
    #[error("turns the body inside out: its determinant is {0:?}")]
    Inverted(f64),
}

pub fn check<const D: usize>(
    problem: &Problem<D>,
    load: f64,
    tolerance: f64,
) -> Result<(), BadLoad> {
    let (whole, crystal) =
        (problem.boundary().loading().deformation(load), problem.mesh().crystal());
    // Only this block of the gradient acts on the body.
    let block = |rows: usize| {
        Matrix::from_fn(|i, j| if i < rows && j < D { whole[(i, j)] } else { f64::from(i == j) })
    };
    let (acting, determinant) = (block(crystal.components()), block(D).determinant());
    let (strain, spacing) = ((acting - Matrix::identity()).amax(), crystal.lattice().spacing());
    let rounding = f64::EPSILON * strain * spacing;
    let fault = if acting.iter().any(|entry| !entry.is_finite()) {
        Fault::NotFinite
    // Stiffnesses are of order one. Where the strain is no more, it is the tolerance that is amiss.
    } else if strain > 1.0 && rounding > tolerance.abs().min(spacing) {
        Fault::Unresolved(rounding)
    } else if determinant == 0.0 {
        Fault::Singular
    } else if determinant < 0.0 {
        Fault::Inverted(determinant)
    } else {
        return Ok(());
    };
    Err(BadLoad { load, fault })
}
