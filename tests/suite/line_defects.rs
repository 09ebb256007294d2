//! Single dislocations and cracks on meshes.

use quasicontinuum::{
    lattice::Cut,
    model::{CrackField, DislocationField, Intensity},
    optim::PathSearch,
    prelude::*,
};

use crate::support::*;

const UNSTRAINED: Homogeneous = Homogeneous {
    base: Matrix::new(1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0),
    direction: Matrix::new(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
};

fn sheet() -> Result<Material<2>, Error> {
    Material::ground_state(
        Lattice::triangular,
        Reach::Cutoff(1.6),
        Tapered::new(Morse::new(6.0)?, 1.2, 1.6)?,
    )
}

fn centre(material: &Material<2>) -> Vector {
    material.crystal.lattice().cell_point([0.25, 0.25])
}

/// Atomistic within `radius`, and blended over as much again.
fn disc(material: &Material<2>, radius: f64, outer: f64) -> Result<Specimen<2>, Error> {
    let ball = |radius| material.crystal.lattice().ball(centre(material), radius);
    let specimen = Specimen::new(material.clone(), Domain::new(ball(outer + 5.0))?, UNSTRAINED);
    Ok(specimen.clamp(!ball(outer)).atomistic(ball(radius)).blend(radius, Profile::default()))
}

fn edge(material: &Material<2>) -> Result<DislocationField, Error> {
    DislocationField::new(
        &material.elasticity()?,
        centre(material),
        material.lattice_constant() * Vector::x(),
    )
}

fn crack(material: &Material<2>) -> Result<CrackField, Error> {
    let elasticity = material.elasticity()?;
    let field = |opening| {
        CrackField::new(
            &elasticity,
            centre(material),
            Intensity { opening, ..Intensity::default() },
        )
    };
    field(field(1.0)?.griffith(material.surface_energy()?))
}

/// The forces of the elastic field fall as the inverse cube of the distance, on the cut as elsewhere.
#[test]
fn an_edge_dislocation_has_no_false_force_on_its_cut() -> Outcome {
    let material = sheet()?;
    let problem = disc(&material, 4.0, 60.0)?.dislocation(edge(&material)?)?.build()?;
    for method in [Method::Atomistic, Method::Bgfc] {
        let forces = forces_of(
            &*problem.force_field(&problem.coupling(method)?, 0.0)?,
            &problem.guess(0.0)?,
        );
        let largest = |on_cut: bool| {
            let nodes = problem.mesh().positions().zip(problem.mesh().vectors(&forces).unwrap());
            let ring = nodes.filter(|(x, _)| {
                (30.0..55.0).contains(&x.norm()) && on_cut == (x.x < 0.0 && x.y.abs() < 3.0)
            });
            ring.map(|(x, force)| force.norm() * x.norm().powi(3)).fold(0.0, f64::max)
        };
        assert!(
            largest(true) < 1.5 * largest(false) && largest(false) < 100.0,
            "{method}: {} {}",
            largest(true),
            largest(false)
        );
    }
    assert!(matches!(
        problem.coupling(Method::Shapeev),
        Err(Error::Model(ModelError::FixedBondsOnCut))
    ));
    let partial =
        DislocationField::new(&material.elasticity()?, centre(&material), 0.5 * Vector::x())?;
    assert!(disc(&material, 4.0, 60.0)?.dislocation(partial).is_err());
    Ok(())
}

/// The H¹ errors near the defect, against a far larger model, of clamped discs and of BGFC.
fn errors(
    place: &dyn Fn(Specimen<2>) -> Result<Specimen<2>, Error>,
    load: f64,
) -> Result<[[f64; 2]; 2], Error> {
    let material = sheet()?;
    let near = mesh_of(&material.crystal, material.crystal.lattice().ball(centre(&material), 4.0));
    let solve = |specimen: Specimen<2>, method| {
        let problem = place(specimen)?.build()?;
        let state =
            problem.relax(&problem.coupling(method)?, load, Settings::default().tolerance(1e-7))?;
        Ok::<_, Error>(problem.mesh().interpolate(&problem.corrector(&state)?, &near)?)
    };
    let coupled = |radius: f64| {
        solve(
            disc(&material, radius, 200.0 * radius * radius)?
                .coarsen(Grading::new(radius).power(1.15)),
            Method::Bgfc,
        )
    };
    let exact = coupled(24.0)?;
    let error = |corrector: Vec<f64>| near.h1_norm(&minus(&corrector, &exact));
    let clamped = |radius: f64| {
        Ok::<_, Error>(error(solve(disc(&material, 0.0, radius)?, Method::Atomistic)?)?)
    };
    Ok([[clamped(12.0)?, clamped(24.0)?], [error(coupled(6.0)?)?, error(coupled(12.0)?)?]])
}

#[test]
fn errors_fall_at_their_rates() -> Outcome {
    let material = sheet()?;
    let rates = |errors: [[f64; 2]; 2]| errors.map(|[small, large]| (small / large).log2());
    let dislocation = errors(&|specimen| specimen.dislocation(edge(&material)?), 0.0)?;
    let crack = errors(&|specimen| specimen.crack(crack(&material)?), 1.0)?;
    println!("edge {dislocation:?} {:?}; crack {crack:?} {:?}", rates(dislocation), rates(crack));
    assert!(rates(dislocation)[1] > 1.7 && dislocation[1][1] < 0.3 * dislocation[0][1]);
    assert!(rates(crack)[1] > 0.9 && crack[1][1] < 0.3 * crack[0][1]);
    Ok(())
}

/// QCE and central summation have ghost forces of their own.
#[test]
fn every_coupling_holds_a_crack() -> Outcome {
    let material = sheet()?;
    let specimen = disc(&material, 8.0, 45.0)?.crack(crack(&material)?)?;
    let (full, coarse) = (specimen.build()?, specimen.coarsen(Grading::new(10.0)).build()?);
    let opening = |problem: &Problem<2>, method| {
        let state = problem.relax(&problem.coupling(method)?, 1.0, Settings::default())?;
        let (u, mesh) = (problem.mesh().vectors(&state.displacement)?, problem.mesh());
        Ok::<_, Error>(
            u[mesh.node(Site([-2, 1])).unwrap()].y - u[mesh.node(Site([-3, 0])).unwrap()].y,
        )
    };
    let exact = opening(&full, Method::Atomistic)?;
    for method in [
        Method::Qce,
        Method::Qcf,
        Method::Shapeev,
        Method::Bqce,
        Method::Bqcf,
        Method::Bgfc,
        Method::Central,
    ] {
        for problem in [&full, &coarse] {
            let found = opening(problem, method)?;
            assert!(
                (found / exact - 1.0).abs()
                    < if [Method::Qce, Method::Central].contains(&method) { 0.2 } else { 0.02 },
                "{method}: {found} for {exact}"
            );
        }
    }
    Ok(())
}

/// A notch in a face would count as a part of the rim, and be clamped.
#[test]
fn a_coarse_mesh_follows_the_faces_of_any_crack() -> Outcome {
    let frames = [
        ([0, 0, 1], [1, 0, 0]),
        ([1, -1, 0], [0, 0, 1]),
        ([1, -1, 0], [1, 1, 2]),
        ([1, 1, 1], [1, -1, 0]),
        ([1, 1, -2], [1, 1, 1]),
        ([0, 0, 1], [2, 1, 0]),
        ([1, 1, -2], [1, -1, 0]),
    ];
    for (structure, (line, x_axis)) in [Lattice::fcc, Lattice::bcc]
        .into_iter()
        .flat_map(|structure| frames.map(|frame| (structure, frame)))
    {
        let crystal = Crystal::new(structure(1.0)?, Reach::Shells(2))?
            .project(Orientation { line, x_axis })?;
        let (lattice, period) = (crystal.lattice(), crystal.lattice().cell_point([1.0, 0.0]).x);
        let tip = Vector::new(0.25 * period, 0.5 * lattice.volume_per_site() / period, 0.0);
        let domain = Domain::new(lattice.ball(tip, 1e4))?.with_cut(Cut::slit(tip));
        for radius in [3.0, 4.4, 7.0] {
            let mesh = Mesh::graded(
                &crystal,
                &domain,
                &lattice.ball(tip, radius),
                &Grading::new(radius).power(1.2).margin(2.0),
            )?;
            let on_rim = mesh.positions().zip(mesh.mask(&mesh.rim())).filter(|node| node.1);
            let nearest = on_rim.map(|(x, _)| x.norm()).fold(f64::MAX, f64::min);
            assert!(nearest > 4e3, "{line:?} {x_axis:?} {radius}: {nearest}");

            for (sign, outer) in [(1.0, 60.0), (-1.0, 60.0), (1.0, 83.0), (-1.0, 1e3)] {
                let slipped = Domain::new(lattice.ball(tip, outer * radius))?
                    .with_cut(Cut::slipped(tip, sign * period * Vector::x()));
                let grading = Grading::new(radius).power(1.3).margin(2.0);
                let mesh = Mesh::graded(&crystal, &slipped, &lattice.ball(tip, radius), &grading)?;
                let mut far = mesh
                    .elements()
                    .filter(|element| lattice.position(element.corners()[0]).norm() > 2.0);
                assert!(
                    far.all(|element| mesh.unslipped(&element, 0).is_some()),
                    "{line:?} {x_axis:?} {radius} {sign} {outer}"
                );
            }
        }
    }
    Ok(())
}

#[test]
fn a_barrier_is_found_by_energy_and_by_force_and_followed() -> Outcome {
    let (material, settings) = (sheet()?, Settings::default());
    let stretch = Homogeneous { direction: Matrix::from_diagonal(&Vector::y()), ..UNSTRAINED };
    let problem =
        Defect::vacancy(material.clone()).loading(stretch).balanced(Method::Bgfc, 12.0).build()?;
    let neighbour = material.crystal.lattice().position(Site([1, 0]));
    let jumped = problem.mesh().field(|x| if x == neighbour { -x } else { Vector::zeros() });
    let barrier = |coupling: &Coupling| {
        let (from, to) = (
            problem.relax(coupling, 0.0, settings)?,
            problem.relax_from(coupling, 0.0, &jumped, settings)?,
        );
        problem.barrier(coupling, &from, &to, PathSearch::default(), settings)
    };
    let coupling = problem.coupling(Method::Bgfc)?;
    let (by_energy, by_force) = (barrier(&coupling)?, barrier(&problem.coupling(Method::Bqcf)?)?);
    // The two are different models of the crystal, each with its own error at this size.
    assert!(
        (by_force.height / by_energy.height - 1.0).abs() < 1e-2,
        "{} {}",
        by_force.height,
        by_energy.height
    );
    assert!(by_energy.saddle.mode.value < 0.0 && by_energy.saddle.next_eigenvalue > Some(0.0));
    let followed = problem.follow_barrier(&coupling, &by_energy, &[0.0, 0.005, 0.01], settings)?;
    assert!(
        (followed[0].height - by_energy.height).abs() < 1e-8
            && followed[2].height < followed[1].height
    );
    Ok(())
}
