//! A program that gives only the total energy and the forces, as the atomistic model.
//!
//! Without the energies of single atoms there is no energy to blend, so it is coupled by forces. The continuum
//! outside is linear, with the lattice constant and the elastic constants that the program gives.

mod atoms;
mod cell;
mod matched;
mod probe;
mod program;

use std::{fmt, sync::Arc};

use qc_lattice::{Crystal, Matrix, Reach, UnitCell};
use qc_potential::Potential;

pub(crate) use self::atoms::CalculatedAtoms;
pub use self::program::{Calculation, Calculator, Configuration};
use self::{cell::Expansion, matched::Matched, probe::Probe};
use crate::Error;

/// No result rests on smaller forces, and each further digit costs many calls.
const FINEST_TOLERANCE: f64 = 1e-5;
/// A force is resolved if it is this many times the noise.
const RESOLVED: f64 = 10.0;

/// A calculator with its crystal's ground state.
#[derive(Clone)]
pub(crate) struct Calculated {
    program: Arc<dyn Calculator>,
    rest: Arc<Expansion>,
    probe: Probe,
    /// The present frame's unit vectors as rows, on the axes of that ground state.
    axes: Matrix,
}

impl Calculated {
    /// From a cell of about its true size.
    pub fn near(cell: &UnitCell<3>, program: Arc<dyn Calculator>) -> Result<Self, Error> {
        let rest = Arc::new(Expansion::at_rest(cell, &*program)?);
        let probe = Probe::new(&rest.cell, &*program)?;
        Ok(Self { program, rest, probe, axes: Matrix::identity() })
    }

    /// From a cell of any size.
    pub fn from_structure(cell: &UnitCell<3>, program: Arc<dyn Calculator>) -> Result<Self, Error> {
        Self::near(&cell::scaled_to_well(cell, &*program)?, program)
    }

    pub fn crystal(&self) -> Result<Crystal<3>, Error> {
        // A many-body potential's influence is twice its range.
        let range = matched::cutoff(&self.rest.cell).max(0.5 * self.influence());
        Ok(Crystal::from_cell(&self.rest.cell, Reach::Cutoff(range))?)
    }

    /// The potential of the continuum.
    pub fn continuum(&self) -> Result<Potential, Error> {
        let matched = Potential::site(Matched::new(Arc::clone(&self.rest), self.axes)?);
        Ok(matched.with_linear_continuum().with_label("a calculator's continuum"))
    }

    /// The same in the frame whose unit vectors are the rows of `axes`.
    pub fn in_frame(&self, axes: Matrix) -> Self {
        Self { axes: axes * self.axes, ..self.clone() }
    }

    pub fn influence(&self) -> f64 {
        self.probe.influence
    }

    pub fn finest_tolerance(&self) -> f64 {
        FINEST_TOLERANCE.max(RESOLVED * self.probe.noise)
    }

    pub fn atoms<const D: usize>(
        &self,
        mesh: &qc_lattice::Mesh<D>,
        needed: &[bool],
    ) -> CalculatedAtoms {
        CalculatedAtoms::new(Arc::clone(&self.program), self.probe, mesh, needed)
    }
}

impl fmt::Debug for Calculated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a calculator with the {:?}", self.probe)
    }
}
