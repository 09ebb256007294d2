//! Indenters, load histories, and a region that follows its defects.

use approx::assert_relative_eq;
use quasicontinuum::{
    model::{
        Aftermath, AtInterface, CrackField, DislocationField, History, HistoryPlan, Indenter,
        Instability, Intensity, Microstructure, Step,
    },
    prelude::*,
};

use crate::support::*;

const UNSTRAINED: Homogeneous = Homogeneous {
    base: Matrix::new(1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0),
    direction: Matrix::new(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
};

fn morse<const D: usize>(structure: fn(f64) -> Result<Lattice<D>, GeometryError>) -> Material<D> {
    let potential = Tapered::new(Morse::new(5.0).unwrap(), 1.3, 1.65).unwrap();
    Material::ground_state(structure, Reach::Cutoff(1.65), potential).unwrap()
}

/// A periodic film on a substrate, with its surface at y = 0.
fn film(loading: Homogeneous, tool: Indenter) -> Result<Specimen<2>, Error> {
    let material = morse(Lattice::triangular);
    let lattice = *material.crystal.lattice();
    let domain = Domain::new(lattice.cell_box([0.0, -26.0], [70.0, 0.0]))?
        .periodic(&lattice, &[lattice.cell()[0] * 70])?;
    let tip = lattice.cell_point([35.2, 0.0]);
    Ok(Specimen::new(material, domain, loading)
        .clamp(lattice.cell_box([0.0, -26.0], [70.0, -26.0]))
        .indent(tool.at(tip).stiffness(300.0))
        .atomistic(lattice.ball(tip, 9.0))
        .blend(3.0, Profile::default())
        .coarsen(Grading::new(8.0))
        .free_rim())
}

fn settings() -> Settings<'static> {
    Settings::default().tolerance(1e-7)
}

fn plan(method: Method) -> HistoryPlan {
    HistoryPlan::new(method).pass_over(0.3, 0.2).resolution(1e-5)
}

/// Goes on until the body rests after an instability.
fn pop_in<const D: usize>(
    history: &mut History<D>,
    to: f64,
) -> Result<(Instability, Aftermath), Error> {
    let mut found = None;
    loop {
        match history.step(to, settings())? {
            Step::Unstable(instability) => found = Some(instability),
            Step::Rested(after) => return Ok((found.unwrap(), after)),
            Step::Arrived => panic!("nothing happened up to {to}"),
            _ => {}
        }
    }
}

fn load<const D: usize>(history: &mut History<D>, to: f64) -> Result<State, Error> {
    while !matches!(history.step(to, settings())?, Step::Arrived) {}
    history.state()
}

#[test]
fn each_indenter_has_the_derivatives_of_its_energy() -> Outcome {
    fn check<const D: usize>(material: Material<D>, tool: Indenter) -> Outcome {
        let lattice = *material.crystal.lattice();
        let body = lattice.ball(Vector::zeros(), 4.5)
            & lattice.half_space(std::array::from_fn(|k| -i32::from(k == 1)), 0.0);
        let specimen = Specimen::new(material, Domain::new(body)?, UNSTRAINED)
            .clamp(!lattice.ball(Vector::zeros(), 3.5));
        let problem = specimen.indent(tool.at(Vector::new(0.13, 0.0, 0.0))).build()?;
        let (coupling, x) = (
            problem.coupling(Method::Atomistic)?,
            problem.boundary().clamping().restrict(&ripple(problem.mesh(), 0.02))?,
        );
        let (state, step) = (problem.state(&coupling, 0.25, &x)?, 1e-5);
        Checks::new(problem.mesh(), problem.potential())
            .jacobian(&problem.force_field(&coupling, 0.25)?, &state.displacement)?;
        let energy =
            |load: f64| problem.state(&coupling, load, &x).map(|state| state.energy.unwrap());
        let force = problem.response(&coupling, &state)?.force;
        assert!(force > 0.1);
        assert_relative_eq!(
            force,
            (energy(0.25 + step)? - energy(0.25 - step)?) / (2.0 * step),
            max_relative = 1e-5
        );
        Ok(())
    }
    for tool in [
        Indenter::cylinder(6.0),
        Indenter::punch(1.7, 1.5),
        Indenter::punch(1.7, 1.5).towards(Vector::new(0.1, -1.0, 0.0)),
    ] {
        check(morse(Lattice::triangular), tool)?;
        check(morse(Lattice::fcc), tool)?;
    }
    check(morse(Lattice::fcc), Indenter::sphere(6.0))?;
    assert!(film(UNSTRAINED, Indenter::sphere(6.0))?.build().is_err());
    assert!(film(UNSTRAINED, Indenter::cylinder(6.0).towards(Vector::y()))?.build().is_err());
    // This jump of the load takes the punch's face to the very middle of its rounding.
    let punched = film(UNSTRAINED, Indenter::punch(6.0, 0.5))?.build()?;
    assert!(punched.relax(&punched.coupling(Method::Bgfc)?, 0.5, settings())?.energy.is_some());
    Ok(())
}

#[test]
fn a_region_that_follows_gives_the_atomistic_pop_in_and_a_fixed_one_says_that_it_does_not()
-> Outcome {
    let specimen = film(UNSTRAINED, Indenter::cylinder(10.0))?;
    let full = specimen.clone().atomistic(Shape::everywhere());
    let [mut exact, mut following, mut fixed] = [
        (&full, plan(Method::Atomistic)),
        (&specimen, plan(Method::Bgfc).follow(7.0)),
        (&specimen, plan(Method::Bgfc)),
    ]
    .map(|(specimen, plan)| History::new(specimen, plan, 0.0).unwrap());
    let [(wanted, after), (found, ours)] = [pop_in(&mut exact, 6.0)?, pop_in(&mut following, 6.0)?];
    assert_relative_eq!(found.load, wanted.load, max_relative = 0.02);
    assert!(
        found.bracket.width() <= 1e-5 && found.limit == Some(Limit::Fold) && found.mode.is_some()
    );
    assert_relative_eq!(ours.force_drop, after.force_drop, max_relative = 0.1);
    assert_relative_eq!(
        ours.released_energy.unwrap(),
        after.released_energy.unwrap(),
        max_relative = 0.15
    );

    let cores = |history: &History<2>| {
        Ok::<_, Error>(
            Microstructure::new(history.problem().mesh(), &history.state()?.displacement)?
                .dislocations,
        )
    };
    let (wanted, found) = (cores(&exact)?, cores(&following)?);
    assert!(!wanted.is_empty() && wanted.len() == found.len(), "{wanted:?} and {found:?}");
    for (wanted, found) in wanted.iter().zip(&found) {
        assert!(
            (wanted.burgers - found.burgers).norm() < 1e-9
                && (wanted.position - found.position).norm() < 4.0,
            "{wanted:?} and {found:?}"
        );
    }
    let at_interface = |history: &History<2>| {
        history
            .state()
            .and_then(|state| history.problem().at_interface(state.load, &state.displacement, None))
    };
    assert!(at_interface(&following)?.is_empty() && following.ghost_force()?.unwrap() < 0.1);
    pop_in(&mut fixed, 6.0)?;
    load(&mut fixed, 4.0)?;
    assert!(matches!(at_interface(&fixed)?[..], [AtInterface::Defect(_), ..]));
    Ok(())
}

#[test]
fn an_unloaded_surface_lies_where_the_atomistic_one_does() -> Outcome {
    let specimen = film(UNSTRAINED, Indenter::cylinder(8.0))?;
    let mut history = History::new(&specimen, plan(Method::Bgfc).follow(6.0), -1.0)?;
    let (state, full) = (load(&mut history, -0.9)?, specimen.build()?.fully_refined()?);
    let exact = full.relax(&full.coupling(Method::Atomistic)?, -0.9, settings())?;
    let lattice = full.mesh().lattice();
    let top = lattice.site_near(lattice.cell_point([35.0, 0.0]));
    let height =
        |mesh: &Mesh<2>, state: &State| state.displacement[2 * mesh.node(top).unwrap() + 1];
    let (ours, exact) = (height(history.problem().mesh(), &state), height(full.mesh(), &exact));
    assert!((ours - exact).abs() < 0.05 * exact.abs() + 1e-9, "{ours} and {exact}");
    Ok(())
}

#[test]
fn a_history_goes_on_bit_for_bit_and_unloads() -> Outcome {
    let (specimen, plan) =
        (film(UNSTRAINED, Indenter::cylinder(10.0))?, plan(Method::Bgfc).follow(5.0));
    let [mut whole, mut broken] = [(); 2].map(|()| History::new(&specimen, plan, 0.0).unwrap());
    let (peak, _) = pop_in(&mut whole, 6.0)?;
    while !matches!(broken.step(6.0, settings())?, Step::Rested(_)) {
        broken = History::resume(&specimen, plan, &broken.to_numbers())?;
    }
    assert_eq!(whole.state()?.displacement, broken.state()?.displacement);
    assert!(History::resume(&specimen, plan, &broken.to_numbers()[1..]).is_err());

    // Slip has taken a part of the depth, so the force on the way back is less than it was.
    let mut first = History::new(&specimen, plan, 0.0)?;
    load(&mut first, 0.9 * peak.load)?;
    load(&mut whole, 0.9 * peak.load)?;
    assert!(whole.force()? < 0.95 * first.force()?);
    load(&mut first, -0.5)?;
    assert_eq!(first.force()?, 0.0);
    Ok(())
}

#[test]
fn strides_find_the_instability_that_the_branch_does() -> Outcome {
    let specimen = film(UNSTRAINED, Indenter::punch(4.0, 2.0))?;
    let first =
        |plan| Ok::<_, Error>(pop_in(&mut History::new(&specimen, plan, 0.0)?, 6.0)?.0.load);
    assert_relative_eq!(
        first(plan(Method::Bgfc))?,
        first(HistoryPlan::new(Method::Bgfc).resolution(1e-5))?,
        epsilon = 2e-5
    );
    Ok(())
}

/// A thin indenter between three atoms, which it does not touch, is what moves the region.
#[test]
fn a_new_mesh_changes_no_force_under_a_homogeneous_strain() -> Outcome {
    let material = morse(Lattice::triangular);
    let lattice = *material.crystal.lattice();
    let ball = |radius: f64| lattice.ball(Vector::zeros(), radius);
    let base = Matrix::new(1.01, 0.015, 0.0, 0.0, 0.995, 0.0, 0.0, 0.0, 1.0);
    let between = base * lattice.cell_point([30.0, 1.0 / 3.0]);
    let specimen =
        Specimen::new(material, Domain::new(ball(120.0))?, Homogeneous { base, ..UNSTRAINED })
            .indent(Indenter::cylinder(0.45).at(between - 0.45 * Vector::y()))
            .atomistic(ball(4.0))
            .blend(3.0, Profile::default())
            .coarsen(Grading::new(40.0));
    let mut history = History::new(&specimen, HistoryPlan::new(Method::Bgfc).follow(6.0), 0.0)?;
    let (before, problem) = (history.state()?, history.problem().clone());
    history.step(0.0, settings())?;
    let after = history.state()?;
    assert!(history.problem().unknowns() > problem.unknowns() + 100);
    assert!(
        before.max_force.max(after.max_force) < 1e-10,
        "{} and {}",
        before.max_force,
        after.max_force
    );
    Ok(())
}

#[test]
fn a_driven_dislocation_leaves_coarse_crystal_behind() -> Outcome {
    let material = morse(Lattice::triangular);
    let (lattice, elasticity, b) = (
        *material.crystal.lattice(),
        material.elasticity()?,
        material.lattice_constant() * Vector::x(),
    );
    let core = lattice.cell_point([0.25, 0.25]);
    let specimen = Specimen::new(material, Domain::new(lattice.ball(core, 3000.0))?, Shear)
        .dislocation(DislocationField::new(&elasticity, core, b)?)?
        .atomistic(lattice.ball(core, 4.0))
        .blend(3.0, Profile::default())
        .coarsen(Grading::new(5.0));
    let (mut history, mut sizes) =
        (History::new(&specimen, HistoryPlan::new(Method::Bgfc).follow(7.0), 0.02)?, Vec::new());
    for station in [60.0, 120.0, 200.0] {
        loop {
            assert!(matches!(history.step(0.02, settings())?, Step::Moved));
            let found =
                Microstructure::new(history.problem().mesh(), &history.state()?.displacement)?
                    .dislocations;
            assert!(
                found.len() == 1
                    && (found[0].burgers - b).norm() < 1e-9
                    && found[0].position.y.abs() < 4.0 + 0.03 * station,
                "{found:?}"
            );
            if found[0].position.x > station {
                break sizes.push(history.problem().unknowns());
            }
        }
    }
    assert!(sizes[2] < sizes[0] * 5 / 4, "{sizes:?}");
    assert!(!history.problem().atomistic().contains(lattice.site_near(100.0 * b)));
    Ok(())
}

#[test]
fn a_cracks_energy_grows_at_the_rate_of_its_force() -> Outcome {
    let material = morse(Lattice::triangular);
    let (lattice, elasticity) = (*material.crystal.lattice(), material.elasticity()?);
    let (tip, opening) =
        (lattice.cell_point([0.25, 0.25]), |opening| Intensity { opening, ..Intensity::default() });
    let griffith =
        CrackField::new(&elasticity, tip, opening(1.0))?.griffith(material.surface_energy()?);
    let problem = Specimen::new(material, Domain::new(lattice.ball(tip, 80.0))?, UNSTRAINED)
        .crack(CrackField::new(&elasticity, tip, opening(griffith))?)?
        .clamp(!lattice.ball(tip, 77.0))
        .atomistic(lattice.ball(tip, 12.0))
        .blend(3.0, Profile::default())
        .coarsen(Grading::new(20.0))
        .build()?;
    let coupling = problem.coupling(Method::Bgfc)?;
    let [less, more] =
        [0.999, 1.001].map(|load| problem.relax(&coupling, load, settings()).unwrap());
    let rate = (more.energy.unwrap() - less.energy.unwrap()) / 0.002;
    assert_relative_eq!(rate, problem.response(&coupling, &more)?.force, max_relative = 0.05);
    assert!(Microstructure::new(problem.mesh(), &more.displacement)?.dislocations.is_empty());
    Ok(())
}

#[test]
fn in_space_the_region_grows_under_a_sphere() -> Outcome {
    let material = morse(Lattice::fcc);
    let lattice = *material.crystal.lattice();
    let specimen = Specimen::new(
        material,
        Domain::new(lattice.cell_box([-12.0, -12.0, -12.0], [12.0, 0.0, 12.0]))?,
        UNSTRAINED,
    )
    .clamp(lattice.cell_box([-12.0; 3], [12.0, -12.0, 12.0]))
    .indent(Indenter::sphere(8.0).stiffness(300.0))
    .atomistic(lattice.ball(Vector::zeros(), 2.0))
    .blend(1.5, Profile::default())
    .coarsen(Grading::new(1.5))
    .free_rim();
    let mut history = History::new(&specimen, plan(Method::Bgfc).follow(4.1), 0.3)?;
    let (before, state) = (history.problem().unknowns(), load(&mut history, 0.3)?);
    assert!(history.problem().unknowns() > before && history.force()? > 0.0);
    assert!(history.problem().at_interface(0.3, &state.displacement, None)?.is_empty());
    Ok(())
}

/// Each neighbour of a vacancy has lost the atom opposite one of its own.
#[test]
fn centrosymmetry_and_slip_mark_the_right_atoms() -> Outcome {
    let material = morse(Lattice::triangular);
    let (crystal, a) = (&material.crystal, material.lattice_constant());
    let mesh =
        mesh_of(crystal, Shape::layers(Site::ORIGIN, 8) - Shape::from_sites([Site([-3, -3])]));
    let u = mesh.field(|x| f64::from(x.y > 0.1) * a * Vector::x());
    let found = Microstructure::new(&mesh, &u)?;
    for (((&site, x), symmetry), slip) in mesh
        .sites()
        .iter()
        .zip(mesh.positions())
        .zip(found.centrosymmetry)
        .zip(mesh.vectors(&found.slip)?)
    {
        if site.hops() < 6 {
            assert_eq!(symmetry > 1e-12, (site - Site([-3, -3])).hops() == 1, "{site:?}");
            let side = if (x.y - 0.25 * 3f64.sqrt() * a).abs() < 0.5 * a {
                (x.y - 0.1).signum()
            } else {
                0.0
            };
            assert!((slip - side * a * Vector::x()).norm() < 1e-12, "{site:?}");
        }
    }
    assert!(found.dislocations.is_empty());
    Ok(())
}
