use std::{error::Error, sync::Arc};

/// Why a model could not be set up or evaluated.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EvalError {
    /// A slice does not have one entry per unknown.
    #[error("expected {expected} values, one per unknown, but got {found}")]
    WrongLength {
        /// The number of unknowns.
        expected: usize,
        /// The length of the slice.
        found: usize,
    },
    /// An input is NaN or infinite.
    #[error("input value {index} is not finite")]
    NonFiniteInput {
        /// Its position in the slice.
        index: usize,
    },
    /// The inputs were finite, but the energy or a force is not.
    #[error("the energy or a force is not finite")]
    NonFiniteResult,
    /// Two interacting atoms are in the same place.
    #[error("the atoms at nodes {first} and {second} coincide")]
    CoincidentAtoms {
        /// One node of the bond.
        first: usize,
        /// Another node of the bond.
        second: usize,
    },
    /// An electron density lies outside the range of the embedding function.
    #[error(
        "the electron density {density} lies outside the potential's range 0 to {limit}; \
         the crystal is compressed too far, or the table must be extrapolated"
    )]
    DensityOutOfRange {
        /// The density.
        density: f64,
        /// The end of the range.
        limit: f64,
    },
    /// An atom has more neighbours within the cutoff than any sound state gives it.
    #[error(
        "the body has collapsed at node {node}: too many atoms lie within the cutoff; \
         if atoms slip there, it must lie in the atomistic region"
    )]
    Collapsed {
        /// The atom's node, or a corner of its element.
        node: usize,
    },
    /// No unknown is left to solve for.
    #[error("every unknown is clamped, so there is nothing to solve for")]
    AllClamped,
    /// The body can translate freely.
    #[error("nothing holds component {component} in place; clamp at least one site")]
    NothingClamped {
        /// The displacement component, from zero.
        component: usize,
    },
    /// A matrix or a pattern is not square.
    #[error("a {rows} by {columns} matrix was given where a square one is needed")]
    NotSquare {
        /// Its rows.
        rows: usize,
        /// Its columns.
        columns: usize,
    },
    /// A model's own error, for models outside this library.
    #[error(transparent)]
    Model(Arc<dyn Error + Send + Sync>),
}

impl EvalError {
    /// Wraps the error of a user's model.
    pub fn model(error: impl Error + Send + Sync + 'static) -> Self {
        Self::Model(Arc::new(error))
    }

    /// Fails unless `values` has `expected` entries.
    pub fn check_length<T>(expected: usize, values: &[T]) -> Result<(), Self> {
        match values.len() {
            found if found == expected => Ok(()),
            found => Err(Self::WrongLength { expected, found }),
        }
    }

    /// Fails unless `values` has `expected` entries, all finite.
    pub fn check_input(expected: usize, values: &[f64]) -> Result<(), Self> {
        Self::check_length(expected, values)?;
        match values.iter().position(|value| !value.is_finite()) {
            Some(index) => Err(Self::NonFiniteInput { index }),
            None => Ok(()),
        }
    }
}
