use std::{fmt, sync::Arc};

use qc_core::{Energy, EvalError, ForceField};
use qc_lattice::Matrix;

/// An energy that may depend on the homogeneous part of the loading.
pub(crate) type Energies = Arc<dyn Fn(Matrix) -> Result<Arc<dyn Energy>, EvalError> + Send + Sync>;

/// Equations for a [`Problem`](crate::Problem), together with the way to solve them.
#[derive(Clone)]
pub struct Coupling(pub(crate) Equations);

#[derive(Clone)]
pub(crate) enum Equations {
    Energy(Energies),
    Forces { forces: Arc<dyn ForceField>, guide: Option<Arc<dyn Energy>> },
    Iteration { forces: Arc<dyn ForceField>, energy: Arc<dyn Energy> },
}

impl Coupling {
    /// An energy, to be minimised.
    pub fn energy(energy: impl Energy + 'static) -> Self {
        let energy: Arc<dyn Energy> = Arc::new(energy);
        Self(Equations::Energy(Arc::new(move |_| Ok(Arc::clone(&energy)))))
    }

    /// An energy that depends on the loading's deformation gradient, as [`qc_energy::Bgfc`] does.
    pub fn following<E: Energy + 'static>(
        at: impl Fn(Matrix) -> Result<E, EvalError> + Send + Sync + 'static,
    ) -> Self {
        Self(Equations::Energy(Arc::new(move |deformation| Ok(Arc::new(at(deformation)?)))))
    }

    /// A force field, to be solved by Newton–GMRES from a nearby start.
    pub fn forces(forces: impl ForceField + 'static) -> Self {
        Self(Equations::Forces { forces: Arc::new(forces), guide: None })
    }

    /// The same, with an energy whose rough minimum brings a distant start near enough.
    pub fn guided(forces: impl ForceField + 'static, guide: impl Energy + 'static) -> Self {
        Self(Equations::Forces { forces: Arc::new(forces), guide: Some(Arc::new(guide)) })
    }

    /// A force field, to be solved by the ghost-force iteration with `energy`.
    pub fn iteration(forces: impl ForceField + 'static, energy: impl Energy + 'static) -> Self {
        Self(Equations::Iteration { forces: Arc::new(forces), energy: Arc::new(energy) })
    }

    /// The forces on all nodes when the loading's gradient is `deformation`, whichever kind of
    /// coupling this is.
    pub fn force_field(&self, deformation: Matrix) -> Result<Arc<dyn ForceField>, EvalError> {
        Ok(match &self.0 {
            Equations::Energy(energies) => Arc::new(qc_core::Conservative(energies(deformation)?)),
            Equations::Forces { forces, .. } | Equations::Iteration { forces, .. } => {
                Arc::clone(forces)
            }
        })
    }

    /// The energy of all nodes likewise, unless the coupling is force-based.
    pub fn energy_at(&self, deformation: Matrix) -> Result<Option<Arc<dyn Energy>>, EvalError> {
        match &self.0 {
            Equations::Energy(energies) => energies(deformation).map(Some),
            _ => Ok(None),
        }
    }

    /// The same equations, solved from a start that is already near.
    pub(crate) fn unguided(&self) -> Self {
        match &self.0 {
            Equations::Forces { forces, .. } => Self::forces(Arc::clone(forces)),
            _ => self.clone(),
        }
    }
}

impl fmt::Debug for Coupling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            Equations::Energy(_) => "Coupling::energy",
            Equations::Forces { .. } => "Coupling::forces",
            Equations::Iteration { .. } => "Coupling::iteration",
        })
    }
}
