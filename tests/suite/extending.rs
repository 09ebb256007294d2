//! Types of a user's own, through the whole chain to a critical load.

use approx::assert_abs_diff_eq;
use quasicontinuum::prelude::*;

use crate::support::*;

struct Mie;

impl PairPotential for Mie {
    #[inline(always)]
    fn at(&self, r: f64) -> Jet {
        let r = Jet::variable(r);
        r.powi(-12) - 2.0 / r.powi(6)
    }
}

struct Segment(i32);

impl Region<1> for Segment {
    fn contains(&self, site: Site<1>) -> bool {
        (0..=self.0).contains(&site.0[0])
    }

    fn bounds(&self) -> Option<Bounds<1>> {
        Some(Bounds { min: Site([0]), max: Site([self.0]) })
    }
}

/// A force on the last atom.
struct Pull(f64);

impl Loading for Pull {
    fn deformation(&self, _: f64) -> Matrix {
        Matrix::identity()
    }

    fn force(&self, load: f64, position: Vector) -> Vector {
        if position.x == self.0 { load * Vector::x() } else { Vector::zeros() }
    }
}

struct Jacobi(f64);

impl Preconditioner for Jacobi {
    fn apply(&self, residual: &[f64], correction: &mut [f64]) -> Result<(), EvalError> {
        correction
            .iter_mut()
            .zip(residual)
            .for_each(|(correction, residual)| *correction = residual / self.0);
        Ok(())
    }
}

#[test]
fn a_pulled_bond_breaks_at_its_greatest_tension() -> Outcome {
    let mesh = Mesh::full(
        &Crystal::new(Lattice::chain(1.0)?, Reach::Shells(1))?,
        &Domain::new(Segment(1))?,
    )?;
    let problem =
        Problem::new(Boundary::new(&mesh, &Segment(0), Pull(1.0))?, Mie).with_loads(0.0, 10.0);
    let strength = LennardJones.at((13.0f64 / 7.0).powf(1.0 / 6.0)).first;
    // Energies are chosen at run time, added and scaled.
    let model = problem.model(&Atomistic)?;
    let first_derivatives_only = formula(2, move |x, g| model.evaluate(x, g).unwrap());
    let model = problem.model(&Atomistic)?;
    let energies: [(Box<dyn Energy>, f64); 3] = [
        (Box::new(model.clone()), 1.0),
        (Box::new(first_derivatives_only), 1.0),
        (Box::new(model.clone().scaled(0.5).plus(model)?), 1.5),
    ];
    for (energy, factor) in energies {
        let found = problem.critical_load(
            &Coupling::energy(energy),
            Settings::default().preconditioner(&Jacobi(72.0)),
        )?;
        assert_abs_diff_eq!(found.load, factor * strength, epsilon = 2e-8);
        assert_eq!(found.limit, Limit::Fold);
    }
    Ok(())
}

#[test]
fn rollers_clamp_one_component() -> Outcome {
    let material = Material::ground_state(Lattice::triangular, Reach::Shells(1), LennardJones)?;
    let mesh =
        mesh_of(&material.crystal, material.crystal.lattice().cell_box([0.0; 2], [30.0, 20.0]));
    let ends = mesh.mask(&!mesh.lattice().cell_box([0.7, -1.0], [29.3, 21.0]));
    let flags = ends.iter().enumerate().flat_map(|(node, &at_end)| [at_end, node == 0]);
    let problem =
        Problem::new(Boundary::with_clamping(&mesh, Clamping::new(flags)?, Tension)?, LennardJones);
    let state = problem.relax(&problem.coupling(Method::Atomistic)?, 1e-4, Settings::default())?;
    // Free to contract, a triangular lattice of springs has Poisson's ratio 1/3.
    let gradients = mesh.gradients(&state.displacement)?;
    let mean = gradients.iter().sum::<Matrix>() / gradients.len() as f64;
    assert_abs_diff_eq!(-mean[(1, 1)] / mean[(0, 0)], 1.0 / 3.0, epsilon = 0.01);
    Ok(())
}
