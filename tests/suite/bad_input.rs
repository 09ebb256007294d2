//! Bad input gets a typed error, and never a panic, a hang or a false success.

use quasicontinuum::prelude::*;

use crate::{solvers::minimizers, support::*};

macro_rules! assert_fails {
    ($result:expr, $pattern:pat $(if $guard:expr)?) => {
        match $result {
            Err($pattern) $(if $guard)? => {}
            other => panic!("got {:?}", other.map(|_| "success")),
        }
    };
}
pub(crate) use assert_fails;

#[test]
fn bad_states() -> Outcome {
    let Material { crystal, potential, .. } = lomer(4.4);
    let mesh = layers(&crystal, 4);
    for potential in [potential, Potential::embedded_atom(ExponentialEam::default())] {
        let model = Model::new(&mesh, &potential, &Atomistic)?;
        let (zero, mut out) = (vec![0.0; mesh.unknowns()], vec![0.0; mesh.unknowns()]);
        assert_fails!(model.evaluate(&zero[1..], &mut out), EvalError::WrongLength { .. });
        assert_fails!(model.evaluate(&zero, &mut out[1..]), EvalError::WrongLength { .. });
        assert_fails!(
            model.hessian(&zero)?.apply(&zero[1..], &mut out),
            EvalError::WrongLength { .. }
        );
        for poison in [f64::NAN, f64::INFINITY] {
            let mut u = zero.clone();
            u[17] = poison;
            assert_fails!(model.evaluate(&u, &mut out), EvalError::NonFiniteInput { index: 17 });
            assert_fails!(model.hessian(&u), EvalError::NonFiniteInput { index: 17 });
            assert_fails!(mesh.w1_inf_norm(&u), GeometryError::NonFiniteField { .. });
        }
        let mut u = zero.clone();
        u[2] = -crystal.lattice().basis()[0].x;
        assert_fails!(
            model.evaluate(&u, &mut out),
            EvalError::CoincidentAtoms { first: 0, second: 1 }
        );
        assert!(
            model.evaluate(&zero, &mut out)?.is_finite(),
            "a failure must leave the model usable"
        );
    }
    Ok(())
}

#[test]
fn bad_domains() -> Outcome {
    let Material { crystal, potential, .. } = lomer(4.4);
    let lattice = crystal.lattice();
    let mesh = |shape| Mesh::full(&crystal, &Domain::new(shape)?);
    assert_fails!(mesh(Shape::nowhere()), GeometryError::EmptyDomain);
    assert_fails!(mesh(lattice.cell_box([0.1, 0.1], [0.2, 0.2])), GeometryError::EmptyDomain);
    assert_fails!(mesh(lattice.ball(Vector::zeros(), f64::NAN)), GeometryError::EmptyDomain);
    assert_fails!(mesh(lattice.half_space([1, 0], 0.0)), GeometryError::Unbounded);
    assert_fails!(mesh(lattice.ball(Vector::zeros(), 1e300)), GeometryError::Unbounded);
    assert_fails!(mesh(lattice.ball(Vector::zeros(), 1e5)), GeometryError::TooLarge { .. });
    assert_fails!(Morse::new(f64::NAN), PotentialError::NotPositive { .. });

    let body = layers(&crystal, 4);
    assert_fails!(
        Boundary::new(&body, &Shape::everywhere(), Shear),
        ModelError::Eval(EvalError::AllClamped)
    );
    let floating = Problem::new(Boundary::new(&body, &Shape::nowhere(), Shear)?, potential);
    let relaxed = floating.relax(&floating.coupling(Method::Atomistic)?, 0.0, Settings::default());
    assert_fails!(relaxed, Error::Eval(EvalError::NothingClamped { .. }));
    Ok(())
}

#[test]
fn a_dipole_that_does_not_survive_is_an_error() -> Outcome {
    let search = |shear| {
        let problem = Dipole::paper()?.first_load(shear).build()?;
        problem.critical_load(&problem.coupling(Method::Atomistic)?, Settings::default())
    };
    assert_fails!(search(0.0), Error::DipoleAnnihilated);
    assert_fails!(search(0.05), Error::DipoleUnstable { placed: 11..=12, found: 20.. });
    assert_fails!(search(f64::NAN), Error::Eval(EvalError::NonFiniteInput { .. }));
    Ok(())
}

#[test]
fn a_start_past_the_limit_and_a_range_short_of_it() -> Outcome {
    let mesh = layers(&Crystal::new(Lattice::chain(1.0)?, Reach::Shells(2))?, 12);
    let problem = Problem::new(
        Boundary::new(&mesh, &!Shape::layers(Site::ORIGIN, 10), Tension)?,
        LennardJones,
    );
    let search = |first, last| {
        problem
            .clone()
            .with_loads(first, last)
            .critical_load(&problem.coupling(Method::Atomistic)?, Settings::default())
    };
    assert_fails!(
        search(0.2, 0.3),
        Error::Solve(SolveError { cause: Cause::PastLimitAtStart(Limit::Bifurcation), .. })
    );
    assert_fails!(
        search(0.0, 0.05),
        Error::Solve(SolveError { cause: Cause::NoInstability, load: Some(0.05..), .. })
    );
    assert_fails!(
        search(0.0, 0.0),
        Error::Solve(SolveError { cause: Cause::InvalidSetting { .. }, .. })
    );
    Ok(())
}

#[test]
fn solvers_do_not_call_failure_convergence() -> Outcome {
    let problem = Strip::paper()?.cells(12, 5).build()?;
    let strip = problem.boundary().hold(problem.model(&Atomistic)?, 0.01)?;
    let zero = vec![0.0; strip.unknowns()];
    let slope = formula(1, |x, g| {
        g[0] = 1.0;
        x[0]
    });
    let liar = formula(1, |x, g| {
        g[0] = -1.0;
        x[0]
    });
    let cliff = formula(1, |x, g| {
        g[0] = 1.0;
        if x[0] < 0.0 { f64::NAN } else { x[0] }
    });
    for solver in minimizers() {
        let cause = |energy: &dyn Energy, x: &[f64], settings| {
            solver.minimize(energy, x, settings).map_err(|e| e.cause)
        };
        let settings = Settings::default();
        assert_fails!(
            cause(&strip, &zero, settings.tolerance(0.0)),
            Cause::Stalled | Cause::LineSearch
        );
        assert_fails!(
            cause(&strip, &zero, settings.tolerance(f64::NAN)),
            Cause::InvalidSetting { .. }
        );
        assert_fails!(
            cause(&strip, &zero[1..], settings),
            Cause::Model(EvalError::WrongLength { .. })
        );
        assert_fails!(cause(&slope, &[0.0], settings), Cause::IterationLimit);
        assert_fails!(cause(&liar, &[0.0], settings), Cause::LineSearch | Cause::Stalled);
        assert_fails!(cause(&cliff, &[0.0], settings), Cause::Model(EvalError::NonFiniteResult));
    }
    let no_root = NewtonGmres::new().solve(&Conservative(&slope), &[0.0], Settings::default());
    assert_fails!(no_root, SolveError { cause: Cause::Stalled, .. });
    Ok(())
}
