//! Checks for your own schemes, potentials and models, to call from your own tests.
//!
//! Each method of [`Checks`] returns a [`Flaw`] that says where the model is wrong. In a property
//! test, `?` turns it into a failure, and the [`strategies`] shrink it to a small case.

mod derivatives;
mod direct_sum;
mod flaw;
mod patch;
mod stability;
pub mod strategies;

pub use flaw::Flaw;
pub use proptest;
use qc_lattice::Mesh;
use qc_potential::Potential;
pub use stability::StabilityLimits;

/// The checks for models of one mesh and one potential.
#[derive(Clone, Debug)]
pub struct Checks<const D: usize> {
    mesh: Mesh<D>,
    potential: Potential,
    exactness: f64,
    difference_accuracy: f64,
    stability_accuracy: f64,
}

impl<const D: usize> Checks<D> {
    /// The checks with their default tolerances.
    ///
    /// If the potential has no [chosen](Potential::with_neighbours) neighbours, a model may pass
    /// the patch tests with the stencil's or with the [usual](Potential::in_crystal) ones.
    pub fn new(mesh: &Mesh<D>, potential: &Potential) -> Self {
        Self {
            mesh: mesh.clone(),
            potential: potential.clone(),
            exactness: 1e-11,
            difference_accuracy: 1e-6,
            stability_accuracy: 1e-3,
        }
    }

    /// The relative tolerance for what should hold but for rounding. Default 1e-11.
    pub fn exactness(self, tolerance: f64) -> Self {
        Self { exactness: tolerance, ..self }
    }

    /// The relative tolerance for comparisons with finite differences. Default 1e-6.
    pub fn difference_accuracy(self, tolerance: f64) -> Self {
        Self { difference_accuracy: tolerance, ..self }
    }

    /// The relative tolerance for the load at which stability is lost. Default 1e-3.
    pub fn stability_accuracy(self, tolerance: f64) -> Self {
        Self { stability_accuracy: tolerance, ..self }
    }

    fn site_of(&self, unknown: usize) -> Vec<i32> {
        self.mesh.sites()[unknown / self.mesh.unknowns_per_node()].0.to_vec()
    }
}

/// Like `error > allowed`, but true for NaN.
fn exceeds(error: f64, allowed: f64) -> bool {
    error.abs().partial_cmp(&allowed).is_none_or(|order| order.is_gt())
}
