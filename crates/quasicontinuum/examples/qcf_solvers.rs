//! Four ways to solve the same force-based equations, on the strip as it nears its critical strain.
//!
//! Nonlinear conjugate gradients treat the forces as if they were a gradient. The two ghost-force
//! iterations minimise an energy under a dead load. Newton–GMRES uses the true Jacobian.

use quasicontinuum::prelude::*;

/// A force field posing as an energy. It has no values, so the line search goes by slopes alone.
struct AsIfGradient<F>(F);

impl<F: ForceField> Energy for AsIfGradient<F> {
    fn unknowns(&self) -> usize {
        self.0.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        self.0.forces(x, gradient)?;
        gradient.iter_mut().for_each(|force| *force = -*force);
        Ok(0.0)
    }

    /// So large that every change of value counts as rounding.
    fn baseline(&self) -> f64 {
        f64::MAX
    }
}

fn main() -> Result<(), Error> {
    let problem = Strip::paper()?.build()?;
    let (boundary, region) = (problem.boundary(), problem.atomistic());
    let (qce, qnl) =
        (problem.model(&Qce::new(region.clone()))?, problem.model(&Qnl::new(region.clone()))?);
    let qcf = Qcf::new(problem.mesh(), problem.potential(), region)?;
    let coupling = Coupling::forces(qcf.clone());
    let branch = problem.critical_load(&coupling, Settings::default())?.path;
    let settings =
        Settings::default().preconditioner(problem.preconditioner()?).max_iterations(2000);

    for load in [0.04, 0.08, 0.081] {
        // Every solver starts from the solution at a slightly smaller strain.
        let before = problem.state_on(&coupling, &branch, load - 2e-4, settings)?;
        let start = boundary.corrections(before.load, &before.displacement)?;
        let (field, iteration) = (boundary.hold(&qcf, load)?, GhostForceIteration::default());
        let outcomes = [
            (
                "nonlinear CG",
                ConjugateGradient::new().minimize(&AsIfGradient(&field), &start, settings),
            ),
            ("QCE-QCF", iteration.solve(&boundary.hold(&qce, load)?, &field, &start, settings)),
            ("QNL-QCF", iteration.solve(&boundary.hold(&qnl, load)?, &field, &start, settings)),
            ("Newton-GMRES", NewtonGmres::new().solve(&field, &start, settings)),
        ];
        println!("strain {load}");
        for (name, outcome) in outcomes {
            match outcome {
                Ok(Solution { cost, .. }) => {
                    println!(
                        "  {name:12}  {:4} steps, {:5} evaluations and products",
                        cost.iterations,
                        cost.evaluations + cost.products
                    );
                }
                Err(error) => println!("  {name:12}  failed: {error}"),
            }
        }
    }
    Ok(())
}
