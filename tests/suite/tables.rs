//! The paper's two tables at full size.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use quasicontinuum::prelude::{
    Method::{Atomistic, Qce, QceQcf, Qcf, Qnl, QnlQcf},
    *,
};

use crate::support::*;

/// Each region's critical strains for QNL, QCF and QCE, and their errors in w¹˙∞ at 0.0375.
const DIPOLE: [(u32, [f64; 3], [f64; 3]); 3] = [
    (3, [0.03811862, 0.03809789, 0.03772576], [2.6299e-3, 3.4104e-3, 2.2270e-2]),
    (4, [0.03815732, 0.03815847, 0.03805372], [1.0029e-3, 1.2205e-3, 2.1984e-2]),
    (5, [0.03816714, 0.03816662, 0.03812645], [5.8664e-4, 6.1380e-4, 2.1868e-2]),
];
const DIPOLE_ATOMISTIC: f64 = 0.03818415;
const TENSION: [(Method, f64); 5] = [
    (Atomistic, 0.08153628),
    (Qnl, 0.08149974),
    (Qcf, 0.08112446),
    (QnlQcf, 0.08027735),
    (Qce, 0.06405985),
];

fn critical(problem: &Problem<2>, method: Method, expected: f64) -> Result<CriticalLoad, Error> {
    let found = problem.critical_load(&problem.coupling(method)?, Settings::default())?;
    assert!((found.load - expected).abs() < 1e-7, "{method}: {} for {expected}", found.load);
    assert!(found.bracket.lower <= found.load && found.load <= found.bracket.upper);
    assert!(found.bracket.width() <= 1.001e-8 && found.last_stable.max_force <= 1e-8);
    Ok(found)
}

fn state(
    problem: &Problem<2>,
    method: Method,
    found: &CriticalLoad,
    load: f64,
) -> Result<State, Error> {
    problem.state_on(
        &problem.coupling(method)?,
        &found.path,
        load,
        Settings::default().tolerance(1e-10),
    )
}

fn stepped(problem: &Problem<2>, method: Method, step: f64) -> Result<SteppedLoad, Error> {
    let stepping = Stepping::new(problem.first_load(), problem.last_load(), step);
    problem.step_to_failure(&problem.coupling(method)?, stepping, Settings::default())
}

#[test]
fn the_dipole_table() -> Outcome {
    let dipole = Dipole::paper()?;
    let problem = dipole.build()?;
    let found = critical(&problem, Atomistic, DIPOLE_ATOMISTIC)?;
    assert_eq!(found.limit, Limit::Fold);
    let exact = state(&problem, Atomistic, &found, 0.0375)?;
    assert_relative_eq!(exact.energy.unwrap(), 154486.664670928, max_relative = 1e-12);
    assert_eq!(
        dipole.slipped_columns(problem.mesh(), &exact.displacement)?,
        Vec::from_iter(32..=43)
    );

    for (k, strains, errors) in DIPOLE {
        let problem = dipole.clone().region(k).build()?;
        let norm = |field: &[f64]| problem.mesh().w1_inf_norm(field);
        for (m, method) in [Qnl, Qcf, Qce].into_iter().enumerate() {
            let coupled =
                state(&problem, method, &critical(&problem, method, strains[m])?, 0.0375)?;
            let error = norm(&minus(&coupled.displacement, &exact.displacement))?
                / norm(&exact.displacement)?;
            assert_relative_eq!(error, errors[m], max_relative = 6e-5);
        }
        critical(&problem, QceQcf, strains[1])?;
        critical(&problem, QnlQcf, strains[1])?;
    }
    Ok(())
}

#[test]
fn the_tension_table() -> Outcome {
    let problem = Strip::paper()?.build()?;
    let limits =
        [Limit::Bifurcation, Limit::Fold, Limit::Fold, Limit::IterationDiverges, Limit::Fold];
    for ((method, expected), limit) in TENSION.into_iter().zip(limits) {
        assert_eq!(critical(&problem, method, expected)?.limit, limit, "{method}");
    }
    Ok(())
}

#[test]
fn the_first_step_does_not_matter() -> Outcome {
    let (dipole, strip) = (Dipole::paper()?.build()?, Strip::paper()?.build()?);
    let rows = [
        (&dipole, Atomistic, DIPOLE_ATOMISTIC),
        (&strip, Atomistic, TENSION[0].1),
        (&strip, Qcf, TENSION[2].1),
    ];
    for (problem, method, expected) in rows {
        let coupling = problem.coupling(method)?;
        let start = problem.relax(&coupling, problem.first_load(), Settings::default())?;
        for step in [1e-9, 7e-4, 10.0] {
            let continuation = Continuation::new(start.load, problem.last_load()).first_step(step);
            let found = problem.continue_from(
                &coupling,
                &start.displacement,
                continuation,
                Settings::default(),
            )?;
            assert_abs_diff_eq!(found.load, expected, epsilon = 1e-7);
        }
    }
    Ok(())
}

#[test]
fn the_dipole_also_has_a_critical_strain_on_unloading() -> Outcome {
    let problem = Dipole::paper()?.build()?.with_loads(0.036, 0.0);
    let found = problem.critical_load(&problem.coupling(Atomistic)?, Settings::default())?;
    assert_abs_diff_eq!(found.load, 0.0341, epsilon = 5e-5);
    assert_eq!((found.limit, found.bracket.upper), (Limit::Fold, found.last_stable.load));
    Ok(())
}

#[test]
fn the_iteration_matrices_have_their_dominant_eigenvalues() -> Outcome {
    let check = |problem: &Problem<2>,
                 found: &CriticalLoad,
                 load,
                 expected: [f64; 2],
                 digits: f64|
     -> Outcome {
        let state = state(problem, Qcf, found, load)?;
        for (method, expected) in [QceQcf, QnlQcf].into_iter().zip(expected) {
            let pair = problem.iteration_eigenpair(
                &problem.coupling(method)?,
                &state,
                Settings::default().tolerance(1e-5),
            )?;
            let value = if expected < 0.0 { pair.value } else { pair.magnitude() };
            assert_abs_diff_eq!(value, expected, epsilon = digits);
        }
        Ok(())
    };
    let (dipole, strip) = (Dipole::paper()?.build()?, Strip::paper()?.build()?);
    check(&dipole, &critical(&dipole, Qcf, DIPOLE[0].1[1])?, 0.038096, [0.488, 0.178], 6e-4)?;
    let found = critical(&strip, Qcf, TENSION[2].1)?;
    check(&strip, &found, 0.08, [-0.293, -0.845], 6e-4)?;
    check(&strip, &found, 0.0805, [-0.367, -1.185], 6e-4)?;
    check(&strip, &found, 0.0811, [-0.732, -6.97], 6e-3)
}

/// The reference gives only the end of the QCF branch. The iteration itself shows that QCE-QCF
/// gives out 2.3e-7 before it.
#[test]
fn qce_qcf_stops_contracting_just_before_its_branch_ends() -> Outcome {
    let problem = Strip::paper()?.build()?;
    let (iteration, branch) = (problem.coupling(QceQcf)?, critical(&problem, Qcf, TENSION[2].1)?);
    let found = problem.critical_load(&iteration, Settings::default())?;
    assert_eq!(found.limit, Limit::IterationDiverges);
    assert_abs_diff_eq!(branch.load - found.load, 2.3e-7, epsilon = 2e-8);

    let growth = |load: f64| -> Result<f64, Error> {
        let mut u = state(&problem, Qcf, &branch, load)?.displacement;
        u.iter_mut()
            .zip(problem.boundary().clamping().extend(&found.mode)?)
            .for_each(|(u, v)| *u += 1e-5 * v);
        let forces = std::cell::RefCell::new(Vec::new());
        let record = |progress: Progress<'_>| {
            forces.borrow_mut().push(progress.max_force);
            std::ops::ControlFlow::Continue(())
        };
        let settings = Settings::default().tolerance(1e-11).max_iterations(14).observer(&record);
        problem.relax_from(&iteration, load, &u, settings).unwrap_err();
        Ok(forces.borrow()[14] / forces.borrow()[4])
    };
    assert!(growth(found.load - 2e-7)? < 0.9 && growth(found.load + 1.5e-7)? > 1.1);
    Ok(())
}

#[test]
fn the_papers_protocol_on_the_dipole() -> Outcome {
    let dipole = Dipole::paper()?;
    let problem = dipole.build()?;
    let found = stepped(&problem, Atomistic, 5e-4)?;
    assert_abs_diff_eq!(found.bracket.middle(), DIPOLE_ATOMISTIC, epsilon = 1e-6);
    let Departure::Moved(x) = found.departure else { panic!("{:?}", found.departure) };
    let moved = problem.boundary().displacement(found.bracket.upper, &x)?;
    let after = problem.relax_from(
        &problem.coupling(Atomistic)?,
        found.bracket.upper,
        &moved,
        Settings::default(),
    )?;
    assert!(dipole.slipped_columns(problem.mesh(), &after.displacement)?.len() > 12);
    Ok(())
}

#[test]
fn the_papers_protocol_on_the_strip() -> Outcome {
    let problem = Strip::paper()?.build()?;
    for (method, expected) in [TENSION[0], TENSION[4]] {
        let found = stepped(&problem, method, 3e-3)?;
        assert_abs_diff_eq!(found.bracket.middle(), expected, epsilon = 4e-6);
        assert!(matches!(found.departure, Departure::Moved(_)), "{method}: {:?}", found.departure);
    }
    Ok(())
}
