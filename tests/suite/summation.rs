//! Schemes that name sites between the nodes.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use quasicontinuum::{
    energy::{CentralSummation, ClusterSummation},
    model::Recipe,
    prelude::*,
};

use crate::support::*;

/// Every site of the body, node or not.
struct EverySite;

impl<const D: usize> Scheme<D> for EverySite {
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let domain = terms.mesh().domain();
        for site in domain.bounds().unwrap().sites().filter(|&site| domain.contains(site)) {
            terms.site(site, 1.0, |bond| Difference::exact(bond.offset()))?;
        }
        Ok(())
    }
}

/// A graded mesh of a box that its elements fill.
fn graded<const D: usize>(crystal: &Crystal<D>, half: i32) -> Result<Mesh<D>, Error> {
    let body = Shape::from_sites(Bounds { min: Site([-half; D]), max: Site([half; D]) }.sites());
    let grading = Grading::new(crystal.lattice().spacing());
    Ok(Mesh::graded(crystal, &Domain::new(body)?, &Shape::layers(Site::ORIGIN, 1), &grading)?)
}

fn potentials() -> Result<[Potential; 3], Error> {
    let tapered = Potential::pair(Tapered::new(Morse::new(4.0)?, 1.5, 1.8)?);
    let eam = Potential::embedded_atom(ExponentialEam::default());
    Ok([Morse::new(4.0)?.into(), eam, tapered.with_neighbours(Neighbours::Deformed)])
}

fn is_the_constrained_atomistic_model<const D: usize>(crystal: &Crystal<D>, half: i32) -> Outcome {
    let coarse = graded(crystal, half)?;
    let full = Mesh::full(crystal, coarse.domain())?;
    assert!(2 * coarse.sites().len() < full.sites().len());
    let u = ripple(&coarse, 0.04);
    let needed = coarse.mask(&!Shape::layers(Site::ORIGIN, 5));
    for potential in potentials()? {
        let model = Model::new(&coarse, &potential, &EverySite)?;
        let exact = Model::new(&full, &potential, &Atomistic)?;
        assert_relative_eq!(
            model.total(&u)?,
            exact.total(&coarse.interpolate(&u, &full)?)?,
            max_relative = 1e-12
        );
        let checks = Checks::new(&coarse, &potential);
        checks.gradient(&model, &u)?;
        checks.hessian(&model, &u)?;
        let part = Model::restricted(&coarse, &potential, &EverySite, &needed)?.gradient(&u)?;
        let errors = coarse.vectors(&minus(&part, &model.gradient(&u)?))?;
        assert!(
            errors.iter().zip(&needed).all(|(error, &is_needed)| !is_needed || error.norm() < 1e-9)
        );
    }
    Ok(())
}

#[test]
fn a_sum_over_every_site_is_the_constrained_atomistic_model() -> Outcome {
    is_the_constrained_atomistic_model(
        &Crystal::new(Lattice::chain(1.0)?, Reach::Cutoff(2.0))?,
        64,
    )?;
    is_the_constrained_atomistic_model(
        &Crystal::new(Lattice::triangular(1.0)?, Reach::Cutoff(1.8))?,
        16,
    )?;
    is_the_constrained_atomistic_model(
        &Crystal::new(Lattice::fcc(2f64.sqrt())?, Reach::Cutoff(1.1))?,
        6,
    )
}

#[test]
fn summation_rules_are_exact_where_every_site_is_a_node() -> Outcome {
    let material = lomer(4.4);
    let mesh = mesh_of(
        &material.crystal,
        Shape::layers(Site::ORIGIN, 6) - Shape::from_sites([Site([1, 1])]),
    );
    let u = ripple(&mesh, 0.05);
    let exact = Model::new(&mesh, &material.potential, &Atomistic)?.total(&u)?;
    for scheme in [&CentralSummation as &dyn Scheme<2>, &ClusterSummation::new(2.0)] {
        assert_relative_eq!(
            Model::new(&mesh, &material.potential, scheme)?.total(&u)?,
            exact,
            max_relative = 1e-13
        );
    }
    for radius in [-1.0, f64::NAN, 1e9] {
        let refused = Model::new(&mesh, &material.potential, &ClusterSummation::new(radius));
        assert!(matches!(refused, Err(ModelError::ClusterRadius(_))));
    }
    Ok(())
}

/// With no pair energy, and an embedding energy of 1, a model's energy is the sum of its weights.
#[test]
fn summation_rules_count_the_sites() -> Outcome {
    struct One;
    impl EmbeddedAtom for One {
        fn pair(&self, _: f64) -> Jet {
            Jet::ZERO
        }
        fn density(&self, _: f64) -> Jet {
            Jet::ZERO
        }
        fn embedding(&self, _: f64) -> Jet {
            Jet::ZERO + 1.0
        }
    }
    let mesh = graded(&Crystal::new(Lattice::triangular(1.0)?, Reach::Shells(1))?, 32)?;
    let count = |scheme: &dyn Scheme<2>| {
        Model::new(&mesh, &Potential::embedded_atom(One), scheme).map(|model| model.baseline())
    };
    assert_abs_diff_eq!(count(&ClusterSummation::new(2.0))?, 64.0 * 64.0, epsilon = 1e-8);
    // Pick's theorem leaves out half of each site on the surface that is no node.
    let surface_nodes =
        mesh.sites().iter().filter(|site| site.0.iter().any(|n| n.abs() == 32)).count();
    assert_abs_diff_eq!(
        count(&CentralSummation)?,
        65.0 * 65.0 - 0.5 * (256 - surface_nodes) as f64,
        epsilon = 1e-8
    );
    Ok(())
}

/// Luskin and Ortner, arXiv 0811.4214.
#[test]
fn larger_clusters_do_not_mend_a_graded_mesh() -> Outcome {
    let (defect, settings) =
        (StandardDefect::Vacancy.for_method(Method::Cqc)?, Settings::default());
    let reference = Reference::new(&defect, Method::Bgfc, 24.0, settings)?;
    let consistent = reference.measure(Method::Qcf, 8.0, settings)?.h1_error;
    for radius in [1.0, 2.0, 3.0] {
        let clusters = Recipe::scheme("clusters", move |_| ClusterSummation::new(radius));
        let error = reference.measure_recipe(&clusters, 8.0, settings)?.h1_error;
        println!("radius {radius}: {error:.3} against {consistent:.4}");
        assert!(error > 10.0 * consistent);
    }
    Ok(())
}
