use std::ops::ControlFlow;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use quasicontinuum::{nalgebra::DMatrix, prelude::*};

use crate::support::*;

pub fn minimizers() -> [Box<dyn Minimizer>; 3] {
    [Box::new(ConjugateGradient::new()), Box::new(Lbfgs::new()), Box::new(Newton::new())]
}

fn relax_dipole(
    dipole: &Dipole,
    solver: &dyn Minimizer,
    tolerance: f64,
) -> Result<Solution, Error> {
    let problem = dipole.build()?;
    let (boundary, load) = (problem.boundary(), problem.first_load());
    let (energy, laplacian) =
        (boundary.hold(problem.model(&Atomistic)?, load)?, Cholesky::new(&boundary.laplacian()?)?);
    let start = energy.corrections(&problem.guess(load)?)?;
    Ok(solver.minimize(
        &energy,
        &start,
        Settings::default().tolerance(tolerance).preconditioner(&laplacian),
    )?)
}

fn rosenbrock() -> impl Energy {
    formula(2, |x, g| {
        let (a, b) = (1.0 - x[0], x[1] - x[0] * x[0]);
        g.copy_from_slice(&[-2.0 * a - 400.0 * x[0] * b, 200.0 * b]);
        a * a + 100.0 * b * b
    })
}

#[test]
fn every_minimizer_relaxes_the_dipole_to_1e_minus_10() -> Outcome {
    for (solver, most) in minimizers().iter().zip([220, 190, 35]) {
        let solution = relax_dipole(&Dipole::paper()?, &**solver, 1e-10)?;
        assert!(
            solution.max_force <= 1e-10 && solution.cost.iterations <= most,
            "{:?}",
            solution.cost
        );
        assert_relative_eq!(solution.energy.unwrap(), 154473.482453546, max_relative = 1e-12);
    }
    Ok(())
}

#[test]
fn the_papers_termination_test_stops_early_and_says_so() -> Outcome {
    let solution = relax_dipole(&Dipole::paper()?, &ConjugateGradient::paper(), 1e-8)?;
    assert_eq!(solution.stop, Stop::Termination);
    assert!(1e-7 < solution.max_force && solution.max_force < 1e-3);
    Ok(())
}

#[test]
fn conjugate_gradients_take_about_as_many_steps_at_ten_times_the_sites() -> Outcome {
    let steps =
        |dipole| relax_dipole(&dipole, &ConjugateGradient::new(), 1e-8).map(|s| s.cost.iterations);
    let (small, large) = (steps(Dipole::paper()?)?, steps(Dipole::paper()?.cells(237, 190))?);
    assert!(4 * large <= 5 * small, "{small} and {large}");
    Ok(())
}

#[test]
fn a_start_at_the_minimum_takes_no_step() -> Outcome {
    for solver in minimizers() {
        let solution = solver.minimize(&rosenbrock(), &[1.0, 1.0], Settings::default())?;
        assert_eq!((solution.cost.iterations, solution.cost.evaluations), (0, 1));
    }
    Ok(())
}

#[test]
fn first_derivatives_are_enough() -> Outcome {
    for solver in minimizers() {
        let solution = solver.minimize(&rosenbrock(), &[-1.2, 1.0], Settings::default())?;
        assert!(max_abs(&minus(&solution.x, &[1.0, 1.0])) < 1e-7);
    }
    let mut matrix = SparseStiffness::new(Sparsity::dense(2));
    let entries = matrix.fill(&mut rosenbrock().hessian(&[1.0, 1.0])?)?.data();
    assert!(max_abs(&minus(entries, &[802.0, -400.0, -400.0, 200.0])) < 1e-6);
    Ok(())
}

#[test]
fn newton_leaves_a_saddle() -> Outcome {
    let wells = formula(2, |x, g| {
        g.copy_from_slice(&[x[0].powi(3) - x[0], x[1]]);
        0.25 * x[0].powi(4) - 0.5 * x[0] * x[0] + 0.5 * x[1] * x[1]
    });
    assert_abs_diff_eq!(
        Newton::new().minimize(&wells, &[1e-6, 1e-3], Settings::default())?.x[0],
        1.0,
        epsilon = 1e-8
    );
    Ok(())
}

#[test]
fn an_observer_can_stop_a_solver_and_keep_its_state() {
    let stop = |progress: Progress<'_>| {
        if progress.iteration == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    for solver in minimizers() {
        let error = solver
            .minimize(&rosenbrock(), &[-1.2, 1.0], Settings::default().observer(&stop))
            .unwrap_err();
        assert!(matches!(error.cause, Cause::Interrupted) && error.cost.iterations == 3);
        assert!(rosenbrock().total(&error.x).unwrap() < 24.0);
    }
}

#[test]
fn three_solvers_find_the_same_qcf_solution() -> Outcome {
    let problem = Dipole::paper()?.build()?;
    let solve = |method| {
        problem.relax(&problem.coupling(method)?, 0.036, Settings::default().tolerance(1e-10))
    };
    let newton = solve(Method::Qcf)?;
    for method in [Method::QceQcf, Method::QnlQcf] {
        assert!(max_abs(&minus(&solve(method)?.displacement, &newton.displacement)) < 1e-8);
    }
    Ok(())
}

#[test]
fn eigenvalues_match_a_dense_solver() -> Outcome {
    let problem = Strip::paper()?.cells(12, 5).interface(7).build()?;
    let settings = Settings::default().preconditioner(problem.preconditioner()?);
    for method in [Method::Atomistic, Method::Qcf] {
        let field = problem
            .boundary()
            .hold(problem.coupling(method)?.force_field(Matrix::identity())?, 0.05)?;
        let mut jacobian = field.jacobian(&vec![0.0; field.unknowns()])?;
        let mut sparse = SparseStiffness::new(field.sparsity().unwrap());
        let matrix = sparse.fill(&mut jacobian)?;
        let dense = DMatrix::from_fn(matrix.rows(), matrix.cols(), |i, j| {
            matrix.get(i, j).copied().unwrap_or(0.0)
        });
        let mut expected: Vec<f64> =
            dense.complex_eigenvalues().iter().map(|value| value.re).collect();
        expected.sort_by(f64::total_cmp);
        assert_abs_diff_eq!(
            leftmost_eigenpair(&mut jacobian, None, settings)?.value,
            expected[0],
            epsilon = 1e-7
        );
        if field.is_conservative() {
            let found: Vec<f64> = lowest_eigenpairs(&mut jacobian, None, 4, settings)?
                .iter()
                .map(|pair| pair.value)
                .collect();
            assert!(max_abs(&minus(&found, &expected[..4])) < 1e-9);
        }
    }
    Ok(())
}

#[test]
fn a_complex_leftmost_pair_is_found() -> Outcome {
    let (mut entries, size) = (quasicontinuum::sprs::TriMat::new((60, 60)), 60);
    (0..size).for_each(|k| entries.add_triplet(k, k, 1.0 + (k / 2) as f64));
    entries.add_triplet(0, 1, 0.5);
    entries.add_triplet(1, 0, -0.5);
    let pair = leftmost_eigenpair(&mut &entries.to_csr(), None, Settings::default())?;
    assert!((pair.value - 1.0).hypot(pair.imaginary - 0.5) < 1e-8);
    Ok(())
}
