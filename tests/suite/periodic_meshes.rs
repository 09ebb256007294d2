//! Coarse meshes that repeat, and those that slip has crossed.

use approx::assert_relative_eq;
use quasicontinuum::{lattice::slip::SlippedEdge, prelude::*};

use crate::support::*;

fn morse<const D: usize>(structure: fn(f64) -> Result<Lattice<D>, GeometryError>) -> Material<D> {
    let potential = Tapered::new(Morse::new(5.0).unwrap(), 1.5, 1.85).unwrap();
    Material::ground_state(structure, Reach::Cutoff(1.85), potential).unwrap()
}

/// It repeats along all axes but the last, and its atoms lie at a corner of the repeated cell.
fn slab<const D: usize>(material: &Material<D>, cells: [i32; D]) -> Result<Specimen<D>, Error> {
    let (lattice, size) = (material.crystal.lattice(), cells.map(f64::from));
    let periods: Vec<_> = (0..D - 1).map(|k| lattice.cell()[k] * cells[k]).collect();
    let domain = Domain::new(lattice.cell_box([0.0; D], size))?.periodic(lattice, &periods)?;
    let middle =
        lattice.cell_point(std::array::from_fn(|k| if k == D - 1 { 0.5 * size[k] } else { 0.0 }));
    let floor =
        lattice.cell_box([0.0; D], std::array::from_fn(|k| if k == D - 1 { 0.0 } else { size[k] }));
    let unstrained = Homogeneous { base: Matrix::identity(), direction: Matrix::zeros() };
    let specimen = Specimen::new(material.clone(), domain, unstrained).clamp(floor).free_rim();
    Ok(specimen
        .atomistic(lattice.ball(middle, 2.0))
        .blend(1.5, Profile::default())
        .coarsen(Grading::new(1.5)))
}

#[test]
fn a_periodic_mesh_fills_its_cell_and_passes_the_patch_test() -> Outcome {
    fn check<const D: usize>(material: &Material<D>, cells: [i32; D], filled: f64) -> Outcome {
        let problem = slab(material, cells)?.build()?;
        let (mesh, lattice) = (problem.mesh(), material.crystal.lattice());
        let volume: f64 =
            (0..D).map(|k| lattice.position(lattice.cell()[k] * cells[k]).norm()).product();
        let covered = mesh.elements().map(|element| element.sites()).sum::<f64>()
            * lattice.volume_per_site()
            / volume;
        assert!(covered > filled && covered < 1.0 + 1e-12, "{cells:?}: {covered}");
        assert!(mesh.elements().any(|element| element.sites() > if D == 2 { 10.0 } else { 1.0 }));
        let mut f = Matrix::identity();
        f.column_mut(D - 1).axpy(0.02, &Vector::from_fn(|k, _| f64::from(k < D)), 1.0);
        for method in [Method::CauchyBorn, Method::Qcf, Method::Bqcf, Method::Bgfc] {
            Checks::new(mesh, &material.potential)
                .force_patch_test(&problem.coupling(method)?.force_field(f)?, f)?;
        }
        // A seam that is open would be a surface, with nodes that feel the stress.
        let forces =
            forces_of(&problem.coupling(Method::Bgfc)?.force_field(f)?, &mesh.homogeneous(f));
        let height = lattice.position(lattice.cell()[D - 1] * cells[D - 1])[D - 1];
        for (x, force) in mesh.positions().zip(mesh.vectors(&forces)?) {
            assert!(
                force.norm() < 1e-9 || (x[D - 1] / height - 0.5).abs() > 0.3,
                "{cells:?}: {force} at {x}"
            );
        }
        Ok(())
    }
    for cells in [[64, 40], [97, 45], [301, 77]] {
        check(&morse(Lattice::triangular), cells, 0.97)?;
    }
    check(&morse(Lattice::fcc).project(Orientation::LOMER)?, [150, 61], 0.97)?;
    check(&morse(Lattice::fcc), [17, 16, 18], 0.85)
}

#[test]
fn a_periodic_coarse_slab_relaxes_as_the_full_one_does() -> Outcome {
    let material = morse(Lattice::triangular);
    let (lattice, settings) = (material.crystal.lattice(), Settings::default());
    let centre = lattice.cell_point([3.0, 15.0]);
    let around = lattice.ball(centre, 6.0) | lattice.ball(lattice.cell_point([64.0, 15.0]), 6.0);
    let problem = slab(&material, [61, 30])?
        .atomistic(around)
        .coarsen(Grading::new(5.0))
        .vacancy(centre)
        .build()?;
    let energy = |problem: &Problem<2>| {
        let coupling = problem.coupling(Method::Bgfc)?;
        Ok::<_, Error>(
            problem
                .relaxation_energy(&coupling, &problem.relax(&coupling, 0.0, settings)?)?
                .unwrap(),
        )
    };
    let full = problem.fully_refined()?;
    assert!(2 * problem.unknowns() < full.unknowns());
    assert_relative_eq!(energy(&problem)?, energy(&full)?, max_relative = 0.02);
    Ok(())
}

/// The upper half has slipped along each row of the triangular lattice in turn.
#[test]
fn slipped_crystal_is_crystal_again_on_any_mesh() -> Outcome {
    let material = morse(Lattice::triangular);
    let (crystal, lattice) = (&material.crystal, material.crystal.lattice());
    let f = Matrix::new(1.01, 0.02, 0.0, -0.01, 0.99, 0.0, 0.0, 0.0, 1.0);
    let forward = || Site::edges().filter(|&edge| edge > Site::ORIGIN);
    for (row, steps) in forward().flat_map(|row| [1.0, -1.0, 2.0].map(|steps| (row, steps))) {
        let (along, body) = (lattice.position(row), Shape::layers(Site::ORIGIN, 64));
        let slip = move |x: Vector| f64::from(along.cross(&x).z > 0.1) * steps * along;
        let edge = |from: Site<2>, step| SlippedEdge {
            from,
            step,
            jump: slip(lattice.position(from)) - slip(lattice.position(from + step)),
        };
        let all = body
            .bounds()
            .unwrap()
            .sites()
            .flat_map(|from| forward().map(move |step| edge(from, step)));
        let domain = Domain::new(body.clone())?
            .with_slip(all.filter(|edge| edge.jump != Vector::zeros()).collect());
        // The plane's ends are atomistic, as steps in a surface are.
        let mesh = |middle: f64| {
            let refined = [-64.0, middle, 64.0]
                .map(|n| lattice.ball(n * along, 5.0))
                .into_iter()
                .reduce(|a, b| a | b)
                .unwrap();
            Mesh::graded(crystal, &domain, &refined, &Grading::new(3.0))
        };
        let (old, new) = (mesh(-20.0)?, mesh(15.0)?);
        // In these labels, the sites that slip has made neighbours are apart by a lattice vector.
        let exact = |x: Vector| f * (x + slip(x)) - x;
        let known = old.vectors(&old.field(exact))?;
        for (&site, x) in new.sites().iter().zip(new.positions()).filter(|(_, x)| x.norm() < 45.0) {
            assert!((old.displacement_at(&known, site, 0).unwrap() - exact(x)).norm() < 1e-12);
        }
        // Of the elements that a double slip crosses, it can turn one over for good. A history puts atoms there.
        let turned = new.elements().filter(|element| new.unslipped(element, 0).is_none()).count();
        assert!(turned < f64::abs(steps) as usize, "{row:?} by {steps}: {turned}");
    }
    Ok(())
}

#[test]
fn a_coarse_mesh_with_a_free_rim_moves_no_clamped_atom() -> Outcome {
    let material = morse(Lattice::triangular);
    let lattice = *material.crystal.lattice();
    for thickness in [1.5, 2.0, 3.5, 5.0] {
        let floor = lattice.cell_box([0.0, 0.0], [64.0, thickness]);
        let problem = slab(&material, [64, 60])?.clamp(floor.clone()).build()?;
        let (mesh, clamping) = (problem.mesh(), problem.boundary().clamping());
        let full = Mesh::full(mesh.crystal(), mesh.domain())?;
        let moved = mesh.interpolate(&clamping.extend(&vec![1.0; problem.unknowns()])?, &full)?;
        let held = full.vectors(&moved)?.into_iter().zip(full.mask(&floor)).filter(|atom| atom.1);
        let motions: Vec<f64> = held.map(|(motion, _)| motion.norm()).collect();
        assert!(max_abs(&motions) < 1e-12, "{thickness}: {}", max_abs(&motions));
    }
    Ok(())
}

#[test]
fn a_blend_is_gradual_across_the_rows_of_a_lattice_with_one_short_direction() -> Outcome {
    let crystal = Crystal::new(Lattice::new([[1.7, 0.0], [0.0, 1.0]])?, Reach::Cutoff(2.0))?;
    let mesh = mesh_of(&crystal, crystal.lattice().cell_box([-15.0, -25.0], [15.0, 0.0]));
    let beta = Blending::new(crystal.lattice().ball(Vector::zeros(), 10.0), 8.0).values(&mesh)?;
    let steps = mesh.sites().iter().zip(&beta).flat_map(|(&site, here)| {
        let (mesh, beta) = (&mesh, &beta);
        crystal
            .bonds()
            .iter()
            .filter_map(move |bond| Some(beta[mesh.node(site + bond.offset())?] - here))
    });
    assert!(max_abs(&steps.collect::<Vec<_>>()) < 0.45);
    Ok(())
}
