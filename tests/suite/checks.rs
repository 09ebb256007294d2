//! Each check fails on a model that is wrong on purpose, and names the place.

use quasicontinuum::prelude::*;

use crate::{bad_input::assert_fails, support::*};

struct Bench {
    mesh: Mesh<2>,
    checks: Checks<2>,
    potential: Potential,
    right: Model,
    u: Vec<f64>,
    /// The first unknown of the site [1, 2].
    spot: usize,
}

fn bench() -> Bench {
    let Material { crystal, potential, .. } = lomer(4.4);
    let mesh = layers(&crystal, 7);
    let right = Model::new(&mesh, &potential, &Atomistic).unwrap();
    let (u, spot) = (ripple(&mesh, 0.05), 2 * mesh.node(Site([1, 2])).unwrap());
    Bench { checks: Checks::new(&mesh, &potential), mesh, potential, right, u, spot }
}

/// The atomistic scheme with another weight or another combination at the site [1, 2].
struct Tampered(f64, fn(Site<2>) -> Difference<2>);

impl Scheme<2> for Tampered {
    fn describe(&self, terms: &mut Terms<2>) -> Result<(), ModelError> {
        terms.mesh().sites().iter().try_for_each(|&site| match site {
            Site([1, 2]) => terms.site(site, self.0, |bond| self.1(bond.offset())),
            _ => terms.site(site, 1.0, |bond| Difference::exact(bond.offset())),
        })
    }
}

/// A right energy with a wrong Hessian or a wrong pattern.
struct Misreported(Model, Scaled<Model>, Option<Sparsity>);

impl Energy for Misreported {
    fn unknowns(&self) -> usize {
        self.0.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        self.0.evaluate(x, gradient)
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.1.hessian(x)
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.2.clone()
    }
}

#[test]
fn the_patch_tests_fail() -> Outcome {
    let Bench { mesh, checks, potential, right, spot, .. } = bench();
    let shear = Shear.deformation(0.02);
    let push = (0..mesh.unknowns()).map(|k| if k == spot { 1e-6 } else { 0.0 }).collect();
    let flaw =
        checks.force_patch_test(&Conservative(right.with_dead_load(push)?), shear).unwrap_err();
    assert!(
        matches!(&flaw, Flaw::GhostForce { site, force, .. } if site == &[1, 2] && (force.x - 1e-6).abs() < 1e-12)
    );
    assert!(flaw.to_string().contains("[1, 2]") && flaw.to_string().contains("[1.0, 0.02, 0.0]"));

    let heavy = Tampered(1.001, Difference::exact);
    assert_fails!(
        checks.energy_patch_test(&Model::new(&mesh, &potential, &heavy)?, shear),
        Flaw::HomogeneousEnergy { .. }
    );
    assert_fails!(checks.consistency(&heavy), Flaw::Inconsistent { sites, .. } if sites.len() == 18 && sites.contains(&vec![2, 2]));
    let stretched =
        imbalances(&mesh, &Tampered(1.0, |step| 1.1 * Difference::exact(step)), Interaction::Pair)?;
    assert!(stretched.iter().any(|flaw| matches!(flaw, Imbalance::Combination { .. })));
    checks.consistency(&Tampered(1.0, Difference::exact))?;
    Ok(())
}

#[test]
fn the_derivative_checks_fail() -> Outcome {
    let Bench { checks, right, u, spot, .. } = bench();
    let wrong_gradient = formula(u.len(), |x, g| {
        let energy = right.evaluate(x, g).unwrap();
        g[spot] += 1e-2;
        energy
    });
    assert_fails!(checks.gradient(&wrong_gradient, &u), Flaw::Derivative { site, .. } if site == [1, 2]);
    let misreported =
        |factor, pattern| Misreported(right.clone(), right.clone().scaled(factor), pattern);
    assert_fails!(checks.hessian(&misreported(1.0001, None), &u), Flaw::Derivative { .. });
    let diagonal = Sparsity::from_rows((0..u.len()).map(|row| [row]))?;
    assert_fails!(checks.hessian(&misreported(1.0, Some(diagonal)), &u), Flaw::Pattern { .. });
    Ok(())
}

#[test]
fn the_checks_of_invariance_and_conservation_fail() -> Outcome {
    let Bench { mesh, checks, potential, right, u, .. } = bench();
    let pinned = right.plus(formula(u.len(), |x, g| {
        g.fill(0.0);
        g[0] = x[0];
        0.5 * x[0] * x[0]
    }))?;
    assert_fails!(checks.rigid_motion(&pinned, &u, 0.0, Vector::x()), Flaw::NotInvariant { .. });
    let linearised =
        Model::new(&mesh, &potential, &Tampered(1.0, |step| 0.5 * Difference::exact(step)))?;
    checks.rigid_motion(&linearised, &u, 0.0, Vector::x())?;
    assert_fails!(
        checks.rigid_motion(&linearised, &u, 0.3, Vector::x()),
        Flaw::NotInvariant { .. }
    );
    let qcf = Qcf::new(&mesh, &potential, &Shape::layers(Site::ORIGIN, 2))?;
    assert_fails!(checks.conservative(&qcf, &u), Flaw::NotConservative { .. });
    Ok(())
}

#[test]
fn checks_that_would_prove_nothing_are_refused() -> Outcome {
    let Bench { mesh, checks, potential, right, u, .. } = bench();
    assert_fails!(checks.gradient(&right.clone().scaled(0.0), &u), Flaw::Vacuous(_));
    assert_fails!(checks.hessian(&right.scaled(0.0), &u), Flaw::Vacuous(_));
    assert_fails!(
        Checks::new(&layers(mesh.crystal(), 1), &potential).consistency(&Atomistic),
        Flaw::Vacuous(_)
    );
    Ok(())
}

#[test]
fn qnl_refuses_what_it_cannot_couple() -> Outcome {
    let crystal = |shells| {
        Crystal::new(Lattice::fcc(1.4)?, Reach::Shells(shells))?.project(Orientation::LOMER)
    };
    let assemble = |shells, potential| {
        Model::new(
            &layers(&crystal(shells)?, 6),
            &potential,
            &Qnl::new(Shape::layers(Site::ORIGIN, 1)),
        )
    };
    assert_fails!(
        assemble(7, Potential::pair(LennardJones)),
        ModelError::RangeTooLong { hops: 3, .. }
    );
    assert_fails!(
        assemble(4, Potential::embedded_atom(ExponentialEam::default())),
        ModelError::NeedsPairPotential
    );
    Ok(())
}
