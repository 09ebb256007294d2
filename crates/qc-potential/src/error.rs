use qc_lattice::GeometryError;

/// Why a potential or one of its properties could not be computed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PotentialError {
    /// A parameter is out of range.
    #[error("the {name} must be positive and finite, but is {value}")]
    NotPositive {
        /// What the parameter is.
        name: &'static str,
        /// Its value.
        value: f64,
    },
    /// A parameter is out of range in another way.
    #[error("the {name} must be {requirement}")]
    BadParameter {
        /// Which parameter.
        name: &'static str,
        /// What it must be.
        requirement: &'static str,
    },
    /// Several species, or several atoms on a site, need a cutoff.
    #[error(
        "several species or several atoms on a site need a potential with a cutoff; \
         `Tapered` gives one to any pair potential"
    )]
    NeedsCutoff,
    /// A crystal or a solute has a species that the potential lacks.
    #[error(
        "there are atoms of species {found}, but the potential has only {known}, numbered from 0"
    )]
    UnknownSpecies {
        /// The species.
        found: usize,
        /// How many the potential has.
        known: usize,
    },
    /// An electron density lies beyond the table of the embedding energy.
    #[error(
        "the electron density {density} lies beyond the potential's table, which ends at {limit}"
    )]
    DensityOutOfRange {
        /// The density.
        density: f64,
        /// The end of the table.
        limit: f64,
    },
    /// The atoms of a cell, or its shape, come to no rest.
    #[error("the unit cell finds no equilibrium of its atoms near this state")]
    NoEquilibrium,
    /// A potential from outside this library failed, with its own message.
    #[error("{0}")]
    Foreign(std::sync::Arc<str>),
    /// A table cannot be interpolated.
    #[error("the table {0}")]
    BadTable(&'static str),
    /// The energy per atom has no minimum among the spacings that were searched.
    #[error("the crystal has no ground state with a lattice constant from {from:.4} to {to:.4}")]
    NoGroundState {
        /// The least lattice constant searched.
        from: f64,
        /// The greatest.
        to: f64,
    },
    /// The ground state needs a density beyond the table of the embedding energy.
    #[error(
        "the density table ends too early: the crystal's energy is still falling at {limit:.4}, the \
         greatest density for which the embedding energy is given"
    )]
    ShortDensityTable {
        /// The density at which the table ends.
        limit: f64,
    },
    /// A deformation is not finite, collapses a bond, or takes the density out of range.
    #[error("the potential is not defined at this deformation")]
    Undefined,
    /// Some strain lowers the energy.
    #[error("the crystal is elastically unstable")]
    Unstable,
    /// The crystal could not be built.
    #[error(transparent)]
    Geometry(#[from] GeometryError),
}

pub(crate) fn positive(name: &'static str, value: f64) -> Result<f64, PotentialError> {
    if value > 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(PotentialError::NotPositive { name, value })
    }
}
