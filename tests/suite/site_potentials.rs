//! Potentials that take an atom with all its neighbours.

use quasicontinuum::{
    lattice::UnitCell,
    potential::{SiteHessian, SitePotential, Star, StillingerWeber},
    prelude::*,
};

use crate::support::*;

/// Another potential without its second derivatives.
struct FirstOnly<P>(P);

impl<P: SitePotential> SitePotential for FirstOnly<P> {
    fn cutoff(&self) -> f64 {
        self.0.cutoff()
    }

    fn energy(&self, star: Star<'_>, gradient: &mut [Vector]) -> Result<f64, PotentialError> {
        assert!(star.vectors.iter().all(|vector| vector.norm() < self.cutoff()));
        self.0.energy(star, gradient)
    }
}

/// A pair potential, one star at a time.
struct Pairs(Tapered<Morse>);

impl SitePotential for Pairs {
    fn cutoff(&self) -> f64 {
        self.0.cutoff().unwrap()
    }

    fn energy(&self, star: Star<'_>, gradient: &mut [Vector]) -> Result<f64, PotentialError> {
        let bond = |(vector, slope): (&Vector, &mut Vector)| {
            *slope = 0.5 * self.0.at(vector.norm()).first * vector.normalize();
            0.5 * self.0.at(vector.norm()).value
        };
        Ok(star.vectors.iter().zip(gradient).map(bond).sum())
    }

    fn hessian(&self, star: Star<'_>, hessian: &mut SiteHessian) -> Result<bool, PotentialError> {
        for (k, vector) in star.vectors.iter().enumerate() {
            let (jet, along) = (
                0.5 * self.0.at(vector.norm()),
                vector.normalize() * vector.normalize().transpose(),
            );
            hessian.add(
                k,
                k,
                jet.second * along + jet.first / vector.norm() * (Matrix::identity() - along),
            );
        }
        Ok(true)
    }
}

#[test]
fn stars_give_what_the_pair_kernels_give() -> Outcome {
    let pair = Tapered::new(Morse::new(5.0)?, 1.5, 1.85)?;
    let fcc =
        Material::ground_state(Lattice::fcc, Reach::Cutoff(1.85), Potential::site(Pairs(pair)))?;
    let plane = fcc.project(Orientation::LOMER)?;
    for crystal in [plane.crystal.clone(), plane.crystal.clone().with_anti_plane()] {
        let stars =
            graded(&Material::new(crystal, plane.potential.clone()), [3.0, 100.0]).build()?;
        let (pairs, u) = (stars.clone().with_potential(pair), ripple(stars.mesh(), 0.03));
        for method in [
            Method::CauchyBorn,
            Method::Qcf,
            Method::Bqce,
            Method::Bqcf,
            Method::Bgfc,
            Method::Cqc,
            Method::Central,
        ] {
            let [ours, theirs] = [&stars, &pairs].map(|problem| {
                forces_of(
                    &problem.force_field(&problem.coupling(method).unwrap(), 0.02).unwrap(),
                    &u,
                )
            });
            assert!(max_abs(&minus(&ours, &theirs)) < 1e-10 * max_abs(&theirs), "{method}");
        }
    }
    Ok(())
}

#[test]
fn differences_give_the_critical_load_of_exact_second_derivatives() -> Outcome {
    let sheet = Material::from_structure(
        &UnitCell::honeycomb(1.0)?,
        Potential::site(StillingerWeber::silicon()),
    )?;
    let defect = Defect::vacancy(sheet).balanced(Method::Bqcf, 5.0);
    let exact = defect.build()?;
    let differenced =
        exact.clone().with_potential(Potential::site(FirstOnly(StillingerWeber::silicon())));
    assert!(exact.potential().has_exact_hessian() && !differenced.potential().has_exact_hessian());
    let (checks, u) =
        (Checks::new(exact.mesh(), differenced.potential()), ripple(exact.mesh(), 0.1));
    checks.hessian(&differenced.model(&Bqce::new(exact.blending()))?, &u)?;
    for method in [Method::Bqcf, Method::Bgfc] {
        let load = |problem: &Problem<2>| {
            problem
                .critical_load(&problem.coupling(method)?, Settings::default())
                .map(|found| found.load)
        };
        let (exact, differenced) = (load(&exact)?, load(&differenced)?);
        assert!((exact - differenced).abs() < 2e-8, "{method}: {exact} and {differenced}");
    }
    Ok(())
}

#[test]
fn neither_threads_nor_instructions_nor_history_change_a_bit() -> Outcome {
    let material = silicon();
    let problem = graded(&material, [4.0, 14.0]).build()?;
    let u = ripple(problem.mesh(), 0.1);
    let evaluate = |threads, instructions, before: f64| {
        let potential = material.potential.clone().with_instructions(instructions);
        let model = Model::new(problem.mesh(), &potential, &Bqce::new(problem.blending())).unwrap();
        on_threads(threads, || {
            model.total(&ripple(problem.mesh(), before)).unwrap();
            (model.total(&u).unwrap(), model.gradient(&u).unwrap())
        })
    };
    let first = evaluate(1, Instructions::Widest, 0.1);
    assert!(first == evaluate(3, Instructions::Baseline, 0.03));
    Ok(())
}

#[test]
fn faults_are_named() -> Outcome {
    struct Failing;
    impl SitePotential for Failing {
        fn cutoff(&self) -> f64 {
            1.2
        }

        fn energy(&self, star: Star<'_>, _: &mut [Vector]) -> Result<f64, PotentialError> {
            if star.vectors.len() > 4 {
                Err(PotentialError::Foreign("too crowded".into()))
            } else {
                Ok(0.0)
            }
        }
    }
    let mesh = layers(&Crystal::new(Lattice::square(1.0)?, Reach::Cutoff(1.2))?, 3);
    let squeezed = mesh.homogeneous(0.8 * Matrix::identity());
    assert_eq!(
        Model::new(&mesh, &Potential::site(Failing), &Atomistic)?
            .total(&squeezed)
            .unwrap_err()
            .to_string(),
        "too crowded"
    );

    let Material { crystal, potential, .. } = silicon();
    let mesh = layers(&crystal, 1);
    let collided =
        mesh.field(|x| if x == crystal.sublattices()[1].offset { -x } else { Vector::zeros() });
    let outcome = Model::new(&mesh, &potential, &Atomistic)?.total(&collided);
    assert!(matches!(outcome, Err(EvalError::CoincidentAtoms { .. })), "{outcome:?}");
    Ok(())
}
