//! Continuation on small problems whose answers are known.

use std::f64::consts::PI;

use approx::assert_abs_diff_eq;
use quasicontinuum::prelude::*;

use crate::support::*;

fn scalar_dipole(shear: f64) -> Result<Conservative<ScalarDipole>, EvalError> {
    Ok(Conservative(ScalarDipole { attraction: 12.0, shear }))
}

#[test]
fn the_scalar_dipole_ends_at_its_own_fold_and_not_a_later_one() -> Outcome {
    for step in [1e-6, 0.1, 100.0] {
        for factorization in [Factorization::Always, Factorization::Never] {
            let continuation =
                Continuation::new(4.0 / PI, 50.0).first_step(step).factorization(factorization);
            let found =
                continuation.critical_load(&scalar_dipole, &[3.0 * PI], Settings::default())?;
            assert_abs_diff_eq!(found.load, 2.09636958, epsilon = 1e-8);
            assert_abs_diff_eq!(found.last_stable.x[0], 10.89429379, epsilon = 2e-4);
            assert_eq!(found.limit, Limit::Fold);
        }
    }
    Ok(())
}

#[test]
fn a_trace_goes_round_the_fold() -> Outcome {
    let path = Continuation::new(4.0 / PI, 3.0).trace(
        &scalar_dipole,
        &[3.0 * PI],
        500,
        Settings::default(),
    )?;
    let top = path.iter().max_by(|a, b| a.load.total_cmp(&b.load)).unwrap();
    assert_abs_diff_eq!(top.load, 2.09636958, epsilon = 2e-3);
    assert!(
        path.windows(2).all(|pair| pair[1].x[0] > pair[0].x[0])
            && path[path.len() - 1].load < 4.0 / PI
    );
    assert!(
        path.iter().all(|state| (state.x[0].sin() - 12.0 / state.x[0] + state.load).abs() < 1e-8)
    );
    Ok(())
}

/// ½(1 − λ)x² + ¼ s x⁴ − εx, beside a variable that follows the load.
fn pitchfork(sign: f64, imperfection: f64) -> impl Family<Member: ForceField> {
    Conservative(move |load: f64| {
        Ok(formula(2, move |x, g| {
            g.copy_from_slice(&[
                (1.0 - load) * x[0] + sign * x[0].powi(3) - imperfection,
                x[1] - load,
            ]);
            0.5 * (1.0 - load) * x[0] * x[0] + 0.25 * sign * x[0].powi(4) - imperfection * x[0]
                + 0.5 * (x[1] - load).powi(2)
        }))
    })
}

#[test]
fn pitchforks_perfect_and_imperfect() -> Outcome {
    let settings = Settings::default().tolerance(1e-13);
    for factorization in [Factorization::Always, Factorization::Never] {
        let search = |sign, imperfection| {
            Continuation::new(0.0, 2.3).factorization(factorization).critical_load(
                &pitchfork(sign, imperfection),
                &[0.0; 2],
                settings,
            )
        };
        for sign in [-1.0, 1.0] {
            let found = search(sign, 0.0)?;
            assert_abs_diff_eq!(found.load, 1.0, epsilon = 1e-8);
            assert_eq!(found.limit, Limit::Bifurcation);
            assert!(max_abs(&minus(&found.mode, &[1.0, 0.0])) < 1e-6);
        }
        for imperfection in [1e-2, 1e-5, 1e-8] {
            let found = search(-1.0, imperfection)?;
            assert_abs_diff_eq!(
                found.load,
                1.0 - 3.0 * (imperfection / 2.0).powf(2.0 / 3.0),
                epsilon = 1e-8
            );
            assert_eq!(found.limit, Limit::Fold);
            // Here the branch bends away and stays stable, beside an unstable one that goes straight on.
            let error = search(1.0, imperfection).unwrap_err();
            assert!(matches!(error.cause, Cause::NoInstability) && error.x[0] > 1.0, "{error}");
        }
    }
    Ok(())
}

#[test]
fn each_limit_of_the_ghost_force_iteration_is_named() -> Outcome {
    let springs = |stiffness: fn(f64) -> [f64; 2]| {
        move |load: f64| {
            Ok(formula(2, move |x, g| {
                let [a, b] = stiffness(load);
                g.copy_from_slice(&[a * x[0], b * x[1]]);
                0.5 * (x[0] * g[0] + x[1] * g[1])
            }))
        }
    };
    let field = Conservative(springs(|load| [1.0, 3.0 - load]));
    let search = |energy| {
        Continuation::new(0.0, 5.0).iteration_limit(
            &field,
            &springs(energy),
            &[0.0; 2],
            Settings::default(),
        )
    };
    let found = search(|load| [2.0 - load, 4.0])?;
    assert!(found.limit == Limit::IterationDiverges && (found.load - 1.5).abs() < 1e-7);
    let found = search(|_| [1.0, 4.0])?;
    assert!(found.limit == Limit::Bifurcation && (found.load - 3.0).abs() < 1e-7);
    let error = search(|_| [-1.0, 4.0]).unwrap_err();
    assert!(matches!(error.cause, Cause::PastLimitAtStart(Limit::PreconditionerUnstable)));
    Ok(())
}

/// After a long step, the old factor can make this stable Jacobian read as unstable.
#[test]
fn a_false_alarm_does_not_end_the_qcf_strip() -> Outcome {
    let problem = Strip::paper()?.build()?;
    let coupling = problem.coupling(Method::Qcf)?;
    let start = problem.relax(&coupling, 0.0, Settings::default())?.displacement;
    for step in [0.001, 0.005, 0.01, 0.02] {
        let range = Continuation::new(0.0, 0.15).first_step(step);
        let found = problem.continue_from(&coupling, &start, range, Settings::default())?;
        assert!((found.load - 0.08112446).abs() < 1e-8, "{} from {step}", found.load);
        assert!(found.cost.products < 2000, "{:?}", found.cost);
    }
    Ok(())
}

/// Two of its modes turn unstable almost together, and a factor from between them hides the first.
#[test]
fn a_true_alarm_ends_the_qcf_bar() -> Outcome {
    let problem = Cleavage::brittle()?.build()?;
    let settings = Settings::default().max_iterations(200);
    let found = problem.critical_load(&problem.coupling(Method::Qcf)?, settings)?;
    assert!((found.load - 0.2453198).abs() < 1e-7, "{}", found.load);
    Ok(())
}
