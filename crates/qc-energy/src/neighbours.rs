use qc_core::{Energy, EvalError, Stiffness};
use qc_lattice::Mesh;
use qc_potential::{Neighbours, Potential};

use crate::{Atomistic, Model, ModelError};

/// The atomistic energy with [deformed](Neighbours) neighbours, without the constant pair energy
/// within the columns of a projected crystal.
///
/// Any scheme gets such neighbours from [`Potential::with_neighbours`], with that energy included.
#[derive(Debug)]
pub struct DeformedNeighbours<const D: usize> {
    model: Model,
}

impl<const D: usize> DeformedNeighbours<D> {
    /// The model on a fully refined mesh. The potential must have a cutoff.
    pub fn new(mesh: &Mesh<D>, potential: &Potential) -> Result<Self, ModelError> {
        let potential = potential.clone().with_neighbours(Neighbours::Deformed);
        Ok(Self { model: Model::new(mesh, &potential.without_column_energy(), &Atomistic)? })
    }
}

impl<const D: usize> Energy for DeformedNeighbours<D> {
    fn unknowns(&self) -> usize {
        self.model.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        self.model.evaluate(x, gradient)
    }

    fn baseline(&self) -> f64 {
        self.model.baseline()
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.model.hessian(x)
    }
}
