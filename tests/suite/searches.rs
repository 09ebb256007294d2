//! Searches with a user's own dependence on the load, and with rough tables.

use approx::assert_abs_diff_eq;
use quasicontinuum::prelude::*;

use crate::support::*;

/// A chain of five atoms with nearest neighbours, of which the first is held.
fn tethered(potential: impl Into<Potential>) -> Result<Problem<1>, Error> {
    let crystal = Crystal::new(Lattice::chain(1.0)?, Reach::Shells(1))?;
    let body = Domain::new(Shape::from_sites((0..5).map(|k| Site([k]))))?;
    let unstrained = Homogeneous { base: Matrix::identity(), direction: Matrix::zeros() };
    let specimen = Specimen::new(Material::new(crystal, potential), body, unstrained);
    Ok(specimen.clamp(Shape::from_sites([Site([0])])).build()?.with_loads(0.0, 5.0))
}

/// A Morse bond breaks at a tension of α/2. The pull here is the square of the load, plus the load.
#[test]
fn a_model_may_depend_on_the_load_in_any_way() -> Outcome {
    let problem = tethered(Morse::new(4.0)?)?;
    let model = problem.model(&Atomistic)?;
    let pulled =
        move |load: f64| model.clone().with_dead_load(vec![0.0, 0.0, 0.0, 0.0, load * load + load]);
    let as_forces = pulled.clone();
    let couplings = [
        Coupling::loaded_energy(pulled),
        Coupling::loaded_forces(move |load| as_forces(load).map(Conservative)),
    ];
    for coupling in couplings {
        let critical = problem.critical_load(&coupling, Settings::default())?;
        assert_abs_diff_eq!(critical.load, 1.0, epsilon = 1e-8);
        assert!(coupling.force_field(Matrix::identity()).is_err());
    }
    Ok(())
}

/// A metal from formulas, whose embedding table gains `jump` from the density 1.9 on.
fn tables(jump: f64) -> Result<TabulatedEam, PotentialError> {
    let table = |step: f64, function: &dyn Fn(f64) -> f64| {
        Table::new(step, (0..1000).map(|k| function(step * f64::from(k))).collect())
    };
    let fade = |r: f64| (1.9 - r).max(0.0).powi(4);
    TabulatedEam::new(
        &table(0.01, &|rho| -(rho + 0.1).sqrt() + if rho >= 1.9 { jump } else { 0.0 })?,
        &table(0.002, &|r| 1.5 * fade(r))?,
        &table(0.002, &|r| 5.0 * r * (1.0 - r).exp().powi(4) * (1.0 - r) * fade(r))?,
        1.9,
    )
}

#[test]
fn a_jump_in_a_table_is_found_and_removed() -> Outcome {
    let [whole, broken] = [0.0, 1e-3].map(|jump| Potential::embedded_atom(tables(jump).unwrap()));
    assert!(whole.without_jumps().is_none());
    let (smoothed, jumps) = broken.without_jumps().unwrap();
    assert!(jumps.len() == 1 && jumps[0].function == TableFunction::Embedding);
    assert_abs_diff_eq!(jumps[0].at, 1.9, epsilon = 0.011);
    assert_abs_diff_eq!(jumps[0].height, 1e-3, epsilon = 1e-6);
    for rho in (100..300).map(|k| 0.00937 * f64::from(k)) {
        assert_abs_diff_eq!(
            smoothed.embedding(rho).second,
            whole.embedding(rho).second,
            epsilon = 5e-3
        );
    }
    Ok(())
}

/// The stretched chain's densities fall through the jump long before it breaks.
#[test]
fn a_search_passes_over_the_spike_of_a_jump() -> Outcome {
    let search = |jump| {
        let potential = Potential::embedded_atom(tables(jump)?);
        let crystal = Crystal::new(Lattice::chain(1.0)?, Reach::Shells(1))?;
        let body = Domain::new(Shape::from_sites((0..12).map(|k| Site([k]))))?;
        let ends = Shape::from_sites([0, 1, 10, 11].map(|k| Site([k])));
        let problem =
            Specimen::new(Material::new(crystal, potential), body, Tension).clamp(ends).build()?;
        let problem = problem.with_loads(0.0, 0.8);
        problem.critical_load(&problem.coupling(Method::Atomistic)?, Settings::default())
    };
    let (whole, broken) = (search(0.0)?, search(1e-3)?);
    assert!(
        2.0 * 1.5 * (0.9 - whole.load).powi(4) < 1.85 && whole.rough_force.is_none(),
        "{} {:?}",
        whole.load,
        whole.rough_force
    );
    assert_abs_diff_eq!(broken.load, whole.load, epsilon = 1e-8);
    assert!(broken.rough_force.unwrap() <= 1e-8);
    Ok(())
}

/// A file's digits are noise, and its cutoff may leave a slope.
#[test]
fn a_smoothed_table_has_no_noise_and_ends_flat() -> Outcome {
    let (step, density) = (5e-4, |r: f64| (-2.0 * r).exp() - (-4.0f64).exp());
    let pair = |r: f64| (2.0 - r).powi(4) * (3.0 * r).cos();
    let table = |digits: f64, function: &dyn Fn(f64) -> f64| {
        let rounded = |k| (digits * function(step * f64::from(k))).round() / digits;
        Table::new(step, (0..=4000).map(rounded).collect())
    };
    let tables = |digits| {
        let embedding = table(digits, &|rho| -rho.sqrt())?;
        TabulatedEam::new(
            &embedding,
            &table(digits, &density)?,
            &table(digits, &|r| r * pair(r))?,
            2.0,
        )
    };
    let (exact, rough) = (tables(1e18)?, tables(1e9)?);
    let (smooth, smoothing) = rough.smoothed();
    let error = |ours: &TabulatedEam| {
        let errors = (700..1700)
            .map(|k| 1.0007e-3 * f64::from(k))
            .map(|r| (ours.pair(r) - exact.pair(r)).second);
        errors.fold(0.0, |most, error| error.abs().max(most))
    };
    assert!(error(&rough) > 5e-3 && error(&smooth) < 1e-4, "{} {}", error(&rough), error(&smooth));
    assert!((1e-4..error(&rough)).contains(&smoothing.noise));
    assert_abs_diff_eq!(smooth.density(1.9999).first, 0.0, epsilon = 2e-4);
    assert_abs_diff_eq!(smoothing.density_slope, 2.0 * (-4.0f64).exp(), epsilon = 1e-3);
    assert_abs_diff_eq!(smooth.density(1.0).first, exact.density(1.0).first, epsilon = 1e-6);
    Ok(())
}
