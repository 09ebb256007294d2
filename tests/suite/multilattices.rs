//! Crystals with several atoms on a site.

use approx::assert_relative_eq;
use proptest::prelude::*;
use quasicontinuum::{
    energy::CentralSummation,
    lattice::{Species, Sublattice, UnitCell},
    model::{Crack, Dislocation, Effort, Vacancy},
    potential::{Elasticity, StillingerWeber},
    prelude::{strategies::*, *},
};

use crate::support::*;

const GIGAPASCALS: f64 = 160.217_663_4;
const ALONG_110: Orientation = Orientation { line: [1, -1, 0], x_axis: [1, 1, -2] };

fn tapered_morse() -> Potential {
    Tapered::new(Morse::new(5.0).unwrap(), 1.5, 1.85).unwrap().into()
}

fn schemes<const D: usize>(problem: &Problem<D>) -> [Box<dyn Scheme<D>>; 4] {
    let region = problem.atomistic().clone();
    [
        Box::new(CauchyBorn),
        Box::new(Qce::new(region)),
        Box::new(Bqce::new(problem.blending())),
        Box::new(CentralSummation),
    ]
}

/// The first two axes of a cell, which suit cubic and hexagonal ones alike.
fn in_plane(material: &Material<3>) -> Material<2> {
    material.project(Orientation { line: [1, 1, 0], x_axis: [1, -1, 0] }).unwrap()
}

/// A small state whose values come from a list that is used over and over.
fn cycled(values: &[f64], len: usize) -> Vec<f64> {
    values.iter().copied().cycle().take(len).collect()
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn consistent_couplings_pass_the_patch_test(cell in unit_cells(), potential in angular_potentials(), f in deformations(2, 0.02)) {
        let material = in_plane(&material_of(&cell, potential));
        let problem = graded(&material, [3.0, 300.0]).build()?;
        prop_assert!(problem.mesh().elements().any(|element| element.sites() > 100.0));
        let checks = Checks::new(problem.mesh(), &material.potential);
        for method in [Method::CauchyBorn, Method::Qcf, Method::Bqcf, Method::Bgfc] {
            checks.force_patch_test(&problem.coupling(method)?.force_field(f)?, f)?;
        }
        for scheme in &schemes(&problem)[..3] {
            checks.energy_patch_test(&problem.model(scheme)?, f)?;
        }
        let ghosts = checks.force_patch_test(&problem.coupling(Method::Qce)?.force_field(f)?, f);
        prop_assert!(matches!(ghosts, Err(Flaw::GhostForce { .. })), "{ghosts:?}");
    }

    #[test]
    fn atoms_in_space_have_the_energy_of_a_plain_sum(cell in unit_cells(), potential in angular_potentials(), f in deformations(3, 0.02)) {
        let material = material_of(&cell, potential);
        let mesh = layers(&material.crystal, 2);
        Checks::new(&mesh, &material.potential).energy_patch_test(&Model::new(&mesh, &material.potential, &Atomistic)?, f)?;
    }

    #[test]
    fn derivatives_match_differences_and_rigid_motions_keep_the_energy(
        cell in unit_cells(),
        potential in angular_potentials(),
        noise in perturbations(211, 0.04),
        angle in -3.0..3.0,
    ) {
        let material = in_plane(&material_of(&cell, potential));
        let problem = graded(&material, [2.0, 100.0]).coarsen(Grading::new(0.5)).build()?;
        prop_assert!(problem.mesh().elements().any(|element| element.sites() > 100.0));
        let (checks, u) = (Checks::new(problem.mesh(), &material.potential), cycled(&noise, problem.mesh().unknowns()));
        for scheme in schemes(&problem) {
            let model = problem.model(&scheme)?;
            checks.gradient(&model, &u)?;
            checks.hessian(&model, &u)?;
            checks.rigid_motion(&model, &u, angle, Vector::new(0.3, -2.0, 1.1))?;
        }
        checks.jacobian(&problem.coupling(Method::Bqcf)?.force_field(Matrix::identity())?, &u)?;
    }
}

#[test]
fn the_same_holds_in_space_on_a_chain_and_on_the_honeycomb() -> Outcome {
    fn check<const D: usize>(material: Material<D>, sizes: [f64; 2]) -> Outcome {
        let problem = graded(&material, sizes).build()?;
        let (checks, u) =
            (Checks::new(problem.mesh(), &material.potential), ripple(problem.mesh(), 0.02));
        let f = Matrix::identity()
            + Matrix::from_fn(|i, j| f64::from(i.max(j) < D) * 0.004 * (1 + i + 2 * j) as f64);
        for method in [Method::Bqcf, Method::Bgfc] {
            checks.force_patch_test(&problem.coupling(method)?.force_field(f)?, f)?;
        }
        for potential in [material.potential.clone(), material.potential.with_linear_continuum()] {
            let model = Model::new(problem.mesh(), &potential, &Bqce::new(problem.blending()))?;
            checks.gradient(&model, &u)?;
            checks.hessian(&model, &u)?;
        }
        Ok(())
    }
    check(silicon(), [1.0, 12.0])?;
    check(
        Material::from_structure(
            &UnitCell::honeycomb(1.0)?,
            Potential::site(StillingerWeber::silicon()),
        )?,
        [3.0, 200.0],
    )?;
    let atoms = [0.0, 0.97].map(|x| Sublattice::new(x * Vector::x(), Species(0)));
    check(material_of(&UnitCell::new(Lattice::chain(2.0)?, atoms)?, tapered_morse()), [4.0, 2000.0])
}

/// The values are LAMMPS's for Si.sw.
#[test]
fn silicon_has_its_cell_and_its_moduli_with_and_without_inner_relaxation() -> Outcome {
    let material = silicon();
    assert_relative_eq!(material.lattice_constant(), 5.430950, epsilon = 1e-5);
    assert_relative_eq!(
        material.density().energy(Matrix::identity())? / 2.0,
        -4.336600,
        epsilon = 1e-6
    );
    let CubicConstants { c11, c12, c44, .. } = material.density().cubic_constants()?;
    let frozen = Elasticity::without_inner_relaxation(&material.crystal, &material.potential)?
        .entry([1, 2, 1, 2]);
    // Along [001], a shear in the plane shifts the sublattices along the line.
    let plane = material
        .project(Orientation { line: [0, 0, 1], x_axis: [1, 0, 0] })?
        .elasticity()?
        .entry([0, 1, 0, 1]);
    for (found, expected) in
        [(c11, 151.42), (c12, 76.42), (c44, 56.45), (frozen, 109.76), (plane, 56.45)]
    {
        assert_relative_eq!(found * GIGAPASCALS, expected, max_relative = 2e-4);
    }
    Ok(())
}

#[test]
fn fcc_as_four_atoms_on_a_cube_is_fcc() -> Outcome {
    let fcc = Material::from_structure(&Lattice::fcc(1.0)?.into(), tapered_morse())?;
    let ordered = UnitCell::l12(fcc.lattice_constant())?;
    let atoms =
        || ordered.sublattices().iter().map(|atom| Sublattice::new(atom.offset, Species(0)));
    assert_eq!(UnitCell::primitive(*ordered.lattice(), atoms())?.sublattices().len(), 1);
    assert_eq!(
        UnitCell::primitive(*ordered.lattice(), ordered.sublattices().to_vec())?
            .sublattices()
            .len(),
        4
    );

    let cube = material_of(&UnitCell::new(*ordered.lattice(), atoms())?, tapered_morse());
    let f = Matrix::new(1.02, 0.03, 0.0, -0.01, 0.97, 0.02, 0.0, 0.04, 1.0);
    assert_relative_eq!(
        cube.density().energy(f)?,
        4.0 * fcc.density().energy(f)?,
        max_relative = 1e-13
    );
    assert_relative_eq!(cube.density().stress(f)?, fcc.density().stress(f)?, epsilon = 1e-11);
    let formation = |material| {
        Vacancy::new(material)
            .without_migration()
            .solve(Effort::accuracy(1e-2))
            .map(|found| found.formation_energy)
    };
    let (simple, general) = (formation(&fcc)?, formation(&cube)?);
    assert!(
        (simple.value - general.value).abs() < simple.error + general.error,
        "{simple:?} and {general:?}"
    );
    assert!(simple.error.max(general.error) < 1e-2 * simple.value);
    Ok(())
}

#[test]
fn a_vacancy_in_the_honeycomb_converges_as_one_over_the_unknowns() -> Outcome {
    let sheet = Material::from_structure(
        &UnitCell::honeycomb(1.0)?,
        Potential::site(StillingerWeber::silicon()),
    )?;
    let defect = Defect::vacancy(sheet)
        .prestrained(Matrix::new(1.02, 0.01, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0));
    let reference = Reference::new(&defect, Method::Bgfc, 48.0, Settings::default())?;
    for (method, slopes) in
        [(Method::Bqcf, -1.3..-0.9), (Method::Bgfc, -1.3..-0.9), (Method::Atomistic, -0.6..-0.4)]
    {
        let points = [8.0, 11.0, 16.0, 22.0]
            .map(|radius| reference.measure(method, radius, Settings::default()));
        let points = points.into_iter().collect::<Result<Vec<_>, _>>()?;
        let slope = Accuracy::slope(&points, |point| Some(point.h1_error)).unwrap();
        assert!(slopes.contains(&slope), "{method}: {slope} from {points:?}");
    }
    Ok(())
}

/// The unrelaxed vacancy is a minimum too, but costs 4.34 eV.
#[test]
fn silicons_vacancy_closes() -> Outcome {
    let found = Vacancy::new(&silicon())
        .without_migration()
        .solve(Effort::accuracy(0.05))?
        .formation_energy;
    assert!((2.5..2.82).contains(&found.value), "{found:?}");
    Ok(())
}

#[test]
fn the_two_kinds_of_plane_in_silicon_break_one_bond_and_three() -> Outcome {
    let (material, bond_energy) = (silicon(), 2.1683);
    let (plane, a) = (material.project(ALONG_110)?, material.lattice_constant());
    let gaps = plane.crystal.gaps();
    assert_eq!(gaps, Crack::new(&material, [1, 1, 1], [1, -1, 0])?.gaps());
    assert_relative_eq!(gaps[0].width(), 3.0 * gaps[1].width(), max_relative = 1e-9);
    for (gap, bonds) in gaps.iter().zip([1.0, 3.0]) {
        let parted = Material::new(plane.crystal.parted_at(gap.middle())?, plane.potential.clone());
        assert_relative_eq!(
            parted.surface_energy()?,
            0.5 * bonds * bond_energy / (0.25 * 3f64.sqrt() * a * a),
            max_relative = 1e-6
        );
    }
    assert!(Crack::new(&material, [1, 1, 1], [1, -1, 0])?.in_gap(2).is_err());
    Ok(())
}

#[test]
fn a_screw_in_silicon_has_one_core_energy_under_equivalent_indices() -> Outcome {
    let material = silicon();
    let solve = |burgers, line, plane| {
        Dislocation::new(&material, burgers, line, plane)?.solve(Effort::accuracy(0.05))
    };
    let (first, second) = (
        solve([0.5, -0.5, 0.0], [1, -1, 0], [1, 1, 1])?,
        solve([0.0, 0.5, 0.5], [0, 1, 1], [1, 1, -1])?,
    );
    assert_relative_eq!(
        first.energy_prefactor.value,
        second.energy_prefactor.value,
        max_relative = 1e-9
    );
    let [first, second] = [first, second].map(|found| found.core_energy.unwrap());
    let errors = first.error + second.error;
    assert!(
        (first.value - second.value).abs() < errors && errors < 0.02,
        "{first:?} and {second:?}"
    );
    Ok(())
}

#[test]
fn bad_cells_and_unsuitable_schemes_are_refused() -> Outcome {
    let (lattice, atom) = (Lattice::square(1.0)?, |x: f64, species| {
        Sublattice::new(x * Vector::x(), Species(species))
    });
    for atoms in [vec![], vec![atom(0.0, 0), atom(1.0, 1)], vec![atom(0.0, 0), atom(f64::NAN, 0)]] {
        assert!(matches!(UnitCell::new(lattice, atoms), Err(GeometryError::BadCell(_))));
    }
    let carbide = Material::from_structure(&UnitCell::zincblende(1.0)?, silicon().potential);
    assert!(matches!(
        carbide,
        Err(Error::Potential(PotentialError::UnknownSpecies { found: 1, known: 1 }))
    ));
    let endless = Material::from_structure(&UnitCell::honeycomb(1.0)?, LennardJones);
    assert!(matches!(endless, Err(Error::Potential(PotentialError::NeedsCutoff))));

    let material = Material::from_structure(&UnitCell::hcp(1.0, 1.6)?, tapered_morse())?;
    let (mesh, region) = (layers(&material.crystal, 2), Shape::layers(Site::ORIGIN, 1));
    assert!(matches!(
        Model::new(&mesh, &material.potential, &Qnl::new(region)),
        Err(ModelError::NoFixedBonds)
    ));
    let fixed = material.potential.with_neighbours(Neighbours::Undeformed);
    assert!(matches!(Model::new(&mesh, &fixed, &Atomistic), Err(ModelError::NoFixedBonds)));
    Ok(())
}
