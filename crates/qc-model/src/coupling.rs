use std::{
    fmt,
    sync::{Arc, LazyLock},
};

use qc_core::{Conservative, Energy, EvalError, ForceField};
use qc_lattice::Matrix;

use crate::{
    Error, Method,
    contact::{Contact, Pressed},
};

/// What a model may depend on: the load, if it is known, and the homogeneous part of the loading.
#[derive(Clone, Copy)]
pub(crate) struct Stage {
    pub load: Option<f64>,
    pub deformation: Matrix,
}

type Staged<M> = Arc<dyn Fn(Stage) -> Result<Arc<M>, EvalError> + Send + Sync>;

type Twin = Result<Option<Equations>, Error>;
type MakeTwin = Box<dyn FnOnce() -> Twin + Send>;

/// Equations for a [`Problem`](crate::Problem), together with the way to solve them.
#[derive(Clone)]
pub struct Coupling {
    pub(crate) equations: Equations,
    /// The same equations without the jumps of the potential's tables, if it has any. Only a search
    /// needs them, so they are made at first use.
    pub(crate) without_jumps: Option<Arc<LazyLock<Twin, MakeTwin>>>,
    /// The built-in method that it is, which tells the stress where the atoms are.
    pub(crate) method: Option<Method>,
}

#[derive(Clone)]
pub(crate) enum Equations {
    Energy(Staged<dyn Energy>),
    Forces { forces: Staged<dyn ForceField>, guide: Option<Arc<dyn Energy>> },
    Iteration { forces: Arc<dyn ForceField>, energy: Arc<dyn Energy> },
}

impl Stage {
    fn known_load(self) -> Result<f64, EvalError> {
        self.load.ok_or_else(|| {
            EvalError::model(Error::WrongCoupling("no model that depends on the load itself"))
        })
    }
}

fn constant<M: ?Sized + Send + Sync + 'static>(model: Arc<M>) -> Staged<M> {
    Arc::new(move |_| Ok(Arc::clone(&model)))
}

impl From<Equations> for Coupling {
    fn from(equations: Equations) -> Self {
        Self { equations, without_jumps: None, method: None }
    }
}

impl Coupling {
    /// An energy, to be minimised.
    pub fn energy(energy: impl Energy + 'static) -> Self {
        Equations::Energy(constant(Arc::new(energy))).into()
    }

    /// An energy that depends on the loading's deformation gradient, as [`qc_energy::Bgfc`] does.
    pub fn following<E: Energy + 'static>(
        at: impl Fn(Matrix) -> Result<E, EvalError> + Send + Sync + 'static,
    ) -> Self {
        Equations::Energy(Arc::new(move |stage| Ok(Arc::new(at(stage.deformation)?)))).into()
    }

    /// An energy that depends on the load in any way, as one with an indenter does. It is called at
    /// every iteration, so it should assemble nothing.
    pub fn loaded_energy<E: Energy + 'static>(
        at: impl Fn(f64) -> Result<E, EvalError> + Send + Sync + 'static,
    ) -> Self {
        Equations::Energy(Arc::new(move |stage| Ok(Arc::new(at(stage.known_load()?)?)))).into()
    }

    /// A force field, to be solved by Newton–GMRES from a nearby start.
    pub fn forces(forces: impl ForceField + 'static) -> Self {
        Equations::Forces { forces: constant(Arc::new(forces)), guide: None }.into()
    }

    /// The same for one that depends on the load in any way, as one with a follower force does.
    pub fn loaded_forces<F: ForceField + 'static>(
        at: impl Fn(f64) -> Result<F, EvalError> + Send + Sync + 'static,
    ) -> Self {
        let forces: Staged<dyn ForceField> =
            Arc::new(move |stage| Ok(Arc::new(at(stage.known_load()?)?)));
        Equations::Forces { forces, guide: None }.into()
    }

    /// A force field, with an energy whose rough minimum brings a distant start near enough.
    pub fn guided(forces: impl ForceField + 'static, guide: impl Energy + 'static) -> Self {
        Equations::Forces { forces: constant(Arc::new(forces)), guide: Some(Arc::new(guide)) }
            .into()
    }

    /// A force field, to be solved by the ghost-force iteration with `energy`.
    pub fn iteration(forces: impl ForceField + 'static, energy: impl Energy + 'static) -> Self {
        Equations::Iteration { forces: Arc::new(forces), energy: Arc::new(energy) }.into()
    }

    /// The forces on all nodes when the loading's gradient is `deformation`, whichever kind of
    /// coupling this is. One that needs the load itself fails; see
    /// [`Problem::force_field`](crate::Problem::force_field).
    pub fn force_field(&self, deformation: Matrix) -> Result<Arc<dyn ForceField>, EvalError> {
        self.equations.forces(Stage { load: None, deformation })
    }

    /// The energy of all nodes likewise, unless the coupling is force-based.
    pub fn energy_at(&self, deformation: Matrix) -> Result<Option<Arc<dyn Energy>>, EvalError> {
        self.equations.energy(Stage { load: None, deformation })
    }

    /// The same equations, solved from a start that is already near.
    pub(crate) fn unguided(&self) -> Self {
        match &self.equations {
            Equations::Forces { forces, .. } => {
                Equations::Forces { forces: Arc::clone(forces), guide: None }.into()
            }
            _ => self.clone(),
        }
    }

    /// The equations that a search follows, unless they are this coupling's own.
    pub(crate) fn twin(&self) -> Result<Option<&Equations>, Error> {
        let Some(twin) = &self.without_jumps else { return Ok(None) };
        LazyLock::force(twin).as_ref().map(Option::as_ref).map_err(Error::clone)
    }
}

impl Equations {
    /// The same with an indenter.
    pub fn pressed(&self, contact: Contact) -> Self {
        let fixed = |energy: &Arc<dyn Energy>| -> Arc<dyn Energy> {
            Arc::new(Pressed { model: Arc::clone(energy), contact: contact.clone() })
        };
        match self.clone() {
            Self::Energy(at) => Self::Energy(Arc::new(move |stage| {
                Ok(Arc::new(Pressed { model: at(stage)?, contact: contact.clone() }))
            })),
            Self::Forces { forces, guide } => Self::Forces {
                guide: guide.as_ref().map(fixed),
                forces: Arc::new(move |stage| {
                    Ok(Arc::new(Pressed { model: forces(stage)?, contact: contact.clone() }))
                }),
            },
            Self::Iteration { forces, energy } => Self::Iteration {
                energy: fixed(&energy),
                forces: Arc::new(Pressed { model: forces, contact }),
            },
        }
    }

    pub fn forces(&self, stage: Stage) -> Result<Arc<dyn ForceField>, EvalError> {
        match self {
            Self::Energy(energies) => Ok(Arc::new(Conservative(energies(stage)?))),
            Self::Forces { forces, .. } => forces(stage),
            Self::Iteration { forces, .. } => Ok(Arc::clone(forces)),
        }
    }

    pub fn energy(&self, stage: Stage) -> Result<Option<Arc<dyn Energy>>, EvalError> {
        match self {
            Self::Energy(energies) => energies(stage).map(Some),
            _ => Ok(None),
        }
    }
}

impl fmt::Debug for Coupling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.equations {
            Equations::Energy(_) => "Coupling::energy",
            Equations::Forces { .. } => "Coupling::forces",
            Equations::Iteration { .. } => "Coupling::iteration",
        })
    }
}
