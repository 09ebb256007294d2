//! Graded meshes, and the couplings on them, in two and three dimensions.

use proptest::prelude::*;
use quasicontinuum::prelude::{strategies::*, *};

use crate::{bad_input::assert_fails, support::*};

const CONSISTENT: [Method; 3] = [Method::Qcf, Method::Bqcf, Method::Bgfc];

/// A perfect ball, coarsened around `region`.
fn coarse<const D: usize>(
    material: Material<D>,
    region: Shape<D>,
    size: f64,
    radius: f64,
    blend: f64,
) -> Result<Problem<D>, Error> {
    let domain = Domain::new(material.crystal.lattice().ball(Vector::zeros(), size))?;
    let profile = if blend < 2.0 { Profile::Cubic } else { Profile::Optimal };
    let clamped = !material.crystal.lattice().ball(Vector::zeros(), size - 2.0);
    Specimen::new(material, domain, Shear)
        .clamp(clamped)
        .atomistic(region)
        .blend(blend, profile)
        .coarsen(Grading::new(radius))
        .build()
}

fn passes_every_check<const D: usize>(
    problem: &Problem<D>,
    method: Method,
    f: Matrix,
) -> Result<(), TestCaseError> {
    let (checks, coupling) =
        (Checks::new(problem.mesh(), problem.potential()), problem.coupling(method)?);
    let u = minus(&problem.mesh().homogeneous(f), &ripple(problem.mesh(), 0.04));
    let outcome = match method {
        Method::Qce | Method::Bqce => Ok(()),
        _ => checks.force_patch_test(&coupling.force_field(f)?, f),
    };
    outcome.map_err(|flaw| TestCaseError::fail(format!("{method}: {flaw}")))?;
    // Without a pattern the check makes no matrix, which in space would be most of its cost.
    let field = coupling.force_field(f)?;
    if D == 2 {
        checks.jacobian(&field, &u)?
    } else {
        checks.jacobian(&Unpatterned(field), &u)?
    }
    if let Some(energy) = coupling.energy_at(f)? {
        checks.gradient(&energy, &u)?;
    }
    Ok(())
}

struct Unpatterned<F>(F);

impl<F: ForceField> ForceField for Unpatterned<F> {
    fn unknowns(&self) -> usize {
        self.0.unknowns()
    }

    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
        self.0.forces(x, forces)
    }

    fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.0.jacobian(x)
    }
}

fn triangular(shells: usize, potential: Potential) -> Material<2> {
    Material::new(
        Crystal::new(Lattice::triangular(1.0).unwrap(), Reach::Shells(shells)).unwrap(),
        potential,
    )
}

fn plane_regions() -> impl Strategy<Value = Shape<2>> {
    regions(Lattice::triangular(1.0).unwrap(), 6)
}

fn corners<const D: usize>(mesh: &Mesh<D>) -> Vec<Vec<Site<D>>> {
    mesh.elements().map(|element| element.corners().to_vec()).collect()
}

fn is_a_good_mesh<const D: usize>(mesh: &Mesh<D>, region: &Shape<D>) -> Result<(), TestCaseError> {
    Mesh::from_elements(mesh.crystal(), mesh.domain(), corners(mesh))?;
    for element in mesh.elements() {
        prop_assert!(element.quality(mesh.lattice()) >= 0.25);
        prop_assert!(
            element.is_canonical() || !element.corners().iter().any(|&site| region.contains(site))
        );
    }
    let sites: f64 = mesh.elements().map(|element| element.sites()).sum();
    prop_assert!((0.75..1.05).contains(&(sites / mesh.domain().estimated_sites())));
    Ok(())
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn pair_couplings_in_the_plane(
        region in plane_regions(), f in deformations(2, 0.05), potential in pair_potentials(),
        shells in 1..7usize, size in 25.0..3000.0, radius in 1.0..6.0, blend in 0.0..4.0,
    ) {
        for material in [triangular(shells, potential), lomer(4.4)] {
            let problem = coarse(material, region.clone(), size, radius, blend)?;
            is_a_good_mesh(problem.mesh(), &region)?;
            for method in CONSISTENT.into_iter().chain([Method::Shapeev, Method::Qce, Method::Bqce]) {
                passes_every_check(&problem, method, f)?;
            }
            Checks::new(problem.mesh(), problem.potential()).consistency(&Shapeev::new(region.clone()))?;
        }
    }

    #[test]
    fn many_body_couplings_in_the_plane(
        region in plane_regions(), f in deformations(2, 0.05), potential in many_body_potentials(),
        size in 25.0..3000.0, radius in 1.0..6.0, blend in 0.0..4.0,
    ) {
        let problem = coarse(triangular(2, potential.clone()), region.clone(), size, radius, blend)?;
        for method in CONSISTENT.into_iter().chain([Method::Qce, Method::Bqce]) {
            passes_every_check(&problem, method, f)?;
        }
        let nearest = coarse(triangular(1, potential), region.clone(), size, radius, 0.0)?;
        passes_every_check(&nearest, Method::Grac, f)?;
        Checks::new(nearest.mesh(), nearest.potential()).consistency(&Grac::new(region))?;
    }

    /// Summed over all bonds along a lattice vector, the parts inside a triangle make up its area.
    /// So with every site atomistic but one triangle's corners, that triangle keeps no weight.
    #[test]
    fn the_bond_density_identity(shells in 1..9usize, axis in 0..2usize, potential in pair_potentials()) {
        let Material { crystal, potential, .. } = triangular(shells, potential);
        let mesh = layers(&crystal, 8);
        let triangle = Shape::from_sites([Site::ORIGIN, Site::unit(axis), Site([1, 1])]);
        let (coupled, exact) = (Model::new(&mesh, &potential, &Shapeev::new(!triangle))?, Model::new(&mesh, &potential, &Atomistic)?);
        let u = ripple(&mesh, 0.1);
        prop_assert!(max_abs(&minus(&coupled.gradient(&u)?, &exact.gradient(&u)?)) < 1e-10);
    }

    #[test]
    fn on_a_fully_refined_mesh_qce_and_qcf_are_the_papers(region in plane_regions(), u in perturbations(2 * 331, 0.06)) {
        let Material { crystal, potential, .. } = lomer(4.4);
        let full = layers(&crystal, 10);
        let graded = Mesh::graded(&crystal, full.domain(), &region, &Grading::new(1.0).coarsest(1))?;
        prop_assert!(graded.sites() == full.sites() && graded.elements().all(|element| element.is_canonical()));
        let forces = |mesh: &Mesh<2>| -> Result<[Vec<f64>; 2], ModelError> {
            let qce = Model::new(mesh, &potential, &Qce::new(region.clone()))?;
            Ok([qce.gradient(&u)?, forces_of(&Qcf::new(mesh, &potential, &region)?, &u)])
        };
        let interior = full.interior(1);
        for (ours, papers) in forces(&graded)?.iter().zip(forces(&full)?) {
            prop_assert!(minus(ours, &papers).iter().enumerate().all(|(k, d)| !interior[k / 2] || d.abs() < 1e-11));
        }
    }
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn couplings_in_space(
        region in regions(Lattice::fcc(1.4).unwrap(), 2), f in deformations(3, 0.04), potential in potentials(),
        size in 14.0..100.0, blend in 0.0..2.5,
    ) {
        for lattice in [Lattice::fcc(1.4)?, Lattice::bcc(1.15)?] {
            let material = Material::new(Crystal::new(lattice, Reach::Shells(2))?, potential.clone());
            let problem = coarse(material, region.clone(), size, 1.0, blend)?;
            is_a_good_mesh(problem.mesh(), &region)?;
            for method in CONSISTENT.into_iter().chain([Method::CauchyBorn, Method::Bqce]) {
                passes_every_check(&problem, method, f)?;
            }
            prop_assert!(matches!(problem.coupling(Method::Shapeev), Err(Error::PlaneOnly(_))));
        }
    }
}

#[test]
fn an_invalid_mesh_names_its_element() -> Outcome {
    let crystal = triangular(1, LennardJones.into()).crystal;
    let domain = Domain::new(Shape::layers(Site::ORIGIN, 20))?;
    let fault = |second: &[[i32; 2]]| {
        let elements = [&[[0, 0], [6, 0], [0, 6]][..], second]
            .map(|corners| corners.iter().copied().map(Site).collect::<Vec<_>>());
        match Mesh::from_elements(&crystal, &domain, elements) {
            Err(GeometryError::BadElement { element, fault }) => Some((element, fault)),
            other => other.map(|_| None).unwrap(),
        }
    };
    assert_eq!(fault(&[[6, 0], [0, 6], [6, 6]]), None);
    assert_eq!(fault(&[[6, 0], [0, 6]]), Some((1, MeshFault::CornerCount(2))));
    assert_eq!(fault(&[[6, 0], [0, 6], [60, 6]]), Some((1, MeshFault::OutsideDomain(vec![60, 6]))));
    assert_eq!(fault(&[[6, 0], [0, 6], [3, 3]]), Some((1, MeshFault::Flat)));
    assert_eq!(fault(&[[6, 0], [0, 6], [1, 1]]), Some((1, MeshFault::Overlap(0))));
    assert_eq!(fault(&[[4, 4], [-2, 4], [4, -2]]), Some((1, MeshFault::Overlap(0))));
    assert_eq!(fault(&[[6, 0], [3, 3], [6, 6]]), Some((0, MeshFault::HangingNode(vec![3, 3]))));

    let problem = coarse(lomer(4.4), Shape::layers(Site::ORIGIN, 2), 100.0, 2.0, 0.0)?;
    assert_fails!(problem.coupling(Method::Atomistic), Error::Model(ModelError::NotANode { .. }));
    Ok(())
}

#[test]
fn qnl_refuses_a_mesh_only_if_it_is_coarse() -> Outcome {
    let (material, region) = (lomer(4.4), Shape::layers(Site::ORIGIN, 2));
    let problem = coarse(material.clone(), region.clone(), 100.0, 2.0, 0.0)?;
    let fine = Specimen::new(material, Domain::new(Shape::layers(Site::ORIGIN, 8))?, Shear)
        .atomistic(region)
        .coarsen(Grading::new(2.0).coarsest(1))
        .build()?;
    for method in [Method::Qnl, Method::QnlQcf] {
        assert_fails!(problem.coupling(method), Error::FullMeshOnly(_));
        fine.coupling(method)?;
    }
    Ok(())
}

/// The elements of a mesh around `centre`, before and after some are split, as seen from there.
fn seen_from<const D: usize>(
    lattice: Lattice<D>,
    size: u32,
    centre: Site<D>,
) -> [Vec<Vec<Site<D>>>; 2] {
    let crystal = Crystal::new(lattice, Reach::Shells(1)).unwrap();
    let domain = Domain::new(Shape::layers(centre + Site::unit(0) * 3, size)).unwrap();
    let mesh = |grading: &Grading<D>| {
        Mesh::graded(&crystal, &domain, &Shape::layers(centre, 1), grading).unwrap()
    };
    let grading = Grading::new(1.0).anchor(centre);
    let first = mesh(&grading);
    let some: Vec<_> = first.elements().step_by(7).collect();
    let relative = |element: Vec<Site<D>>| element.into_iter().map(|site| site - centre).collect();
    [mesh(&grading.split(&some)), first]
        .map(|mesh| corners(&mesh).into_iter().map(relative).collect())
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn an_anchored_mesh_moves_with_its_body(shift in prop::array::uniform3(-5000..5000)) {
        let (plane, space) = (Lattice::triangular(1.0)?, Lattice::bcc(1.15)?);
        prop_assert!(seen_from(plane, 100, Site([shift[0], shift[1]])) == seen_from(plane, 100, Site::ORIGIN));
        prop_assert!(seen_from(space, 14, Site(shift)) == seen_from(space, 14, Site::ORIGIN));
    }
}

#[test]
fn interpolation_keeps_linear_fields() -> Outcome {
    let region = Shape::layers(Site::ORIGIN, 2);
    let (wide, narrow) = (
        coarse(lomer(4.4), region.clone(), 500.0, 2.0, 0.0)?,
        coarse(lomer(4.4), region, 300.0, 9.0, 0.0)?,
    );
    let (wide, narrow, f) = (wide.mesh(), narrow.mesh(), Shear.deformation(0.3));
    assert!(
        max_abs(&minus(&wide.interpolate(&wide.homogeneous(f), narrow)?, &narrow.homogeneous(f)))
            < 1e-12
    );
    let (u, zero) = (ripple(narrow, 1.0), vec![0.0; wide.unknowns()]);
    assert_eq!(wide.distance(&zero, narrow, &u, Mesh::w1_inf_norm)?, narrow.w1_inf_norm(&u)?);
    Ok(())
}

#[test]
fn qnl_is_consistent_in_space_too() -> Outcome {
    let material = Material::ground_state(Lattice::fcc, Reach::Shells(2), Morse::new(4.4)?)?;
    let mesh = layers(&material.crystal, 6);
    Ok(Checks::new(&mesh, &material.potential)
        .consistency(&Qnl::new(mesh.lattice().ball(Vector::zeros(), 1.5)))?)
}
