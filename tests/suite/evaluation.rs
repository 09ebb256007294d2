//! Single evaluations against reference values and against each other.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use quasicontinuum::prelude::*;

use crate::support::*;

fn small_rectangle(material: &Material<2>) -> Mesh<2> {
    mesh_of(&material.crystal, material.crystal.lattice().cell_box([0.0, 0.0], [9.5, 7.5]))
}

#[test]
fn the_morse_crystal_has_its_spacing_and_elastic_constants() -> Outcome {
    let fcc = Material::morse_fcc(4.4)?;
    assert_relative_eq!(fcc.lattice_constant(), 1.333789245273544, max_relative = 1e-14);
    let constants = fcc.density().cubic_constants()?;
    assert_abs_diff_eq!(constants.c11, 77.47084, epsilon = 1e-5);
    assert_abs_diff_eq!(constants.c12, 47.70088, epsilon = 1e-5);
    assert_abs_diff_eq!(constants.c44, 47.70088, epsilon = 1e-5);
    assert!(fcc.density().stress(Matrix::identity())?.norm() < 1e-12);
    Ok(())
}

#[test]
fn energies_and_gradients_match_the_reference() -> Outcome {
    let material = lomer(4.4);
    let (mesh, lattice) = (small_rectangle(&material), material.crystal.lattice());
    let mut rows = vec![Vec::new(); mesh.sites().len()];
    for line in include_str!("../data/gradients.csv").lines().skip(1) {
        let row: Vec<f64> = line.split(',').map(str::parse).collect::<Result<_, _>>()?;
        let node = mesh.node(lattice.site_near(lattice.cell_point([row[0], row[1]]))).unwrap();
        rows[node] = row;
    }
    let columns =
        |first: usize| rows.iter().flat_map(|row| [row[first], row[first + 1]]).collect::<Vec<_>>();
    let region = lattice.cell_box([3.0, 3.0], [6.0, 5.0]);
    assert_eq!(mesh.mask(&region), rows.iter().map(|row| row[2] == 1.0).collect::<Vec<_>>());

    let schemes: [(&dyn Scheme<2>, f64); 4] = [
        (&Atomistic, 2338.6727008878206),
        (&CauchyBorn, 2338.649218147054),
        (&Qce::new(region.clone()), 2338.8031009801966),
        (&Qnl::new(region.clone()), 2338.6543028889782),
    ];
    let u = columns(3);
    for (k, (scheme, energy)) in schemes.into_iter().enumerate() {
        let model = Model::new(&mesh, &material.potential, scheme)?;
        assert_relative_eq!(model.total(&u)?, energy, max_relative = 1e-12);
        assert!(max_abs(&minus(&model.gradient(&u)?, &columns(5 + 2 * k))) < 1e-10);
    }
    let qcf: Vec<f64> = (rows.iter().map(|row| &row[if row[2] == 1.0 { 5 } else { 7 }..]))
        .flat_map(|g| [-g[0], -g[1]])
        .collect();
    assert!(
        max_abs(&minus(&forces_of(&Qcf::new(&mesh, &material.potential, &region)?, &u), &qcf))
            < 1e-10
    );
    Ok(())
}

/// Sums over the atoms of the cubic crystal, with no use of the library's geometry.
fn energy_per_period(mesh: &Mesh<2>, a: f64, u: &[f64]) -> f64 {
    let u = mesh.vectors(u).unwrap();
    let to_frame = |[i, j, k]: [i32; 3]| {
        a / 2.0
            * Vector::new(f64::from(i + j) / 2f64.sqrt(), k.into(), f64::from(i - j) / 2f64.sqrt())
    };
    let cube = Bounds { min: Site([-2; 3]), max: Site([2; 3]) }.sites();
    let steps = cube.filter(|s| {
        s.0.iter().sum::<i32>() % 2 == 0 && s.0.iter().map(|n| n * n).sum::<i32>() <= 8
    });
    let bonds: Vec<Vector> =
        steps.map(|step| to_frame(step.0)).filter(|bond| bond.xy().norm() > 0.1).collect();
    assert_eq!(bonds.len(), 50);
    let positions: Vec<Vector> = mesh.positions().collect();
    let mut energy = 0.0;
    for (i, bond) in (0..u.len()).flat_map(|i| bonds.iter().map(move |bond| (i, bond))) {
        if let Some(j) = positions.iter().position(|x| (x - positions[i] - bond).xy().norm() < 1e-9)
        {
            energy += 0.5 * (1.0 - (-4.4 * ((bond + u[j] - u[i]).norm() - 1.0)).exp()).powi(2);
        }
    }
    energy
}

#[test]
fn the_projected_energy_is_the_sum_over_atoms_in_space() -> Outcome {
    let (plane, a) = (lomer(4.4), Material::morse_fcc(4.4)?.lattice_constant());
    for crystal in [plane.crystal.clone(), plane.crystal.clone().with_anti_plane()] {
        let mesh = small_rectangle(&Material::new(crystal, plane.potential.clone()));
        let (u, model) = (ripple(&mesh, 0.05), Model::new(&mesh, &plane.potential, &Atomistic)?);
        assert_relative_eq!(
            model.total(&u)?,
            energy_per_period(&mesh, a, &u),
            max_relative = 1e-13
        );
        Checks::new(&mesh, &plane.potential).gradient(&model, &u)?;
        Checks::new(&mesh, &plane.potential).hessian(&model, &u)?;
    }
    Ok(())
}

#[test]
fn only_qce_has_a_ghost_force_on_the_dipoles_domain() -> Outcome {
    let problem = Dipole::paper()?.build()?;
    let zero = vec![0.0; problem.boundary().clamping().free()];
    for method in [Method::Atomistic, Method::CauchyBorn, Method::Qce, Method::Qnl, Method::Qcf] {
        let held = problem
            .boundary()
            .hold(problem.coupling(method)?.force_field(Matrix::identity())?, 0.0375)?;
        let largest = max_abs(&forces_of(&held, &zero));
        match method {
            Method::Qce => assert_abs_diff_eq!(largest, 2.462602642, epsilon = 1e-9),
            _ => assert!(largest < 2e-12, "{method}: {largest}"),
        }
    }
    Ok(())
}

#[test]
fn neither_instructions_nor_threads_change_a_bit() -> Outcome {
    let problem = Dipole::paper()?.cells(160, 130).build()?;
    let u = problem.guess(0.036)?;
    for potential in
        [problem.potential().clone(), Potential::embedded_atom(ExponentialEam::default())]
    {
        let evaluate = |instructions, threads| {
            let potential = potential.clone().with_instructions(instructions);
            let model =
                Model::new(problem.mesh(), &potential, &Qce::new(problem.atomistic().clone()))
                    .unwrap();
            on_threads(threads, || {
                let mut product = u.clone();
                model.hessian(&u).unwrap().apply(&u, &mut product).unwrap();
                (model.total(&u).unwrap(), model.gradient(&u).unwrap(), product)
            })
        };
        let expected = evaluate(Instructions::Baseline, 1);
        assert!(evaluate(Instructions::Widest, 1) == expected);
        assert!(evaluate(Instructions::Widest, 3) == expected);
    }
    Ok(())
}

#[test]
fn each_bond_is_evaluated_once_and_only_where_it_is_needed() -> Outcome {
    let problem = Dipole::paper()?.build()?;
    let mesh = problem.mesh();
    let neighbours = |&site: &Site<2>| {
        mesh.crystal().bonds().iter().filter(|b| mesh.node(site + b.offset()).is_some()).count()
    };
    let pairs = mesh.sites().iter().map(neighbours).sum::<usize>() / 2;
    assert_eq!(problem.model(&Atomistic)?.bonds(), pairs);
    let qcf = Qcf::new(mesh, problem.potential(), problem.atomistic())?;
    assert!(qcf.bonds() < problem.model(&CauchyBorn)?.bonds() + pairs / 50);
    Ok(())
}

#[test]
fn evaluations_and_iterations_do_not_allocate() -> Outcome {
    let problem = Dipole::paper()?.build()?;
    let (boundary, inverse) = (problem.boundary(), problem.preconditioner()?);
    let x = boundary.corrections(0.036, &problem.guess(0.036)?)?;
    let (energy, qcf) =
        (boundary.hold(problem.model(&Atomistic)?, 0.036)?, problem.coupling(Method::Qcf)?);
    let (field, mut out) = (boundary.hold(qcf.force_field(Matrix::identity())?, 0.036)?, x.clone());
    on_threads(1, || {
        let mut hessian = energy.hessian(&x).unwrap();
        let mut work = || {
            energy.evaluate(&x, &mut out).unwrap();
            field.forces(&x, &mut out).unwrap();
            hessian.apply(&x, &mut out).unwrap();
        };
        work();
        assert_eq!(allocation_counter::measure(work).count_total, 0);
        for solver in [&ConjugateGradient::new() as &dyn Minimizer, &Lbfgs::new()] {
            let allocations = |steps| {
                let settings = Settings::default().preconditioner(inverse).max_iterations(steps);
                allocation_counter::measure(|| {
                    drop(solver.minimize(&energy, &x, settings).unwrap_err())
                })
                .count_total
            };
            allocations(1);
            assert_eq!(allocations(20), allocations(40));
        }
    });
    Ok(())
}

#[test]
fn norms_and_the_laplacian_agree_with_a_linear_field() -> Outcome {
    let mesh = small_rectangle(&lomer(4.4));
    let u = mesh.homogeneous(Tension.deformation(0.25));
    let area = mesh.elements().map(|element| element.sites()).sum::<f64>()
        * mesh.lattice().volume_per_site();
    assert_relative_eq!(mesh.w1_inf_norm(&u)?, 0.25, max_relative = 1e-13);
    assert_relative_eq!(mesh.h1_norm(&u)?, 0.25 * area.sqrt(), max_relative = 1e-13);
    let (wavy, mut image) = (ripple(&mesh, 1.0), u);
    (&laplacian(&mesh)).apply(&wavy, &mut image)?;
    let form: f64 = wavy.iter().zip(&image).map(|(a, b)| a * b).sum();
    assert_relative_eq!(form, mesh.h1_norm(&wavy)?.powi(2), max_relative = 1e-12);
    Ok(())
}
