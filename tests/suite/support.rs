use proptest::test_runner::{Config, RngSeed};
use quasicontinuum::{lattice::UnitCell, potential::StillingerWeber, prelude::*};

pub type Outcome = Result<(), Box<dyn std::error::Error>>;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1012), failure_persistence: None, ..Config::default() }
}

/// The paper's crystal in plane strain.
pub fn lomer(alpha: f64) -> Material<2> {
    Material::morse_fcc(alpha).unwrap().project(Orientation::LOMER).unwrap()
}

pub fn mesh_of<const D: usize>(crystal: &Crystal<D>, shape: Shape<D>) -> Mesh<D> {
    Mesh::full(crystal, &Domain::new(shape).unwrap()).unwrap()
}

/// A body of this many layers around the origin.
pub fn layers<const D: usize>(crystal: &Crystal<D>, count: u32) -> Mesh<D> {
    mesh_of(crystal, Shape::layers(Site::ORIGIN, count))
}

/// A smooth but far from homogeneous displacement.
pub fn ripple<const D: usize>(mesh: &Mesh<D>, amplitude: f64) -> Vec<f64> {
    mesh.field(|x| {
        amplitude
            * Vector::from_fn(|k, _| {
                (1.3 * x.x - 0.7 * x.y + 0.9 * x.z + k as f64 * (1.0 + x.y)).sin()
            })
    })
}

pub fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

pub fn max_abs(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).max_by(f64::total_cmp).unwrap()
}

pub fn forces_of(field: &dyn ForceField, u: &[f64]) -> Vec<f64> {
    let mut forces = vec![0.0; u.len()];
    field.forces(u, &mut forces).unwrap();
    forces
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// An energy from a closure, with first derivatives only.
pub struct Formula<F>(pub usize, pub F);

impl<F: Fn(&[f64], &mut [f64]) -> f64 + Send + Sync> Energy for Formula<F> {
    fn unknowns(&self) -> usize {
        self.0
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        Ok(self.1(x, gradient))
    }
}

pub fn formula<F: Fn(&[f64], &mut [f64]) -> f64>(unknowns: usize, evaluate: F) -> Formula<F> {
    Formula(unknowns, evaluate)
}

/// Stillinger and Weber's silicon in its ground state.
pub fn silicon() -> Material<3> {
    Material::from_structure(
        &UnitCell::diamond(1.0).unwrap(),
        Potential::site(StillingerWeber::silicon()),
    )
    .unwrap()
}

/// A cell as it is, with everything within the potential's cutoff.
pub fn material_of<const D: usize>(cell: &UnitCell<D>, potential: Potential) -> Material<D> {
    Material::new(
        Crystal::from_cell(cell, Reach::Cutoff(potential.cutoff().unwrap())).unwrap(),
        potential,
    )
}

/// A disc or a ball on a graded mesh. Lengths are in lattice spacings.
pub fn graded<const D: usize>(material: &Material<D>, [atomistic, outer]: [f64; 2]) -> Specimen<D> {
    let (lattice, spacing) = (material.crystal.lattice(), material.crystal.lattice().spacing());
    let ball = |radius: f64| lattice.ball(Vector::zeros(), radius * spacing);
    Specimen::new(material.clone(), Domain::new(ball(outer)).unwrap(), Shear)
        .clamp(!ball(outer - 1.0))
        .atomistic(ball(atomistic))
        .blend(2.0 * spacing, Profile::default())
        .coarsen(Grading::new(2.0 * spacing))
}
