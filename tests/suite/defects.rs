//! Defects on coarse meshes: their energies, their convergence and their critical loads.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use quasicontinuum::prelude::*;

use crate::support::*;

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
