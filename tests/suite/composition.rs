//! Mixtures of forces, QNL of any range, and what a user's coupling is measured with.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use quasicontinuum::{energy::GeneralizedQnl, force::Mixture, prelude::*};

use crate::support::*;

fn chain(shells: usize, half: u32) -> Result<Mesh<1>, Error> {
    Ok(layers(&Crystal::new(Lattice::chain(1.0)?, Reach::Shells(shells))?, half))
}

#[test]
fn a_mixture_weighs_each_model_and_has_their_jacobian() -> Outcome {
    let mesh = layers(&Crystal::new(Lattice::triangular(1.0)?, Reach::Shells(2))?, 20);
    let (inner, outer) =
        (Potential::embedded_atom(ExponentialEam::default()), Potential::pair(LennardJones));
    let beta = Blending::new(Shape::layers(Site::ORIGIN, 2), 3.0).values(&mesh)?;
    let rest: Vec<f64> = beta.iter().map(|beta| 1.0 - beta).collect();
    let (whole, far) =
        (Model::new(&mesh, &inner, &Atomistic)?, Model::new(&mesh, &outer, &CauchyBorn)?);
    let local = |needed: &[bool]| {
        let model = Model::restricted(&mesh, &inner, &Atomistic, needed)?;
        assert!(2 * model.bonds() < whole.bonds());
        Ok(Conservative(model))
    };
    let mixture =
        Mixture::new(&mesh).restricted(local, &rest)?.scheme(&CauchyBorn, &outer, &beta)?;
    let u = ripple(&mesh, 0.04);
    let (near, far) = (whole.gradient(&u)?, far.gradient(&u)?);
    let expected: Vec<f64> =
        (0..u.len()).map(|k| -rest[k / 2] * near[k] - beta[k / 2] * far[k]).collect();
    assert!(max_abs(&minus(&forces_of(&mixture, &u), &expected)) < 1e-11);
    let checks = Checks::new(&mesh, &inner);
    checks.jacobian(&mixture, &u)?;
    checks.force_patch_test(&mixture, Shear.deformation(0.03))?;

    assert!(Mixture::new(&mesh).energy(whole.clone(), &beta[1..]).is_err());
    assert!(Mixture::new(&mesh).energy(whole, &vec![f64::NAN; beta.len()]).is_err());
    assert!(Mixture::new(&mesh).energy(formula(1, |_, _| 0.0), &beta).is_err());
    Ok(())
}

fn has_no_ghost_force<const D: usize>(mesh: &Mesh<D>, region: Shape<D>) -> Outcome {
    let potential = Potential::pair(Morse::new(3.0)?);
    let (scheme, checks) = (GeneralizedQnl::new(region), Checks::new(mesh, &potential));
    checks.consistency(&scheme)?;
    let model = Model::new(mesh, &potential, &scheme)?;
    checks.energy_patch_test(&model, Tension.deformation(0.04))?;
    Ok(checks.hessian(&model, &ripple(mesh, 0.02))?)
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn generalized_qnl_is_consistent_at_any_range(line in strategies::any_regions(6), plane in strategies::any_regions(3), space in strategies::any_regions(2), shells in 1..7usize) {
        has_no_ghost_force(&chain(shells, 20)?, line).unwrap();
        has_no_ghost_force(&layers(&Crystal::new(Lattice::triangular(1.0)?, Reach::Shells(shells))?, 9), plane).unwrap();
        has_no_ghost_force(&layers(&Crystal::new(Lattice::bcc(1.1)?, Reach::Shells(shells.min(4)))?, 5), space).unwrap();
    }
}

/// Li and Luskin's energy, written out.
#[test]
fn generalized_qnl_on_the_chain() -> Outcome {
    let (mesh, potential) = (chain(4, 12)?, Potential::pair(Morse::new(3.0)?));
    let u = ripple(&mesh, 0.05);
    let (y, phi) = (|i: usize| i as f64 + u[i], |r: f64| potential.pair_energy(r).value);
    let is_atomistic = |i: usize| i.abs_diff(12) <= 2;
    let bond = |i: usize, k: usize| match is_atomistic(i) || is_atomistic(i + k) {
        true => phi(y(i + k) - y(i)),
        false => (i..i + k).map(|j| phi(k as f64 * (y(j + 1) - y(j)))).sum::<f64>() / k as f64,
    };
    let expected: f64 =
        (1..=4).flat_map(|k| (0..25 - k).map(move |i| (i, k))).map(|(i, k)| bond(i, k)).sum();
    let model =
        Model::new(&mesh, &potential, &GeneralizedQnl::new(Shape::layers(Site::ORIGIN, 2)))?;
    assert_relative_eq!(model.total(&u)?, expected, max_relative = 1e-13);
    Ok(())
}

/// QCE's least stiffness is A + λ p, with A = φ″(F) + 4p and p = φ″(2F) (Dobson, Luskin and Ortner).
#[test]
fn the_stability_check_flags_qce_on_the_chain() -> Outcome {
    let (mesh, potential) = (chain(2, 64)?, Potential::pair(LennardJones));
    let (checks, core) = (Checks::new(&mesh, &potential), Shape::layers(Site::ORIGIN, 16));
    let model = |scheme: &dyn Scheme<1>| Model::new(&mesh, &potential, scheme).map(Conservative);
    let Err(Flaw::Stability { found: Some(found), expected: Some(expected) }) =
        checks.stability(&model(&Qce::new(core.clone()))?, &Tension, 0.2)
    else {
        panic!("QCE passed");
    };
    let second = |r: f64| potential.pair_energy(r).second;
    assert_abs_diff_eq!(
        second(1.0 + found) + (4.0 + 0.6595255059) * second(2.0 + 2.0 * found),
        0.0,
        epsilon = 1e-8
    );
    assert_abs_diff_eq!(expected, 0.105867235, epsilon = 2e-5);
    checks.stability(&model(&Qnl::new(core.clone()))?, &Tension, 0.2)?;
    let qcf = Qcf::new(&mesh, &potential, &core)?;
    checks.stability(&qcf, &Tension, 0.2)?;
    assert!(matches!(checks.stability(&qcf, &Tension, 0.05), Err(Flaw::Vacuous(_))));
    Ok(())
}

#[test]
fn any_coupling_is_compared_and_drawn_in_one_call() -> Outcome {
    let settings = Settings::default();
    let defect =
        StandardDefect::Vacancy.for_method(Method::Qce)?.atomistic(5.0).blend(0.0).outer(30.0);
    let problem = defect.build()?;
    let [ghostly, consistent] =
        [Method::Qce, Method::Grac].map(|method| problem.coupling(method).unwrap());
    let [bad, good] =
        [&ghostly, &consistent].map(|coupling| problem.compare(coupling, 0.0, settings).unwrap());
    assert!(
        good.h1_error < 0.2 * bad.h1_error && good.strain_error < bad.strain_error,
        "{} {}",
        good.h1_error,
        bad.h1_error
    );
    assert!(
        good.energy_error.unwrap().abs() < 1e-3
            && good.atomistic.displacement.len() > 3 * good.coupled.displacement.len()
    );
    assert!(max_abs(&problem.ghost_forces(&consistent, 0.0)?) < 1e-10);
    assert!(qc_study::ghost_force_picture(&problem, &consistent, 0.0)?.contains("No ghost force"));
    assert!(qc_study::ghost_force_picture(&problem, &ghostly, 0.0)?.contains("the largest is"));

    let bar = Cleavage::brittle()?.cells(20, 2).region(3).build()?;
    let found = bar.compare_critical_loads(&bar.coupling(Method::Qce)?, settings)?;
    assert!((-0.2..-0.05).contains(&found.relative_error), "{}", found.relative_error);
    Ok(())
}

#[test]
fn a_file_error_is_an_error() {
    let read = || -> Result<EamFile, Error> { Ok(EamFile::read("no such file")?) };
    assert!(matches!(read(), Err(Error::File(_))));
}
