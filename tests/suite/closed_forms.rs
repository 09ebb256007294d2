//! Small problems whose answers are known in closed form.

use quasicontinuum::{base::*, optim::*};

/// Forces from a closure. The Jacobian comes from differences.
struct Field<F>(usize, bool, F);

impl<F: Fn(&[f64], &mut [f64]) + Send + Sync> ForceField for Field<F> {
    fn unknowns(&self) -> usize {
        self.0
    }

    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
        self.2(x, forces);
        Ok(())
    }

    fn is_conservative(&self) -> bool {
        self.1
    }
}

type Law = fn(f64, &[f64], &mut [f64]);

fn family(size: usize, is_conservative: bool, law: Law) -> impl Family<Member: ForceField> + Copy {
    move |load: f64| {
        Ok(Field(size, is_conservative, move |x: &[f64], f: &mut [f64]| law(load, x, f)))
    }
}

/// The limit for every first step and both kinds of linear solver, which must all agree with `load`.
#[track_caller]
fn assert_limit(
    family: &impl Family<Member: ForceField>,
    start: &[f64],
    load: f64,
    limit: Limit,
) -> CriticalLoad {
    let mut last = None;
    for factorization in [Factorization::Always, Factorization::Never] {
        for first_step in [1e-6, 0.005, 0.37, 50.0] {
            let continuation =
                Continuation::new(0.0, 20.0).factorization(factorization).first_step(first_step);
            let found = continuation.critical_load(family, start, Settings::default()).unwrap();
            let Bracket { lower, upper } = found.bracket;
            let holds = lower - 1e-9 <= load && load <= upper + 1e-9 && upper - lower <= 1.001e-8;
            assert!(
                holds && found.limit == limit,
                "{:?} in {}, from {first_step} with {factorization:?}",
                found.limit,
                found.bracket
            );
            last = Some(found);
        }
    }
    last.unwrap()
}

/// The load is 1 + y³ − 3ε²y with y = x − 1, so the folds are 4ε³ apart in load.
#[test]
fn the_first_of_two_close_folds_is_found() {
    const NEAR: f64 = 0.004;
    let law: Law =
        |load, x, f| f[0] = load - 1.0 - (x[0] - 1.0).powi(3) + 3.0 * NEAR * NEAR * (x[0] - 1.0);
    let found = assert_limit(&family(1, true, law), &[0.0], 1.0 + 2.0 * NEAR.powi(3), Limit::Fold);
    assert!(found.last_stable.x[0] < 1.0 - NEAR && found.evidence == Evidence::TurnedBack);
}

/// One of forty unknowns snaps, while the others move far more.
#[test]
fn a_local_snap_is_not_lost_among_large_motions() {
    let law: Law = |load, x, f| {
        f.iter_mut().zip(x).for_each(|(f, x)| *f = load - x);
        let y = 20.0 * x[7];
        f[7] = 0.05 * (load - y - 2.0 * y.sin());
    };
    let turn = (-0.5f64).acos();
    let found =
        assert_limit(&family(40, true, law), &[0.0; 40], turn + 2.0 * turn.sin(), Limit::Fold);
    assert!(found.mode[7] == 1.0 && found.mode[0].abs() < 1e-2);
}

#[test]
fn a_narrow_unstable_window_is_not_stepped_over() {
    let law: Law = |load, x, f| {
        f.iter_mut().zip(x).for_each(|(f, x)| *f = -3.0 * x);
        f[0] = load - x[0];
        f[4] = (1e-8 - (load - 1.0).powi(2)) * x[4] - x[4].powi(3);
    };
    let search = Continuation::new(0.0, 20.0).critical_load(
        &family(30, true, law),
        &[0.0; 30],
        Settings::default(),
    );
    // Differences of the cubic term add 1.6e-11 to a stiffness that falls at 2e-4.
    assert!((search.unwrap().load - 0.9999).abs() < 1e-7);
    let linear: Law = |load, x, f| {
        f.iter_mut().zip(x).for_each(|(f, x)| *f = -3.0 * x);
        f[4] = (1e-8 - (load - 1.0).powi(2)) * x[4];
    };
    assert_limit(&family(30, true, linear), &[0.0; 30], 0.9999, Limit::Bifurcation);
}

/// Nothing on the branch excites the mode, which turns unstable where x₀ = ½.
#[test]
fn a_symmetric_bifurcation_is_found_with_its_mode() {
    let law: Law = |load, x, f| {
        let (odd, even) = (x[1] - x[2], x[1] + x[2]);
        f[0] = load - x[0] - x[0].powi(3) + 0.5 * odd * odd;
        f[1] = (x[0] - 0.5) * odd - even + load;
        f[2] = (0.5 - x[0]) * odd - even + load;
    };
    let found = assert_limit(&family(3, true, law), &[0.0; 3], 0.625, Limit::Bifurcation);
    assert!(found.mode[0].abs() < 1e-4 && (found.mode[1] + found.mode[2]).abs() < 1e-4);
    assert_eq!(found.evidence, Evidence::FailedTest);
}

/// Twenty modes fail at once, and then twenty within a ten-thousandth of each other.
#[test]
fn many_modes_may_fail_together() {
    let equal: Law =
        |load, x, f| (0..60).for_each(|k| f[k] = if k % 3 == 0 { load - 1.5 } else { -2.0 } * x[k]);
    assert_limit(&family(60, true, equal), &[0.0; 60], 1.5, Limit::Bifurcation);
    let close: Law = |load, x, f| {
        (0..60).for_each(|k| {
            f[k] =
                if k % 3 == 0 { load - 1.5 - 2e-6 * (k as f64 - 30.0).abs() } else { -2.0 } * x[k]
        })
    };
    assert_eq!(
        assert_limit(&family(60, true, close), &[0.0; 60], 1.5, Limit::Bifurcation).mode[30],
        1.0
    );
}

/// The symmetric part of each Jacobian is indefinite from the start.
#[test]
fn an_unsymmetric_jacobian_fails_where_its_own_eigenvalues_do() {
    let real: Law = |load, x, f| {
        f.copy_from_slice(&[(load - 2.0) * x[0] - 9.0 * x[1], load - x[1], -x[2] - 4.0 * x[1]])
    };
    let upright: Law = |load, x, f| {
        f.copy_from_slice(&[(load - 2.0) * x[0], -x[1] - 9.0 * x[0], -x[2] - 4.0 * x[1]])
    };
    assert_limit(&family(3, false, upright), &[0.0; 3], 2.0, Limit::Bifurcation);
    // Driven along its soft mode, the state runs away before the load gets there.
    let settings = Settings::default().max_iterations(200);
    let error = Continuation::new(0.0, 20.0)
        .critical_load(&family(3, false, real), &[0.0; 3], settings)
        .unwrap_err();
    assert!(matches!(error.cause, Cause::IterationLimit) && error.load < Some(2.0));

    let fold: Law = |load, x, f| f.copy_from_slice(&[load - x[0].sin(), 7.0 * x[0] - x[1]]);
    assert_limit(&family(2, false, fold), &[0.0; 2], 1.0, Limit::Fold);
    // A complex pair crosses, so the Jacobian is never singular.
    let flutter: Law = |load, x, f| {
        f.copy_from_slice(&[
            (load - 1.2) * x[0] + 0.01 * x[1],
            (load - 1.2) * x[1] - 0.01 * x[0],
            -x[2],
        ])
    };
    assert_limit(&family(3, false, flutter), &[0.0; 3], 1.2, Limit::Bifurcation);
}

#[test]
fn a_kink_is_passed_if_its_snap_is_short_and_is_the_limit_if_not() {
    let short: Law = |load, x, f| f[0] = load - x[0].sin() + if x[0] > 0.5 { 1e-3 } else { 0.0 };
    assert_limit(&family(1, true, short), &[0.0], 1.0 - 1e-3, Limit::Fold);
    let sticky: Law = |load, x, f| f[0] = load - x[0].sin() - if x[0] > 0.5 { 1e-3 } else { 0.0 };
    assert_limit(&family(1, true, sticky), &[0.0], 1.0 + 1e-3, Limit::Fold);
    let long: Law = |load, x, f| f[0] = load - x[0] + if x[0] > 0.5 { 0.3 } else { 0.0 };
    let search = Continuation::new(0.0, 2.0).critical_load(
        &family(1, true, long),
        &[0.0],
        Settings::default(),
    );
    // A difference that straddles the kink sees it from 4e-6 away.
    assert!((search.unwrap().load - 0.5).abs() < 5e-6);
}

/// The stiffness is 1 − load, with a ripple far shorter than any step.
#[test]
fn noise_in_the_stiffness_is_reported_with_a_bifurcation() {
    let search = |law| {
        Continuation::new(0.0, 2.0)
            .critical_load(&family(1, true, law), &[0.0], Settings::default())
            .unwrap()
    };
    assert_eq!(search(|load, x, f| f[0] = (load - 1.0) * x[0]).scatter, None);
    let noisy = search(|load, x, f| f[0] = (load - 1.0 + 1e-5 * (1e7 * load * load).sin()) * x[0]);
    assert!((noisy.load - 1.0).abs() < noisy.scatter.unwrap() && noisy.scatter < Some(1e-4));
}

#[test]
fn a_loose_tolerance_widens_the_bracket_around_the_true_load() {
    let law: Law = |load, x, f| f[0] = load - x[0].sin();
    let settings = Settings::default().tolerance(1e-3);
    let found =
        Continuation::new(0.0, 2.0).critical_load(&family(1, true, law), &[0.0], settings).unwrap();
    assert!(
        found.bracket.lower <= 1.0 && 1.0 <= found.bracket.upper && found.bracket.width() > 1e-6
    );
}

#[test]
fn the_last_load_only_says_where_to_stop() {
    let pendulum = family(1, true, |load, x, f| f[0] = load - x[0].sin());
    let search = |to, resolution| {
        Continuation::new(0.0, to).resolution(resolution).critical_load(
            &pendulum,
            &[0.0],
            Settings::default(),
        )
    };
    assert_eq!(search(1e12, 1e-8).unwrap().load, search(1.5, 1e-8).unwrap().load);
    assert_eq!(search(1.000001, 0.1).unwrap().bracket, search(1.5, 0.1).unwrap().bracket);
    let error = search(0.5, 1e-8).unwrap_err();
    assert!(matches!(error.cause, Cause::NoInstability) && error.load == Some(0.5));
    assert!((error.x[0] - 0.5f64.asin()).abs() < 1e-7);
}

fn chain(load: f64, x: &[f64], f: &mut [f64]) {
    for k in 0..x.len() {
        let at = |k: usize| x.get(k).copied().unwrap_or(0.0);
        f[k] = at(k + 1) + at(k.wrapping_sub(1)) - 2.0 * x[k] - x[k].sin()
            + load * (k as f64 + 1.0) / 10.0;
    }
}

#[test]
fn neither_the_last_load_nor_saving_nor_recording_changes_a_step() {
    let family = family(12, true, chain);
    for factorization in [Factorization::Always, Factorization::Never] {
        let range = |to| Continuation::new(0.0, to).factorization(factorization);
        let loads = |to| {
            let found = range(to).critical_load(&family, &[0.0; 12], Settings::default()).unwrap();
            found.path.iter().map(|state| state.load).chain([found.load]).collect::<Vec<_>>()
        };
        let expected = loads(1e3);
        assert_eq!(loads(expected[expected.len() - 1] + 1e-6), expected);

        let mut branch = Branch::start(
            BranchEquations::new(family),
            &range(9.0),
            &[0.0; 12],
            Settings::default(),
        )
        .unwrap();
        for pair in expected[..expected.len() - 1].windows(2) {
            let state = BranchState::from_numbers(&branch.state().to_numbers()).unwrap();
            branch = Branch::resume(
                BranchEquations::new(family),
                &range(9.0),
                state,
                Settings::default(),
            )
            .unwrap();
            assert!(matches!(branch.step(), Ok(Event::Advanced(_))) && branch.load() == pair[1]);
            assert!(branch.equilibrium_at(0.5 * (pair[0] + pair[1])).unwrap().max_force <= 1e-8);
        }
        let numbers = branch.state().to_numbers();
        assert!((0..numbers.len()).all(|len| BranchState::from_numbers(&numbers[..len]).is_err()));
    }
}

#[test]
fn what_is_not_established_is_not_reported_as_a_limit() {
    // Beyond the kink the forces push back onto it for ever.
    let wall: Law = |load, x, f| f[0] = load - x[0] - if x[0] > 0.5 { 1e3 } else { 0.0 };
    let error = Continuation::new(0.0, 2.0)
        .critical_load(&family(1, true, wall), &[0.0], Settings::default())
        .unwrap_err();
    assert!(matches!(error.cause, Cause::StepTooSmall | Cause::IterationLimit), "{error}");
    assert!((error.load.unwrap() - 0.5).abs() < 1e-4);
}
