//! Atoms interact with whoever is within the cutoff now. References are sums over every pair.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proptest::prelude::*;
use quasicontinuum::prelude::{strategies::*, *};

use crate::{bad_input::assert_fails, support::*};

const CUTOFF: f64 = 1.85;

/// A smooth metal whose nearest neighbours lie at about 1.
struct Smooth;

impl EmbeddedAtom for Smooth {
    fn pair(&self, r: f64) -> Jet {
        soft_pair().at(r)
    }

    fn density(&self, r: f64) -> Jet {
        if r < CUTOFF { 0.1 * (CUTOFF - Jet::variable(r)).powi(4) } else { Jet::ZERO }
    }

    fn embedding(&self, rho: f64) -> Jet {
        -(Jet::variable(rho) + 0.1).sqrt()
    }

    fn cutoff(&self) -> Option<f64> {
        Some(CUTOFF)
    }
}

fn soft_pair() -> Tapered<Morse> {
    Tapered::new(Morse::new(4.0).unwrap(), 1.3, CUTOFF).unwrap()
}

fn both_kinds() -> [Potential; 2] {
    [soft_pair().into(), Potential::embedded_atom(Smooth)]
}

fn whole<const D: usize>(lattice: Result<Lattice<D>, GeometryError>) -> Crystal<D> {
    Crystal::new(lattice.unwrap(), Reach::Cutoff(CUTOFF)).unwrap()
}

fn fcc() -> Crystal<3> {
    whole(Lattice::fcc(1.38))
}

fn bcc_columns() -> Crystal<2> {
    let along = Orientation { line: [1, 1, 1], x_axis: [1, 1, -2] };
    whole(Lattice::bcc(1.14)).project(along).unwrap()
}

/// Each atom's energy, from every other atom and every image that can matter.
fn every_pair<const D: usize>(
    mesh: &Mesh<D>,
    potential: &Potential,
    f: Matrix,
    u: &[f64],
) -> Vec<f64> {
    let place = |site| {
        let in_plane = mesh.lattice().position(site);
        f * in_plane + (mesh.crystal().atom_position(site) - in_plane)
    };
    let atoms = mesh.sites().iter().zip(mesh.vectors(u).unwrap()).map(|(&site, u)| place(site) + u);
    let atoms: Vec<Vector> = atoms.collect();
    let line = mesh.crystal().column_period().map(|period| period * Vector::z());
    let periods = mesh.domain().periods().iter().map(|&period| place(period)).chain(line);
    let images = periods.fold(vec![Vector::zeros()], |images, period| {
        let most = (6.0 / period.norm()) as i32 + 1;
        let shifted = |image: Vector| (-most..=most).map(move |n| image + f64::from(n) * period);
        images.into_iter().flat_map(shifted).collect()
    });
    let site = |from: &Vector| {
        let others = atoms.iter().flat_map(|atom| images.iter().map(move |image| atom + image));
        let near = others.map(|to| (to - from).norm()).filter(|&r| 1e-9 < r && r < CUTOFF);
        let (pair, density) = near.fold((0.0, 0.0), |(pair, density), r| {
            (pair + potential.pair_energy(r).value, density + potential.density(r).value)
        });
        0.5 * pair + potential.embedding(density).value
    };
    atoms.iter().map(site).collect()
}

/// A ripple, and a glide of the sites above the origin within `radius` of it.
fn slipped<const D: usize>(mesh: &Mesh<D>, slip: f64, radius: f64) -> Vec<f64> {
    let glide = mesh.field(|x| {
        let fade = (1.0 - (x.norm() / radius).powi(2)).max(0.0).powi(2);
        f64::from(x[D.min(2) - 1] > 0.1) * slip * fade * Vector::new(1.0, 0.0, 0.6)
    });
    minus(&glide, &ripple(mesh, 0.05))
}

fn torus<const D: usize>(crystal: &Crystal<D>, cells: i32) -> Mesh<D> {
    let lattice = crystal.lattice();
    let shape = lattice.cell_box([0.0; D], [f64::from(cells) - 0.01; D]);
    let cell = Domain::new(shape - Shape::from_sites([Site::unit(0)])).unwrap();
    let periodic = cell.periodic(lattice, &lattice.cell().map(|edge| edge * cells)).unwrap();
    Mesh::full(crystal, &periodic).unwrap()
}

#[test]
fn the_atomistic_model_counts_every_pair_within_the_cutoff() -> Outcome {
    fn compare<const D: usize>(mesh: &Mesh<D>) -> Outcome {
        for potential in both_kinds() {
            let potential = potential.with_neighbours(Neighbours::Deformed);
            let (model, checks) =
                (Model::new(mesh, &potential, &Atomistic)?, Checks::new(mesh, &potential));
            // One model sees each state in turn, so its list must be renewed.
            for (slip, squeeze) in [(0.0, 1.0), (0.06, 1.0), (0.06, 0.97), (0.0, 0.8), (2.3, 1.0)] {
                let f = Matrix::from_diagonal(&Vector::from_fn(
                    |k, _| if k < D { squeeze } else { 1.0 },
                ));
                let (model, u) = (model.strained(f), slipped(mesh, slip, 1e9));
                let expected = every_pair(mesh, &potential, f, &u);
                assert_relative_eq!(model.total(&u)?, expected.iter().sum(), max_relative = 1e-12);
                checks.gradient(&model, &u)?;
                checks.hessian(&model, &u)?;
                if squeeze == 1.0 {
                    assert!(
                        max_abs(&minus(&site_energies(mesh, &potential, &u)?, &expected)) < 1e-11
                    );
                }
            }
        }
        Ok(())
    }
    let lomer = fcc().project(Orientation::LOMER)?;
    compare(&layers(&whole(Lattice::chain(1.0)), 6))?;
    compare(&torus(&whole(Lattice::triangular(1.0)), 3))?;
    compare(&layers(&whole(Lattice::square(1.0)).with_anti_plane(), 3))?;
    compare(&layers(&lomer, 4))?;
    compare(&torus(&bcc_columns(), 2))?;
    compare(&torus(&bcc_columns().with_anti_plane(), 2))?;
    compare(&layers(&fcc(), 2))?;
    compare(&torus(&fcc(), 2))
}

/// A disc or ball with an atomistic centre, clamped at its surface.
fn specimen<const D: usize>(
    crystal: &Crystal<D>,
    potential: &Potential,
    radii: [f64; 2],
) -> Specimen<D> {
    let ball = |radius| crystal.lattice().ball(Vector::zeros(), radius);
    let material = Material::new(crystal.clone(), potential.clone());
    Specimen::new(material, Domain::new(ball(radii[1])).unwrap(), Tension)
        .clamp(!ball(radii[1] - 2.5 * CUTOFF))
        .atomistic(ball(radii[0]))
        .blend(1.5, Profile::Cubic)
}

/// Every method that takes the potential, on a full mesh and on the coarsest that it allows.
fn each_problem<const D: usize>(
    crystal: &Crystal<D>,
    potential: &Potential,
    radii: [f64; 2],
    mut visit: impl FnMut(Method, &Problem<D>) -> Outcome,
) -> Outcome {
    use Method::*;
    for method in [Atomistic, CauchyBorn, Qce, Qnl, Qcf, Shapeev, Bqce, Bqcf, Bgfc] {
        let is_too_far = method == Qnl && crystal.hops() > 2 || method == Shapeev && D != 2;
        if is_too_far || method.needs_pair_potential() && potential.is_many_body() {
            continue;
        }
        let specimen = specimen(crystal, potential, radii).only_for(method);
        let specimen =
            if method.is_blended() { specimen } else { specimen.blend(0.0, Profile::Cubic) };
        let mut specimens = vec![specimen.clone()];
        specimens.extend(
            (!matches!(method, Atomistic | Qnl)).then(|| specimen.coarsen(Grading::new(0.5))),
        );
        for specimen in specimens {
            let problem = specimen.build()?;
            visit(method, &problem)
                .map_err(|error| format!("{method} on {:?}: {error}", problem.mesh()))?;
        }
    }
    Ok(())
}

fn passes_the_patch_test<const D: usize>(
    crystal: &Crystal<D>,
    radii: [f64; 2],
    f: Matrix,
) -> Outcome {
    for potential in both_kinds() {
        let density = |neighbours| {
            CauchyBornDensity::new(crystal, &potential.clone().with_neighbours(neighbours))
                .energy(f)
        };
        let exact = density(Neighbours::Deformed)?;
        assert!((exact - density(Neighbours::Undeformed)?).abs() > 1e-7, "no shell has crossed");
        let cell = torus(crystal, 2);
        let chosen = potential.clone().with_neighbours(Neighbours::Deformed);
        let elements =
            Model::new(&cell, &chosen, &Bqce::new(Blending::new(Shape::nowhere(), 0.0)))?;
        let sites: f64 = cell.elements().map(|element| element.sites()).sum();
        assert_relative_eq!(
            elements.strained(f).total(&vec![0.0; cell.unknowns()])?,
            sites * exact,
            max_relative = 1e-12
        );
        each_problem(crystal, &potential, radii, |method, problem| {
            let forces = problem.coupling(method)?.force_field(f)?;
            let outcome = Checks::new(problem.mesh(), &chosen).force_patch_test(&*forces, f);
            match method {
                Method::Qce | Method::Bqce => assert_fails!(outcome, Flaw::GhostForce { .. }),
                _ => outcome?,
            }
            Ok(())
        })?;
    }
    Ok(())
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn the_patch_test_holds_as_shells_cross_the_cutoff(f in deformations(2, 0.05), squeeze in 0.72..0.85) {
        let f = f * Matrix::from_diagonal(&Vector::new(squeeze, squeeze, 1.0));
        let outcome = passes_the_patch_test(&whole(Lattice::triangular(1.0)), [3.0, 22.0], f)
            .and_then(|()| passes_the_patch_test(&fcc().project(Orientation::LOMER)?, [2.0, 18.0], f))
            .and_then(|()| passes_the_patch_test(&bcc_columns().with_anti_plane(), [2.0, 18.0], f));
        prop_assert!(outcome.is_ok(), "{outcome:?}");
    }
}

#[test]
fn the_patch_test_holds_in_space_and_on_the_chain() -> Outcome {
    let f = Matrix::new(0.86, 0.03, 0.0, -0.02, 0.9, 0.04, 0.01, 0.0, 0.88);
    passes_the_patch_test(&whole(Lattice::fcc(1.55)), [1.2, 10.0], f)?;
    passes_the_patch_test(&whole(Lattice::chain(0.8)), [3.0, 60.0], Tension.deformation(-0.3))
}

#[test]
fn couplings_are_exact_around_a_slipped_plane_and_have_their_derivatives() -> Outcome {
    let crystal = fcc().project(Orientation::LOMER)?;
    for potential in both_kinds() {
        let full = specimen(&crystal, &potential, [8.0, 20.0]).build()?;
        let exact = full.coupling(Method::Atomistic)?.force_field(Matrix::identity())?;
        let exact = full.mesh().vectors(&forces_of(&*exact, &slipped(full.mesh(), 1.2, 4.0)))?;
        each_problem(&crystal, &potential, [8.0, 20.0], |method, problem| {
            let (mesh, coupling) = (problem.mesh(), problem.coupling(method)?);
            let (u, checks) = (slipped(mesh, 1.2, 4.0), Checks::new(mesh, &potential));
            let field = coupling.force_field(Matrix::identity())?;
            checks.jacobian(&*field, &u)?;
            if let Some(energy) = coupling.energy_at(Matrix::identity())? {
                checks.gradient(&*energy, &u)?;
            }
            assert_eq!(field.largest_missed_force(&u), None);
            let found = mesh.vectors(&forces_of(&*field, &u))?;
            for ((&site, x), force) in mesh.sites().iter().zip(mesh.positions()).zip(found) {
                let error = (force - exact[full.mesh().node(site).unwrap()]).norm();
                assert!(
                    method == Method::CauchyBorn || x.norm() > 3.5 || error < 1e-10,
                    "{method}"
                );
            }
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn fixed_bonds_report_the_forces_that_they_miss() -> Outcome {
    for (potential, crystal) in
        both_kinds().into_iter().zip([whole(Lattice::triangular(1.0)), bcc_columns()])
    {
        each_problem(&crystal, &potential, [4.0, 16.0], |method, problem| {
            let fixed = problem.clone().with_neighbours(Neighbours::Undeformed);
            for (squeeze, slip) in [(1.02, 0.0), (0.85, 1.2)] {
                let f = Matrix::from_diagonal(&Vector::new(squeeze, squeeze, 1.0));
                let bumps = if slip == 0.0 {
                    ripple(problem.mesh(), 0.002)
                } else {
                    slipped(problem.mesh(), slip, 3.0)
                };
                let u = minus(&problem.mesh().homogeneous(f), &bumps);
                let [moving, fixed] =
                    [problem, &fixed].map(|p| p.coupling(method).unwrap().force_field(f).unwrap());
                let (difference, missed) = (
                    minus(&forces_of(&*moving, &u), &forces_of(&*fixed, &u)),
                    fixed.missed_forces(&u)?.unwrap(),
                );
                let scale = max_abs(&forces_of(&*moving, &u));
                assert!(max_abs(&minus(&difference, &missed)) < 1e-11 * scale, "{method}");
                assert_eq!(max_abs(&missed) > 1e-3, slip > 0.0, "{method}");
            }
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn a_squeezed_hole_fails_as_its_potential_says() -> Outcome {
    let material = Material::metal(Lattice::triangular, Smooth)?;
    let ball = |radius| material.crystal.lattice().ball(Vector::zeros(), radius);
    let squeeze = Homogeneous {
        base: Matrix::identity(),
        direction: -Matrix::from_diagonal(&Vector::new(1.0, 0.8, 0.0)),
    };
    let problem = Specimen::new(material.clone(), Domain::new(ball(11.0) - ball(2.2))?, squeeze)
        .clamp(!ball(7.0))
        .build()?;
    let search = |problem: &Problem<2>| -> Result<_, Error> {
        let critical =
            problem.critical_load(&problem.coupling(Method::Atomistic)?, Settings::default())?;
        let Equilibrium { load, x, .. } = &critical.last_stable;
        // The true force, along the mode and across it, by differences of the sum over every pair.
        let true_force = [&critical.mode, x].map(|along| {
            let energy = |step: f64| -> f64 {
                let x: Vec<f64> = x.iter().zip(along).map(|(x, along)| x + step * along).collect();
                let u = problem.boundary().displacement(*load, &x).unwrap();
                every_pair(problem.mesh(), &material.potential, Matrix::identity(), &u).iter().sum()
            };
            (energy(1e-5) - energy(-1e-5)) / 2e-5
        });
        Ok((critical.load, critical.missed_force, max_abs(&true_force)))
    };
    assert_eq!(problem.neighbours(), Neighbours::Deformed);
    let (load, missed, true_force) = search(&problem)?;
    assert!(missed.is_none() && true_force < 1e-6, "{true_force}");
    let (wrong, missed, true_force) = search(&problem.with_neighbours(Neighbours::Undeformed))?;
    assert!((wrong / load - 1.0).abs() > 1e-3 && missed > Some(1e-3) && true_force > 1e-3);
    Ok(())
}

#[test]
fn neither_earlier_states_nor_threads_change_a_bit() -> Outcome {
    let potential = Potential::embedded_atom(Smooth);
    let problem = specimen(&fcc(), &potential, [5.0, 14.0])
        .only_for(Method::Bqce)
        .coarsen(Grading::new(0.5))
        .build()?;
    let state = |slip| slipped(problem.mesh(), slip, 4.0);
    let answer = |before: f64, threads| {
        on_threads(threads, || {
            let model = problem
                .coupling(Method::Bqce)
                .unwrap()
                .energy_at(Matrix::identity())
                .unwrap()
                .unwrap();
            let (u, mut product) = (state(0.5), state(0.0));
            model.total(&state(before)).unwrap();
            model.hessian(&u).unwrap().apply(&state(1.0), &mut product).unwrap();
            (model.total(&u).unwrap(), model.gradient(&u).unwrap(), product)
        })
    };
    assert!(answer(0.5, 1) == answer(0.44, 3) && answer(0.5, 1) == answer(0.55, 2));
    Ok(())
}

#[test]
fn a_load_needs_no_new_list_and_no_allocation() -> Outcome {
    let mesh = layers(&whole(Lattice::triangular(1.0)), 40);
    let potential = Potential::embedded_atom(Smooth).with_neighbours(Neighbours::Deformed);
    let model = Model::new(
        &mesh,
        &potential,
        &Bqce::new(Blending::new(Shape::layers(Site::ORIGIN, 30), 3.0)),
    )?;
    let (u, mut gradient) = (mesh.homogeneous(Shear.deformation(0.03)), vec![0.0; mesh.unknowns()]);
    on_threads(1, || {
        model.evaluate(&vec![0.0; u.len()], &mut gradient).unwrap();
        let mut work = || _ = model.evaluate(&u, &mut gradient).unwrap();
        work();
        assert_eq!(allocation_counter::measure(work).count_total, 0);
    });
    Ok(())
}

#[test]
fn only_a_crystal_that_holds_the_whole_cutoff_moves_its_neighbours_unasked() -> Outcome {
    let (lattice, potential) = (Lattice::fcc(1.38)?, Potential::embedded_atom(Smooth));
    let total = |reach, choice: Option<Neighbours>| -> Result<[f64; 2], Error> {
        let crystal = Crystal::new(lattice, reach)?.project(Orientation::LOMER)?;
        let mut problem = specimen(&crystal, &potential, [2.0, 7.0]).build()?;
        if let Some(neighbours) = choice {
            problem = problem.with_neighbours(neighbours);
        }
        let u = slipped(problem.mesh(), 1.2, 4.0);
        let built_in = problem.coupling(Method::Atomistic)?.energy_at(Matrix::identity())?.unwrap();
        Ok([built_in.total(&u)?, problem.model(&Atomistic)?.total(&u)?])
    };
    let [fixed, also_fixed] = total(Reach::Shells(3), None)?;
    let [moving, also_moving] = total(Reach::Shells(3), Some(Neighbours::Deformed))?;
    assert!(fixed == also_fixed && moving == also_moving && (fixed - moving).abs() > 0.1);
    assert_eq!(total(Reach::Shells(3), Some(Neighbours::Undeformed))?, [fixed; 2]);
    assert_eq!(total(Reach::Cutoff(CUTOFF - 0.01), None)?, [fixed; 2]);
    let [built_in, of_scheme] = total(Reach::Cutoff(CUTOFF), None)?;
    assert_abs_diff_eq!(built_in, moving, epsilon = 1e-10);
    assert_eq!(of_scheme, fixed);
    Ok(())
}

#[test]
fn unsound_states_are_named() -> Outcome {
    let mesh = layers(&fcc(), 3);
    let potential = Potential::embedded_atom(Smooth).with_neighbours(Neighbours::Deformed);
    let [atoms, elements] = [&Atomistic as &dyn Scheme<3>, &CauchyBorn]
        .map(|scheme| Model::new(&mesh, &potential, scheme).unwrap());
    assert_fails!(
        elements.total(&mesh.homogeneous(Tension.deformation(-1.0))),
        EvalError::Collapsed { .. }
    );
    let mut u = vec![0.0; mesh.unknowns()];
    let far = mesh.sites().len() - 1;
    u[..3].copy_from_slice(mesh.lattice().position(mesh.sites()[far] - mesh.sites()[0]).as_slice());
    assert_fails!(atoms.total(&u), EvalError::CoincidentAtoms { first: 0, second } if second == far);
    for model in [&atoms, &elements] {
        u[4] = f64::NAN;
        assert_fails!(model.evaluate(&u, &mut u.clone()), EvalError::NonFiniteInput { index: 4 });
    }
    // An atom may leave the body altogether.
    u.fill(0.0);
    u[0] = 1e200;
    assert!(atoms.total(&u)?.is_finite());
    let endless = Potential::pair(LennardJones).with_neighbours(Neighbours::Deformed);
    assert_fails!(Model::new(&mesh, &endless, &Atomistic), ModelError::NeedsCutoff);
    Ok(())
}

#[test]
fn a_ghost_force_correction_adds_nothing_at_a_free_surface() -> Outcome {
    let crystal = whole(Lattice::triangular(1.0));
    let (mesh, lattice) = (layers(&crystal, 9), crystal.lattice());
    let potential = Potential::from(soft_pair());
    let gradient = |region: Shape<2>| {
        let bgfc = Bgfc::new(&mesh, &potential, &Blending::new(region, 2.0)).unwrap();
        bgfc.at(Matrix::identity()).unwrap().gradient(&vec![0.0; mesh.unknowns()]).unwrap()
    };
    let lattice = *lattice;
    let half = Shape::from_fn(move |site| lattice.position(site).x > 0.0);
    let (flush, exact) = (
        Shape::from_sites(mesh.sites().iter().copied()) & half,
        Model::new(&mesh, &potential, &Atomistic)?,
    );
    let errors = minus(&gradient(flush), &exact.gradient(&vec![0.0; mesh.unknowns()])?);
    let deep = mesh.positions().zip(mesh.vectors(&errors)?).filter(|(x, _)| x.x > 4.0);
    assert!(deep.map(|(_, error)| error.norm()).reduce(f64::max).unwrap() < 1e-12);
    Ok(())
}

#[test]
fn a_force_based_method_keeps_a_start_that_solves_it() -> Outcome {
    let lattice = *whole(Lattice::triangular(1.0)).lattice();
    let material = Material::new(whole(Lattice::triangular(1.0)), soft_pair());
    let ball = |radius| lattice.ball(Vector::zeros(), radius);
    let problem = Specimen::new(material, Domain::new(ball(11.0))?, Tension)
        .clamp(!ball(7.0))
        .atomistic(ball(3.0))
        .build()?;
    let state = problem.relax(&problem.coupling(Method::Qcf)?, 0.03, Settings::default())?;
    assert!(state.cost.iterations == 0 && max_abs(&problem.corrector(&state)?) < 1e-14);
    Ok(())
}
