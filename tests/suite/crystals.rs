//! Other lattices, periodic bodies, many-body potentials, and neighbours found anew.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proptest::prelude::*;
use quasicontinuum::prelude::{strategies::*, *};

use crate::support::*;

fn every_model_is_sound<const D: usize>(
    crystal: &Crystal<D>,
    potential: &Potential,
    size: u32,
    f: Matrix,
) -> Result<(), Flaw> {
    let (mesh, region) = (layers(crystal, size), Shape::layers(Site::ORIGIN, 1));
    let (checks, u) = (Checks::new(&mesh, potential), ripple(&mesh, 0.04));
    for (k, scheme) in [&Atomistic as &dyn Scheme<D>, &CauchyBorn, &Qce::new(region.clone())]
        .into_iter()
        .enumerate()
    {
        let model = Model::new(&mesh, potential, scheme)?;
        checks.gradient(&model, &u)?;
        checks.jacobian(&Conservative(&model), &u)?;
        checks.rigid_motion(&model, &u, 0.7, Vector::new(0.3, -0.2, 0.1))?;
        checks.energy_patch_test(&model, f)?;
        if k < 2 {
            checks.force_patch_test(&Conservative(&model), f)?;
            checks.consistency(scheme)?;
        }
    }
    let qcf = Qcf::new(&mesh, potential, &region)?;
    checks.force_patch_test(&qcf, f)?;
    checks.jacobian(&qcf, &u)
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn plane_lattices(potential in potentials(), f in deformations(2, 0.05), shells in 1..4usize) {
        for lattice in [Lattice::triangular(1.0)?, Lattice::square(1.0)?, Lattice::new([[1.0, 0.1], [1.3, 1.1]])?] {
            every_model_is_sound(&Crystal::new(lattice, Reach::Shells(shells))?, &potential, 7, f)?;
        }
    }

    #[test]
    fn chains_and_projections(potential in potentials(), f in deformations(1, 0.05)) {
        every_model_is_sound(&Crystal::new(Lattice::chain(1.0)?, Reach::Cutoff(3.0))?, &potential, 12, f)?;
        let bcc = Crystal::new(Lattice::bcc(1.15)?, Reach::Shells(3))?;
        let plane = bcc.project(Orientation { line: [1, 1, 1], x_axis: [1, 1, -2] })?;
        every_model_is_sound(&plane, &potential, 7, f)?;
        every_model_is_sound(&plane.with_anti_plane(), &potential, 7, f)?;
    }
}

fn torus<const D: usize>(
    crystal: &Crystal<D>,
    cells: i32,
    holes: Shape<D>,
) -> Result<Mesh<D>, GeometryError> {
    let lattice = crystal.lattice();
    let cell = Domain::new(lattice.cell_box([0.0; D], [f64::from(cells) - 0.01; D]) - holes)?;
    Mesh::full(crystal, &cell.periodic(lattice, &lattice.cell().map(|edge| edge * cells))?)
}

#[test]
fn a_periodic_cell_of_any_size_has_the_crystals_energy() -> Outcome {
    let crystal = Crystal::new(Lattice::fcc(1.4)?, Reach::Shells(4))?;
    let (potential, f) =
        (Potential::embedded_atom(ExponentialEam::default()), Shear.deformation(0.03));
    for cells in [1, 3] {
        let mesh = torus(&crystal, cells, Shape::nowhere())?;
        let expected =
            f64::from(4 * cells.pow(3)) * CauchyBornDensity::new(&crystal, &potential).energy(f)?;
        for scheme in [&Atomistic as &dyn Scheme<3>, &CauchyBorn] {
            let model = Model::new(&mesh, &potential, scheme)?.strained(f);
            assert_relative_eq!(
                model.total(&vec![0.0; mesh.unknowns()])?,
                expected,
                max_relative = 1e-13
            );
        }
        assert!(
            Boundary::new(&mesh, &Shape::from_sites([Site::ORIGIN]), Shear)?.hold((), 0.1).is_err()
        );
    }
    Ok(())
}

/// Figures from AC2D, by Liao and Wang.
#[test]
fn vacancy_energies_of_the_triangular_eam_crystal() -> Outcome {
    let crystal = Crystal::new(Lattice::triangular(1.0)?, Reach::Shells(1))?;
    let base = 0.9838046719169292 * Matrix::new(1.0, 0.02, 0.0, 0.0, 1.03, 0.0, 0.0, 0.0, 1.0);
    for (count, expected) in
        [(9, -0.02717411), (17, -0.02770026), (33, -0.02783633), (65, -0.02787066)]
    {
        let mesh = mesh_of(
            &crystal,
            Shape::layers(Site::ORIGIN, count) - Shape::from_sites([Site::ORIGIN]),
        );
        let loading = Homogeneous { base, direction: Matrix::zeros() };
        let boundary = Boundary::new(&mesh, &!Shape::layers(Site::ORIGIN, count - 2), loading)?;
        let problem = Problem::new(boundary, Potential::embedded_atom(ExponentialEam::default()));
        let relaxed =
            problem.relax(&problem.coupling(Method::Atomistic)?, 0.0, Settings::default())?;
        let unrelaxed = problem.model(&Atomistic)?.total(&mesh.homogeneous(base))?;
        assert_abs_diff_eq!(relaxed.energy.unwrap() - unrelaxed, expected, epsilon = 1e-8);
    }
    Ok(())
}

/// A potential of each kind that is zero from 1.6 on.
fn short_ranged() -> [Potential; 2] {
    let table = |f: &dyn Fn(f64) -> f64, spacing: f64| {
        Table::new(spacing, (0..=800).map(|k| f(f64::from(k) * spacing)).collect()).unwrap()
    };
    let fade = |r: f64| (1.6 - r).max(0.0).powi(4);
    let (embedding, density) = (table(&|rho| (rho - 1.0).powi(2), 0.1), table(&fade, 0.002));
    let eam =
        TabulatedEam::new(&embedding, &density, &table(&|r| r * (1.0 - r) * fade(r), 0.002), 1.6)
            .unwrap();
    [
        Tapered::new(Morse::new(3.0).unwrap(), 1.2, 1.6).unwrap().into(),
        Potential::embedded_atom(eam),
    ]
}

/// Every pair of atoms, with every image that can matter.
fn brute_force(potential: &Potential, atoms: &[Vector], periods: &[Vector]) -> f64 {
    let images = periods.iter().fold(vec![Vector::zeros()], |images, period| {
        images
            .iter()
            .flat_map(|image| (-4..=4).map(move |n| image + f64::from(n) * period))
            .collect()
    });
    let site = |(i, from): (usize, &Vector)| {
        let (mut pair, mut density) = (0.0, 0.0);
        for (j, image) in (0..atoms.len()).flat_map(|j| images.iter().map(move |image| (j, image)))
        {
            let r = (atoms[j] + image - from).norm();
            if r > 0.0 && r < 1.6 {
                density += potential.density(r).value;
                // A column's energy with itself is a constant, which the models leave out.
                pair += if i == j && image.xy().norm() == 0.0 {
                    0.0
                } else {
                    potential.pair_energy(r).value
                };
            }
        }
        0.5 * pair + potential.embedding(density).value
    };
    atoms.iter().enumerate().map(site).sum()
}

#[test]
fn deformed_neighbours_match_brute_force() -> Outcome {
    let fcc = Crystal::new(Lattice::fcc(2f64.sqrt())?, Reach::Shells(1))?;
    let columns = fcc.project(Orientation::LOMER)?.with_anti_plane();
    let ring = torus(
        &Crystal::new(Lattice::triangular(1.0)?, Reach::Shells(1))?,
        3,
        Shape::from_sites([Site([1, 1])]),
    )?;
    for potential in short_ranged() {
        for (mesh, line) in [(&layers(&columns, 4), Some(Vector::z())), (&ring, None)] {
            let model = DeformedNeighbours::new(mesh, &potential)?;
            let periods =
                mesh.domain().periods().iter().map(|&period| mesh.lattice().position(period));
            let periods: Vec<Vector> = periods.chain(line).collect();
            // One model sees each state in turn, so its list must be renewed.
            for slip in [0.0, 0.05, 0.4, 2.3, 0.0] {
                let glide = mesh.field(|x| {
                    if x.y > 0.3 { slip * Vector::new(1.0, 0.0, 0.6) } else { Vector::zeros() }
                });
                let u = minus(&glide, &ripple(mesh, 0.1));
                let height = |site: Site<2>| {
                    line.unwrap_or_default() * 0.5 * f64::from(site.0[1].rem_euclid(2))
                };
                let atoms = mesh.sites().iter().zip(mesh.positions()).zip(mesh.vectors(&u)?);
                let atoms: Vec<Vector> =
                    atoms.map(|((&site, x), u)| x + height(site) + u).collect();
                assert_relative_eq!(
                    model.total(&u)?,
                    brute_force(&potential, &atoms, &periods),
                    max_relative = 1e-12
                );
                let checks = Checks::new(mesh, &potential).difference_accuracy(1e-5);
                checks.gradient(&model, &u)?;
                checks.hessian(&model, &u)?;
            }
        }
    }
    assert!(matches!(
        DeformedNeighbours::new(&ring, &LennardJones.into()),
        Err(ModelError::NeedsCutoff)
    ));
    Ok(())
}
