//! The mean stress of a body, against the crystal's own and against the balance of forces.

use approx::assert_relative_eq;
use quasicontinuum::{model::Response, prelude::*};

use crate::support::*;

fn relaxed<const D: usize>(
    problem: &Problem<D>,
    method: Method,
    load: f64,
) -> Result<Response, Error> {
    let coupling = problem.coupling(method)?;
    problem.response(&coupling, &problem.relax(&coupling, load, Settings::default())?)
}

/// The reactions along x on the atoms beyond `middle`.
fn pull(mesh: &Mesh<2>, found: &Response, middle: f64) -> Result<f64, Error> {
    let reactions = mesh.vectors(&found.reactions)?.into_iter().zip(mesh.positions());
    Ok(reactions.filter(|(_, x)| x.x > middle).map(|(force, _)| force.x).sum())
}

/// Its surfaces have a tension, and relax.
fn sheet() -> Result<Material<2>, Error> {
    Material::ground_state(Lattice::triangular, Reach::Shells(3), Morse::new(4.0)?)
}

#[test]
fn a_small_perfect_body_has_the_stress_of_the_infinite_crystal() -> Outcome {
    let material = lomer(4.4);
    let disc = |radius| material.crystal.lattice().ball(Vector::zeros(), radius);
    let body = Specimen::new(material.clone(), Domain::new(disc(12.0))?, Shear).clamp(!disc(6.0));
    let (problem, load) = (body.atomistic(disc(3.0)).build()?, 0.03);
    let bulk = material.density().stress(problem.boundary().loading().deformation(load))?;
    for method in [Method::Atomistic, Method::CauchyBorn, Method::Qcf] {
        let found = relaxed(&problem, method, load)?.stress;
        for axis in 0..2 {
            assert!(
                (found[axis].unwrap() - bulk.column(axis)).norm() < 1e-7,
                "{method}: {found:?}"
            );
        }
    }
    Ok(())
}

#[test]
fn a_bars_stress_is_the_force_on_its_end_over_its_section_however_thin_its_grips() -> Outcome {
    let material = sheet()?;
    let lattice = *material.crystal.lattice();
    let slab = |from: f64, to: f64| lattice.cell_box([from, 0.0], [to, 3.0]);
    let section = lattice.position(Site([3, 6])).y;
    for (grip, load) in [(0.5, 0.0), (0.5, 0.01), (1.0, 0.01), (4.0, 0.0), (4.0, 0.01)] {
        let bar = Specimen::new(material.clone(), Domain::new(slab(-grip, 8.0 + grip))?, Tension);
        let bar = bar.clamp(!slab(0.1, 7.9)).build()?;
        let found = relaxed(&bar, Method::Atomistic, load)?;
        let pull = pull(bar.mesh(), &found, 4.0)?;
        assert_relative_eq!(found.stress[0].unwrap().x, pull / section, max_relative = 1e-5);
    }
    Ok(())
}

#[test]
fn a_periodic_slabs_stress_is_its_load_over_its_cell() -> Outcome {
    let material = Material::ground_state(Lattice::fcc, Reach::Shells(3), Morse::new(4.0)?)?;
    let lattice = *material.crystal.lattice();
    let slab = |from: f64, to: f64| lattice.cell_box([from, 0.0, 0.0], [to, 3.5, 3.5]);
    let periods = [1, 2].map(|axis| lattice.cell()[axis] * 4);
    let body = Specimen::new(
        material,
        Domain::new(slab(0.0, 5.0))?.periodic(&lattice, &periods)?,
        Tension,
    );
    let body = body.clamp(slab(0.0, 0.0)).pull(slab(5.0, 5.0), 100.0 * Vector::x()).build()?;
    let found = relaxed(&body, Method::Atomistic, 0.01)?;
    let section = lattice.position(periods[0]).norm_squared();
    assert_relative_eq!(found.stress[0].unwrap().x, 1.0 / section, max_relative = 1e-5);
    Ok(())
}

#[test]
fn a_long_bar_carries_its_pull_and_only_its_ends_have_a_stress_across_it() -> Outcome {
    let across = |cells: u32, load: f64| -> Result<f64, Error> {
        let bar = Strip::paper()?.cells(cells, 6).build()?;
        let (mesh, found) = (bar.mesh(), relaxed(&bar, Method::Atomistic, load)?);
        let length = mesh.positions().map(|x| x.x).fold(0.0, f64::max);
        let sites: f64 = mesh.elements().map(|element| element.sites()).sum();
        let section = sites * mesh.crystal().volume_per_site() / length;
        let pull = pull(mesh, &found, 0.5 * length)?;
        assert_relative_eq!(found.stress[0].unwrap().x, pull / section, max_relative = 0.05);
        Ok(found.stress[1].unwrap().y)
    };
    for load in [0.0, 1e-7, 0.01] {
        assert_relative_eq!(across(200, load)?, 2.0 * across(400, load)?, max_relative = 0.05);
    }
    Ok(())
}

#[test]
fn the_length_of_a_clamp_does_not_enter() -> Outcome {
    let material = sheet()?;
    let lattice = *material.crystal.lattice();
    let slab = |from: f64, to: f64| lattice.cell_box([from, 0.0], [to, 6.0]);
    for method in [Method::Atomistic, Method::CauchyBorn] {
        let pulled = |grip: f64| -> Result<f64, Error> {
            let unstrained = Homogeneous { base: Matrix::identity(), direction: Matrix::zeros() };
            let bar = Specimen::new(material.clone(), Domain::new(slab(-grip, 60.0))?, unstrained);
            let bar = bar.clamp(slab(-grip, 0.0)).pull(slab(59.5, 60.0), Vector::x());
            Ok(relaxed(&bar.build()?, method, 0.5)?.stress[0].unwrap().x)
        };
        assert_relative_eq!(pulled(3.0)?, pulled(40.0)?, max_relative = 1e-6);
        let section = lattice.position(Site([-6, 12])).y;
        assert_relative_eq!(pulled(40.0)?, 0.5 / section, max_relative = 0.01);
    }
    Ok(())
}

#[test]
fn every_method_carries_a_dead_load_through_its_own_kind_of_surface() -> Outcome {
    let material = sheet()?;
    let lattice = *material.crystal.lattice();
    let slab = |from: f64, to: f64| lattice.cell_box([from, 0.0], [to, 6.0]);
    let section = lattice.position(Site([6, 12])).y;
    // GRAC takes only nearest neighbours.
    for &method in Method::ALL.iter().filter(|&&method| method != Method::Grac) {
        let bar = Specimen::new(material.clone(), Domain::new(slab(0.0, 120.0))?, Tension);
        let bar = bar.clamp(slab(0.0, 3.0)).pull(slab(119.5, 120.0), 500.0 * Vector::x());
        let core = lattice.ball(lattice.position(Site([63, 6])), 1.5);
        let found = relaxed(&bar.atomistic(core).build()?, method, 0.001)?
            .stress
            .map(Option::unwrap_or_default);
        assert!((found[0].x * section / 0.5 - 1.0).abs() < 0.01, "{method}: {found:?}");
        // Only the ends have a stress across it. The wrong kind of surface would give 0.13.
        assert!(found[1].y.abs() < 0.003, "{method}: {found:?}");
    }
    Ok(())
}

#[test]
fn a_pin_that_carries_no_force_makes_no_stress() -> Outcome {
    let material = sheet()?;
    let lattice = *material.crystal.lattice();
    let at = |x: f64| lattice.ball(Vector::new(x * lattice.spacing(), 0.0, 0.0), 0.1);
    let block = Domain::new(lattice.cell_box([0.0, 0.0], [8.0, 4.0]))?;
    let body = Specimen::new(material, block, Tension)
        .clamp(at(0.0))
        .clamp_components(at(8.0), &[Component::Y]);
    let found = relaxed(&body.build()?, Method::Atomistic, 0.0)?.stress;
    assert!(found[0].unwrap().norm() + found[1].unwrap().norm() < 1e-6, "{found:?}");
    Ok(())
}
