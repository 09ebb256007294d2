use std::{fmt, sync::Arc};

use qc_core::{Energy, EvalError, Sparsity, Stiffness};
use qc_lattice::{Matrix, Mesh};
use qc_potential::Potential;

use crate::{
    Interaction, ModelError, Scheme,
    assembly::{Assembly, Kind},
    description::Description,
};

/// The energy of a scheme, as a function of the displacement of every node. Cheap to clone.
///
/// It uses vector instructions, and the threads of the current rayon pool. Neither changes a bit
/// of the result. After the first evaluation it allocates nothing.
#[derive(Clone)]
pub struct Model {
    assembly: Arc<Assembly>,
    kinds: Arc<[Kind]>,
}

impl Model {
    /// Assembles the terms that `scheme` describes on `mesh`.
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        scheme: &dyn Scheme<D>,
    ) -> Result<Self, ModelError> {
        Self::assemble(mesh, potential, scheme, None)
    }

    /// Assembles only the terms that act on the nodes flagged in `needed`.
    ///
    /// The gradient is right on those nodes. Its other entries, and the energy, are partial sums.
    pub fn restricted<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        scheme: &dyn Scheme<D>,
        needed: &[bool],
    ) -> Result<Self, ModelError> {
        EvalError::check_length(mesh.sites().len(), needed)?;
        Self::assemble(mesh, potential, scheme, Some(needed))
    }

    fn assemble<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        scheme: &dyn Scheme<D>,
        needed: Option<&[bool]>,
    ) -> Result<Self, ModelError> {
        let description = Description::of(scheme, mesh, Interaction::of(potential), needed)?;
        let crystal = mesh.crystal();
        let columns = crystal.forward_bonds().iter().map(|bond| (bond.vector(), bond.heights()));
        let lifted = description.lifted.iter().map(|lifted| {
            let bond = &crystal.forward_bonds()[lifted.bond];
            (
                bond.vector(),
                bond.heights().iter().map(|height| height + lifted.lift).collect::<Vec<_>>(),
            )
        });
        let lifted: Vec<_> = lifted.collect();
        let columns = columns.chain(lifted.iter().map(|(vector, heights)| (*vector, &heights[..])));
        let kinds = Kind::list(columns, crystal.components(), potential);
        Self::from_assembly(
            Assembly::new(mesh, potential, &kinds, description, crystal.own_column()),
            kinds,
        )
    }

    pub(crate) fn from_assembly(assembly: Assembly, kinds: Vec<Kind>) -> Result<Self, ModelError> {
        if !assembly.baseline.is_finite() {
            return Err(ModelError::UndefinedPotential);
        }
        Ok(Self { assembly: Arc::new(assembly), kinds: kinds.into() })
    }

    /// The same model, with its unknowns added to the homogeneous deformation `F x`.
    ///
    /// This is how a periodic cell is loaded. Nothing is assembled again.
    pub fn strained(&self, deformation: Matrix) -> Self {
        let kinds = self.kinds.iter().map(|kind| kind.strained(deformation)).collect();
        Self { assembly: Arc::clone(&self.assembly), kinds }
    }

    /// A Hessian that keeps the assembly alive by itself.
    pub(crate) fn detached_hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness>, EvalError> {
        Ok(Box::new(self.assembly.hessian(&self.kinds, x)?))
    }

    /// The number of bonds that one evaluation computes. Equal terms count once.
    pub fn bonds(&self) -> usize {
        self.assembly.terms
    }
}

impl Energy for Model {
    fn unknowns(&self) -> usize {
        self.assembly.nodes * self.assembly.components
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        self.assembly.evaluate(&self.kinds, x, gradient)
    }

    fn baseline(&self) -> f64 {
        self.assembly.baseline
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.detached_hessian(x)
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.assembly.sparsity()
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Model of {} bonds on {} nodes", self.bonds(), self.assembly.nodes)
    }
}
