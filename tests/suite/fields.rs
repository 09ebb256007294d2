//! Elasticity, and the fields of line defects. Isotropic formulas are Hirth and Lothe's, and Irwin's.

use std::f64::consts::{PI, TAU};

use approx::{assert_abs_diff_eq, assert_relative_eq};
use quasicontinuum::{
    model::{CrackField, DislocationField, Intensity},
    potential::Elasticity,
    prelude::*,
};

use crate::support::*;

/// The triangular lattice is isotropic, with λ = μ.
fn isotropic() -> Result<(Elasticity, f64), Error> {
    let elasticity =
        Material::ground_state(Lattice::triangular, Reach::Shells(1), Morse::new(4.0)?)?
            .elasticity()?;
    Ok((elasticity, elasticity.entry([0, 1, 0, 1])))
}

fn circle() -> impl Iterator<Item = Vector> {
    (-7..=7)
        .map(|k| 0.44 * f64::from(k))
        .map(|angle| (3.0 + angle).abs().max(1.0) * Vector::new(angle.cos(), angle.sin(), 0.0))
}

fn stress(elasticity: &Elasticity, field: &dyn Fn(Vector) -> Vector, at: Vector) -> Matrix {
    let slope = |axis: Vector| (field(at + 1e-5 * axis) - field(at - 1e-5 * axis)) / 2e-5;
    elasticity.stress(Matrix::from_columns(&[
        slope(Vector::x()),
        slope(Vector::y()),
        Vector::zeros(),
    ]))
}

#[test]
fn an_isotropic_plane_has_the_textbook_fields() -> Outcome {
    let ((elasticity, mu), poisson) = (isotropic()?, 0.25);
    let ours = DislocationField::new(&elasticity, Vector::zeros(), Vector::x())?;
    assert_relative_eq!(
        ours.energy_prefactor(),
        mu / (4.0 * PI * (1.0 - poisson)),
        max_relative = 1e-8
    );
    let offset = |x| {
        ours.displacement(x)
            - EdgeDislocation { core: Vector::zeros(), burgers: 1.0, poisson }.displacement(x)
    };
    assert!(circle().all(|x| (offset(x) - offset(Vector::x())).norm() < 1e-8));

    let crack = CrackField::new(
        &elasticity,
        Vector::zeros(),
        Intensity { opening: 1.0, ..Intensity::default() },
    )?;
    for x in circle() {
        let angle = x.y.atan2(x.x);
        let size = (x.norm() / TAU).sqrt() * (3.0 - 4.0 * poisson - angle.cos()) / (2.0 * mu);
        assert!(
            (crack.displacement(x)
                - size * Vector::new((0.5 * angle).cos(), (0.5 * angle).sin(), 0.0))
            .norm()
                < 1e-8
        );
    }
    assert_relative_eq!(
        crack.energy_release_rate(),
        (1.0 - poisson) / (2.0 * mu),
        max_relative = 1e-8
    );
    Ok(())
}

#[test]
fn anisotropic_fields_are_in_equilibrium_in_any_frame() -> Outcome {
    let (cubic, [x, z]) = (
        Material::morse_fcc(4.4)?,
        [[1.0, 3.0, 0.0], [3.0, -1.0, 2.0]].map(|v| Vector::from(v).normalize()),
    );
    let elasticity =
        cubic.elasticity()?.in_frame(Matrix::from_columns(&[x, z.cross(&x), z]).transpose());
    let plane = cubic.project(Orientation { line: [3, -1, 2], x_axis: [1, 3, 0] })?;
    let projected = Elasticity::new(&plane.crystal.with_anti_plane(), &plane.potential)?;
    for n in 0..36 {
        let indices = [n % 3, n / 3 % 2, n / 6 % 3, n / 18];
        assert_abs_diff_eq!(projected.entry(indices), elasticity.entry(indices), epsilon = 1e-9);
    }
    let burgers = Vector::new(0.6, 0.0, 0.8);
    let dislocation = DislocationField::new(&elasticity, Vector::zeros(), burgers)?;
    let crack = CrackField::new(
        &elasticity,
        Vector::zeros(),
        Intensity { opening: 3.0, sliding: 2.0, tearing: 1.0 },
    )?;
    let fields: [&dyn Fn(Vector) -> Vector; 2] =
        [&|x| dislocation.displacement(x), &|x| crack.displacement(x)];
    for (field, at) in fields.into_iter().flat_map(|field| circle().map(move |at| (field, at))) {
        let change = |axis: Vector| {
            (stress(&elasticity, field, at + 1e-3 * axis)
                - stress(&elasticity, field, at - 1e-3 * axis))
                * axis
                / 2e-3
        };
        assert!(
            (change(Vector::x()) + change(Vector::y())).norm()
                < 1e-4 * stress(&elasticity, field, at).norm()
        );
    }
    let behind = |y| Vector::new(-2.0, y, 0.0);
    assert!((fields[0](behind(1e-12)) - fields[0](behind(-1e-12)) - burgers).norm() < 1e-10);
    assert!(stress(&elasticity, fields[1], behind(2e-5)).column(1).norm() < 1e-4);
    assert!(
        (stress(&elasticity, fields[1], Vector::x()).column(1) * TAU.sqrt()
            - Vector::new(2.0, 3.0, 1.0))
        .norm()
            < 1e-7
    );

    let wanted = Matrix::new(1.0, 2.0, 3.0, 2.0, 4.0, 5.0, 3.0, 5.0, 6.0);
    assert!((elasticity.stress(elasticity.loading(wanted)?.direction) - wanted).norm() < 1e-7);
    assert!(DislocationField::new(&elasticity, Vector::zeros(), Vector::y()).is_err());
    Ok(())
}

/// With nearest neighbours alone, a surface loses bonds and does not relax.
#[test]
fn surfaces_and_faults_cost_their_bonds() -> Outcome {
    let tapered = Tapered::new(Morse::new(5.0)?, 1.2, 1.4)?;
    let material = Material::ground_state(Lattice::triangular, Reach::Cutoff(1.4), tapered)?;
    let bond = -material.potential.pair_energy(1.0).value;
    assert_abs_diff_eq!(material.surface_energy()?, bond, epsilon = 1e-9);
    assert_abs_diff_eq!(material.fault_energy(Vector::x())?, 0.0, epsilon = 1e-9);
    let halfway = material.fault_energy(0.5 * Vector::x())?;
    assert!((0.8 * bond..=bond + 1e-9).contains(&halfway), "{halfway} {bond}");
    assert!((halfway..=1.05 * bond).contains(&material.unstable_fault_energy(Vector::x())?));
    Ok(())
}

#[test]
fn a_force_on_the_boundary_meets_its_reaction() -> Outcome {
    let material = Material::ground_state(Lattice::triangular, Reach::Shells(1), Morse::new(4.0)?)?;
    let lattice = *material.crystal.lattice();
    let slab = |from: f64, to: f64| lattice.cell_box([from, 0.0], [to, 24.0]);
    let unstrained = Homogeneous { base: Matrix::identity(), direction: Matrix::zeros() };
    let bar = Specimen::new(material.clone(), Domain::new(slab(0.0, 60.0))?, unstrained)
        .clamp(slab(0.0, 8.0))
        .pull(slab(50.0, 60.0), Vector::new(2.0, 0.5, 0.0));
    let coarse = bar
        .clone()
        .atomistic(lattice.cell_box([28.0, 11.0], [32.0, 13.0]))
        .coarsen(Grading::new(4.0))
        .free_rim();
    for (problem, method) in [(bar.build()?, Method::Atomistic), (coarse.build()?, Method::Grac)] {
        let coupling = problem.coupling(method)?;
        let response =
            problem.response(&coupling, &problem.relax(&coupling, 1.5, Settings::default())?)?;
        let total: Vector = problem.mesh().vectors(&response.reactions)?.iter().sum();
        assert!((total + Vector::new(3.0, 0.75, 0.0)).norm() < 1e-5, "{total}");
    }

    let stress = Matrix::new(0.02, 0.01, 0.0, 0.01, 0.0, 0.0, 0.0, 0.0, 0.0);
    let block = Specimen::new(
        material.clone(),
        Domain::new(slab(0.0, 40.0))?,
        material.elasticity()?.loading(stress)?,
    );
    let problem = block
        .clamp(!lattice.cell_box([2.0, 2.0], [38.0, 22.0]))
        .coarsen(Grading::new(4.0))
        .build()?;
    let coupling = problem.coupling(Method::CauchyBorn)?;
    let found =
        problem.response(&coupling, &problem.relax(&coupling, 1.0, Settings::default())?)?.stress;
    assert!(
        (found[0].unwrap() - stress.column(0)).norm() < 2e-4 && found[2].is_none(),
        "{found:?}"
    );
    Ok(())
}
