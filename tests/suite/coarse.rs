//! Graded meshes, and the couplings on them, in two and three dimensions.

use approx::{assert_abs_diff_eq, assert_relative_eq};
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

/// The figure is that of a large coupled run of AC2D, by Liao and Wang.
#[test]
fn a_vacancy_among_a_billion_sites_has_its_energy() -> Outcome {
    for method in [Method::Bgfc, Method::Grac] {
        let problem = StandardDefect::Vacancy
            .for_method(method)?
            .balanced(method, 32.0)
            .outer(17_000.0)
            .build()?;
        assert!(problem.mesh().elements().map(|element| element.sites()).sum::<f64>() > 1e9);
        let coupling = problem.coupling(method)?;
        let state = problem.relax(&coupling, 0.0, Settings::default())?;
        assert_abs_diff_eq!(
            problem.relaxation_energy(&coupling, &state)?.unwrap(),
            -0.027882,
            epsilon = 5e-7
        );
    }
    Ok(())
}

#[test]
fn a_formation_energy_is_the_excess_over_the_bulk() -> Outcome {
    let material = Material::ground_state(Lattice::triangular, Reach::Shells(2), Morse::new(5.0)?)?;
    let bulk = material.density().energy(Matrix::identity())?;
    let vacancy = Defect::vacancy(material);
    let solve = |method, load| -> Result<_, Error> {
        let vacancy = vacancy.clone().balanced(method, 8.0);
        let problem = vacancy.build()?;
        let coupling = problem.coupling(method)?;
        let state = problem.relax(&coupling, load, Settings::default())?;
        let relaxation = problem.relaxation_energy(&coupling, &state)?;
        Ok((vacancy.formation_energy(&problem, &coupling, &state)?, relaxation))
    };
    // With pair forces, removing an atom breaks twice the bonds that it regains in the bulk.
    let (formation, relaxation) = solve(Method::Shapeev, 0.0)?;
    assert!(relaxation.unwrap() < -1e-5);
    assert_abs_diff_eq!(formation, relaxation.unwrap() - bulk, epsilon = 1e-10);
    assert!(matches!(solve(Method::Qcf, 0.0), Err(Error::WrongCoupling(_))));
    assert!(matches!(solve(Method::Shapeev, 0.01), Err(Error::Parameter { .. })));
    let tiny = vacancy.balanced(Method::Bgfc, 0.5).build().unwrap_err();
    assert_eq!(format!("{tiny:?}"), "the outer radius must be at least one lattice spacing");
    Ok(())
}

#[test]
fn the_coarse_dipole_converges() -> Outcome {
    let search = |dipole: Dipole| -> Result<(usize, f64), Error> {
        let problem = dipole.build()?;
        Ok((
            problem.unknowns(),
            problem.critical_load(&problem.coupling(Method::Shapeev)?, Settings::default())?.load,
        ))
    };
    let (all, refined) = search(Dipole::paper()?)?;
    let runs = [9.0, 18.0, 36.0, 1000.0].map(|radius| search(Dipole::paper()?.coarsened(radius)));
    let runs = runs.into_iter().collect::<Result<Vec<_>, _>>()?;
    assert!(5 * runs[1].0 <= all && (runs[1].1 / 0.03818415 - 1.0).abs() < 0.005);
    assert!(
        runs.windows(2).all(|pair| (pair[1].1 - refined).abs() < 0.5 * (pair[0].1 - refined).abs())
    );
    assert_abs_diff_eq!(runs[3].1, refined, epsilon = 2e-8);
    Ok(())
}

#[test]
fn adaptivity_needs_no_more_unknowns_than_the_a_priori_mesh() -> Outcome {
    let (crack, settings) = (StandardDefect::Crack.for_method(Method::Grac)?, Settings::default());
    let reference = Reference::new(&crack, Method::Grac, 64.0, settings)?;
    let start = crack.atomistic(2.0).blend(0.0).outer(2000.0).specimen()?;
    let rounds = start.adapt(Method::Grac, 0.0, Goal::budget(7000), settings)?;
    let measured = |round: &Round<2>| {
        Ok([round.problem.unknowns() as f64, reference.h1_error(&round.problem, &round.state)?]
            .map(f64::ln))
    };
    let curve = rounds.iter().map(measured).collect::<Result<Vec<_>, Error>>()?;
    for radius in [8.0, 12.0] {
        let a_priori = reference.measure(Method::Grac, radius, settings)?;
        let error = a_priori.h1_error.ln();
        let &[[n0, e0], [n1, e1]] = curve.windows(2).find(|pair| pair[1][1] <= error).unwrap()
        else {
            unreachable!()
        };
        let needed = (n0 + (n1 - n0) * (error - e0) / (e1 - e0)).exp();
        println!(
            "error {:.2e}: adaptive {needed:.0} unknowns, a priori {}",
            a_priori.h1_error, a_priori.unknowns
        );
        assert!(needed <= a_priori.unknowns as f64);
    }
    assert!(rounds.iter().all(|round| round.problem.unknowns() <= 7000));
    let early = start.adapt(
        Method::Grac,
        0.0,
        Goal::budget(7000).tolerance(rounds[2].estimate),
        settings,
    )?;
    assert_eq!(early.len(), 3);
    Ok(())
}

#[test]
fn qce_qcf_gives_out_first_in_cleavage() -> Outcome {
    let problem = Cleavage::brittle()?.build()?;
    let search = |method| problem.critical_load(&problem.coupling(method)?, Settings::default());
    let (exact, with_qce) = (search(Method::Atomistic)?, search(Method::QceQcf)?);
    let gradients =
        problem.mesh().gradients(&problem.boundary().clamping().extend(&exact.mode)?)?;
    let squares: Matrix = gradients.iter().map(|gradient| gradient.component_mul(gradient)).sum();
    assert!(squares[(0, 0)] > 0.99 * squares.sum(), "the mode must open the planes");
    assert!(
        search(Method::Qce)?.load < with_qce.load
            && with_qce.load < 0.98 * search(Method::QnlQcf)?.load
    );
    assert_eq!(with_qce.limit, Limit::IterationDiverges);

    // In a narrow bar all planes soften at once, which the search must also get through.
    for across in [1, 2] {
        let narrow = Cleavage::brittle()?.cells(40, across).build()?;
        assert_abs_diff_eq!(
            narrow.critical_load(&narrow.coupling(Method::Atomistic)?, Settings::default())?.load,
            exact.load,
            epsilon = 1e-7
        );
    }
    Ok(())
}

#[test]
fn a_screw_dislocations_cut_is_invisible() -> Outcome {
    let problem = StandardDefect::Dislocation
        .for_method(Method::Bgfc)?
        .balanced(Method::Atomistic, 12.0)
        .build()?;
    let (mesh, u) = (problem.mesh(), problem.guess(0.0)?);
    let energies = site_energies(mesh, problem.potential(), &u)?;
    assert_relative_eq!(
        energies.iter().sum::<f64>(),
        problem.model(&Atomistic)?.total(&u)?,
        max_relative = 1e-12
    );
    // A third of a turn about the core takes the cut elsewhere.
    let turn = quasicontinuum::nalgebra::Rotation3::new(std::f64::consts::TAU / 3.0 * Vector::z());
    let core = mesh.domain().screw().unwrap().core;
    for (node, x) in mesh.positions().enumerate().filter(|(_, x)| x.norm() < 8.0) {
        let image = mesh.node(mesh.lattice().site_near(core + turn * (x - core))).unwrap();
        assert_abs_diff_eq!(energies[node], energies[image], epsilon = 1e-12);
    }
    let coarse =
        StandardDefect::Dislocation.for_method(Method::Bgfc)?.balanced(Method::Qcf, 8.0).build()?;
    let far_field =
        coarse.state(&coarse.coupling(Method::Qcf)?, 0.0, &vec![0.0; coarse.unknowns()])?;
    let near_core = problem.state(
        &problem.coupling(Method::Atomistic)?,
        0.0,
        &vec![0.0; problem.unknowns()],
    )?;
    assert_relative_eq!(far_field.max_force, near_core.max_force, max_relative = 1e-9);
    Ok(())
}

#[test]
fn a_vacancy_in_space_converges_faster_with_bgfc_in_as_many_steps() -> Outcome {
    let (vacancy, settings) = (Defect::vacancy(Material::morse_fcc(4.4)?), Settings::default());
    let reference = Reference::new(&vacancy, Method::Bgfc, 11.0, settings)?;
    let slope = |method, radii: [f64; 3]| -> Result<f64, Error> {
        let points = radii
            .map(|radius| reference.measure(method, radius, settings))
            .into_iter()
            .collect::<Result<Vec<_>, _>>()?;
        Ok(Accuracy::slope(&points, |point| Some(point.h1_error)).unwrap())
    };
    assert!(
        slope(Method::Bgfc, [3.0, 4.0, 6.0])? < slope(Method::Atomistic, [5.0, 7.0, 10.0])? - 0.2
    );
    let work = |radius| -> Result<[usize; 2], Error> {
        let problem = vacancy.clone().balanced(Method::Bgfc, radius).build()?;
        let cost = problem.relax(&problem.coupling(Method::Bgfc)?, 0.0, settings)?.cost;
        Ok([problem.unknowns(), cost.evaluations + cost.products])
    };
    let (small, large) = (work(3.0)?, work(10.0)?);
    assert!(large[0] >= 10 * small[0] && 2 * large[1] <= 3 * small[1], "{small:?} {large:?}");
    Ok(())
}

#[test]
fn a_void_turns_unstable_without_a_matrix() -> Outcome {
    let material = Material::ground_state(Lattice::fcc, Reach::Shells(2), Morse::new(4.4)?)?;
    let problem = Defect::void(material, 1.0).balanced(Method::Bgfc, 2.5).outer(9.0).build()?;
    let (coupling, boundary) = (problem.coupling(Method::Bgfc)?, problem.boundary());
    let start = problem.relax(&coupling, 0.0, Settings::default())?.displacement;
    let continuation = Continuation::new(0.0, 0.5).factorization(Factorization::Never);
    let found = problem.continue_from(&coupling, &start, continuation, Settings::default())?;
    assert_eq!(found.cost.factorizations, 0);
    let lowest = |state: &Equilibrium| -> Result<f64, Error> {
        let field = boundary
            .hold(coupling.force_field(boundary.loading().deformation(state.load))?, state.load)?;
        let settings =
            Settings::default().preconditioner(problem.preconditioner()?).tolerance(1e-5);
        Ok(lowest_eigenpairs(
            &mut field.jacobian(&state.x)?,
            Some(&boundary.laplacian()?),
            1,
            settings,
        )?[0]
            .value)
    };
    assert!((0.0..2e-3).contains(&(lowest(&found.last_stable)? / lowest(&found.path[0])?)));
    Ok(())
}

#[test]
fn every_solver_and_the_critical_load_work_with_every_coarse_coupling() -> Outcome {
    let crack = Defect::micro_crack(
        Material::ground_state(Lattice::triangular, Reach::Shells(1), Morse::new(4.0)?)?,
        3,
    );
    let problem = crack.clone().atomistic(5.0).blend(3.0).outer(200.0).build()?;
    let (boundary, zero) = (problem.boundary(), vec![0.0; problem.unknowns()]);
    let settings = Settings::default().preconditioner(problem.preconditioner()?);
    let mut loads = Vec::new();
    for method in [
        Method::Qce,
        Method::Qcf,
        Method::QceQcf,
        Method::Shapeev,
        Method::Bqce,
        Method::Bqcf,
        Method::Bgfc,
        Method::Grac,
    ] {
        let (coupling, f) = (problem.coupling(method)?, boundary.loading().deformation(0.01));
        let newton = NewtonGmres::new().solve(
            &boundary.hold(coupling.force_field(f)?, 0.01)?,
            &zero,
            settings,
        )?;
        for (energy, solver) in
            coupling.energy_at(f)?.iter().cycle().zip(crate::solvers::minimizers())
        {
            assert!(
                max_abs(&minus(
                    &solver.minimize(&boundary.hold(energy, 0.01)?, &zero, settings)?.x,
                    &newton.x
                )) < 1e-6,
                "{method}"
            );
        }
        loads.push((method, problem.critical_load(&coupling, settings)?.load));
    }
    // Between nearest neighbours in the plane, Cauchy-Born is exact, so most methods agree. Those
    // that reweigh or rebuild bonds have an error, which falls faster than the region grows.
    let wider = crack.atomistic(10.0).blend(6.0).outer(200.0).build()?;
    let on_wider = |method| -> Result<f64, Error> {
        Ok(wider.critical_load(&wider.coupling(method)?, Settings::default())?.load)
    };
    let (exact, wider_exact) = (loads[0].1, on_wider(Method::Qce)?);
    for (method, load) in loads {
        let error = (load - exact).abs();
        if matches!(method, Method::Bqce | Method::Bgfc | Method::Grac) {
            assert!(error < 0.01 * exact, "{method}");
            assert!((on_wider(method)? - wider_exact).abs() < error / 3.0, "{method}");
        } else {
            assert!(error < 1e-8, "{method}");
        }
    }
    Ok(())
}

#[test]
fn qnl_is_consistent_in_space_too() -> Outcome {
    let material = Material::ground_state(Lattice::fcc, Reach::Shells(2), Morse::new(4.4)?)?;
    let mesh = layers(&material.crystal, 6);
    Ok(Checks::new(&mesh, &material.potential)
        .consistency(&Qnl::new(mesh.lattice().ball(Vector::zeros(), 1.5)))?)
}
