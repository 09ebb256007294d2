use std::{fmt, sync::Arc};

use qc_core::{Energy, ForceField};

/// Equations for a [`Problem`](crate::Problem), together with the way to solve them.
#[derive(Clone)]
pub struct Coupling(pub(crate) Equations);

#[derive(Clone)]
pub(crate) enum Equations {
    Energy(Arc<dyn Energy>),
    Forces { forces: Arc<dyn ForceField>, guide: Option<Arc<dyn Energy>> },
    Iteration { forces: Arc<dyn ForceField>, energy: Arc<dyn Energy> },
}

impl Coupling {
    /// An energy, to be minimised.
    pub fn energy(energy: impl Energy + 'static) -> Self {
        Self(Equations::Energy(Arc::new(energy)))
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

    /// The forces on all nodes, whichever kind of coupling this is.
    pub fn force_field(&self) -> Arc<dyn ForceField> {
        match &self.0 {
            Equations::Energy(energy) => Arc::new(qc_core::Conservative(Arc::clone(energy))),
            Equations::Forces { forces, .. } | Equations::Iteration { forces, .. } => {
                Arc::clone(forces)
            }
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
