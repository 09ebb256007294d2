//! The spectrum of the ghost-force iteration.

use qc_core::{EvalError, Stiffness};

use super::Eigenpair;
use crate::{
    Cause, Cost, Identity, Preconditioner, Settings,
    linear::{
        arnoldi::{Arnoldi, Inverse},
        cg::{Curvature, LinearCg},
        dense::Ritz,
    },
    vector::{add, noise},
};

/// Most eigenvalues are zero, so a very short basis can look converged while it is not.
const LEAST_BASIS: usize = 5;

/// The dominant eigenpair of the ghost-force iteration's matrix I − H⁻¹J.
///
/// `hessian` is H, of the energy that is minimised, and `jacobian` is J, of the force field, both
/// at the solution. The eigenvalue's magnitude is the spectral radius: the iteration contracts if
/// it is below 1. Fails with [`Cause::NotPositiveDefinite`] if the energy is found unstable.
pub fn iteration_eigenpair(
    hessian: &mut dyn Stiffness,
    jacobian: &mut dyn Stiffness,
    settings: Settings<'_>,
) -> Result<Eigenpair, Cause> {
    let seed = noise(hessian.unknowns(), 0);
    settings.check(jacobian.unknowns(), &seed)?;
    let matrix = IterationMatrix { hessian, jacobian, inverse: settings.inverse() };
    let accuracy = |_| settings.tolerance;
    let reduction = (0.01 * settings.tolerance).max(1e-14);
    matrix.dominant(&seed, Ritz::magnitude, &accuracy, reduction, &mut Cost::default())
}

struct IterationMatrix<'a> {
    pub hessian: &'a mut dyn Stiffness,
    pub jacobian: &'a mut dyn Stiffness,
    pub inverse: &'a dyn Preconditioner,
}

impl IterationMatrix<'_> {
    /// The pair of greatest `rank`, to the residual that `accuracy` allows for that rank. Solves
    /// with H shrink their residual by `reduction`.
    pub fn dominant(
        self,
        seed: &[f64],
        rank: fn(&Ritz) -> f64,
        accuracy: &dyn Fn(f64) -> f64,
        reduction: f64,
        cost: &mut Cost,
    ) -> Result<Eigenpair, Cause> {
        let size = self.hessian.unknowns();
        EvalError::check_length(size, seed)?;
        let (mut cg, mut difference) = (LinearCg::new(size), vec![0.0; size]);
        // H − J vanishes away from the interface, so H⁻¹(H − J) has no cancellation to suffer.
        let operator = &mut |v: &[f64], out: &mut [f64]| {
            self.hessian.apply(v, &mut difference)?;
            self.jacobian.apply(v, out)?;
            add(&mut difference, -1.0, out);
            cost.products += 2;
            match cg.solve(self.hessian, self.inverse, &difference, out, reduction, cost)? {
                Curvature::Positive => Ok(()),
                Curvature::Negative => Err(Cause::NotPositiveDefinite),
            }
        };
        let (mut krylov, plain) = (Arnoldi::default(), Inverse::General(&Identity));
        let mut vector = vec![0.0; size];
        operator(seed, &mut vector)?;
        for _restart in 0..10 {
            if krylov.start(plain, &vector)? == 0.0 {
                return Ok(Eigenpair {
                    value: 0.0,
                    imaginary: 0.0,
                    vector: seed.to_vec(),
                    residual: 0.0,
                });
            }
            loop {
                let can_grow = krylov.extend(operator, plain)?;
                if can_grow && krylov.size() < LEAST_BASIS {
                    continue;
                }
                let pairs = krylov.ritz_pairs()?;
                let best = pairs
                    .iter()
                    .max_by(|a, b| rank(a).total_cmp(&rank(b)))
                    .ok_or(Cause::Eigenvalue)?;
                vector.fill(0.0);
                krylov.add_to(&mut vector, &best.parts[0]);
                let residual = krylov.residual(best);
                if residual <= accuracy(rank(best)) {
                    return Ok(Eigenpair {
                        value: best.real,
                        imaginary: best.imaginary,
                        vector,
                        residual,
                    });
                }
                if !can_grow {
                    break;
                }
            }
        }
        Err(Cause::Eigenvalue)
    }
}
