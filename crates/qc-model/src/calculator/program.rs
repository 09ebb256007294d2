//! What a calculator is asked, and what it answers.

use std::sync::Arc;

use qc_lattice::{Matrix, Species, Vector};
use qc_potential::PotentialError;

/// Any program that gives the energy of some atoms and the forces on them, in eV and ångströms.
///
/// [`Material::calculated`](crate::Material::calculated) makes it the atomistic model of the force-based methods. It
/// should not depend on where the atoms are as a whole or on how they are turned, and its range must be finite.
pub trait Calculator: Send + Sync + 'static {
    /// Its own failures are [`PotentialError::Foreign`].
    fn calculate(&self, configuration: &Configuration) -> Result<Calculation, PotentialError>;
}

impl<C: Calculator + ?Sized> Calculator for Arc<C> {
    fn calculate(&self, configuration: &Configuration) -> Result<Calculation, PotentialError> {
        (**self).calculate(configuration)
    }
}

/// Some atoms in empty space, which may repeat.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Configuration {
    /// They need not lie in one repeated cell.
    pub positions: Vec<Vector>,
    /// One for each position.
    pub species: Vec<Species>,
    /// From none to three steps by which the atoms repeat. A step may be shorter than the range of the forces.
    pub periods: Vec<Vector>,
}

/// What a [`Calculator`] finds.
#[derive(Clone, Debug, PartialEq)]
pub struct Calculation {
    pub(super) energy: f64,
    pub(super) forces: Vec<Vector>,
    pub(super) stress: Option<Matrix>,
}

impl Calculation {
    /// The energy of one repeated cell, and the force on each atom.
    pub fn new(energy: f64, forces: Vec<Vector>) -> Self {
        Self { energy, forces, stress: None }
    }

    /// Adds the stress of atoms with three periods, which is positive in tension. Without it, the elastic constants
    /// come from differences of the energy, and that needs double precision.
    pub fn with_stress(self, stress: Matrix) -> Self {
        Self { stress: Some(stress), ..self }
    }
}

/// An answer that is whole and finite.
pub(super) fn ask(
    program: &dyn Calculator,
    configuration: &Configuration,
) -> Result<Calculation, PotentialError> {
    let (found, atoms) = (program.calculate(configuration)?, configuration.positions.len());
    let fault =
        |what: String| Err(PotentialError::Foreign(format!("the calculator gave {what}").into()));
    if found.forces.len() != atoms {
        return fault(format!("{} forces for {atoms} atoms", found.forces.len()));
    }
    let mut numbers = found.forces.iter().flatten().chain(found.stress.iter().flatten());
    match found.energy.is_finite() && numbers.all(|number| number.is_finite()) {
        true => Ok(found),
        false => fault("an energy, a force or a stress that is not finite".into()),
    }
}
