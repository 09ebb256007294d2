//! What a scheme says, before it is laid out for the kernels.

mod consistency;
mod difference;
mod place;
pub(crate) mod run;
mod samples;
mod terms;

pub use consistency::{Imbalance, imbalances};
pub use difference::Difference;
pub(crate) use samples::{Missed, Parts};
pub(crate) use terms::Description;
pub use terms::Terms;

use crate::ModelError;

/// A coupling scheme: a list of weighted terms.
///
/// ```
/// use qc_energy::{Difference, ModelError, Scheme, Terms};
///
/// /// Exact bonds in the upper half, extrapolated ones in the lower.
/// struct Halves;
///
/// impl Scheme<2> for Halves {
///     fn describe(&self, terms: &mut Terms<2>) -> Result<(), ModelError> {
///         for &site in terms.mesh().sites() {
///             terms.site(site, 1.0, |bond| match site.0[1] >= 0 {
///                 true => Difference::exact(bond.offset()),
///                 false => Difference::extrapolated(bond.offset()),
///             })?;
///         }
///         Ok(())
///     }
/// }
/// ```
pub trait Scheme<const D: usize> {
    /// Adds the scheme's terms. They run fastest when sites are visited in the mesh's order.
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError>;

    /// Whether a site that is no node moves with the element that holds it. If not, naming one is an
    /// error, which suits a scheme that is consistent only where the mesh is fully refined.
    fn interpolates(&self) -> bool {
        true
    }
}

impl<const D: usize, S: Scheme<D> + ?Sized> Scheme<D> for Box<S> {
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        (**self).describe(terms)
    }

    fn interpolates(&self) -> bool {
        (**self).interpolates()
    }
}

/// The kind of potential that a description is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interaction {
    /// A sum over bonds.
    Pair,
    /// A site energy that does not split into bonds.
    ManyBody,
}

impl Interaction {
    /// The kind of `potential`.
    pub fn of(potential: &qc_potential::Potential) -> Self {
        if potential.is_many_body() { Self::ManyBody } else { Self::Pair }
    }

    /// The kind that it has in a crystal. With several atoms on a site, no energy splits into the stencil's bonds.
    pub fn in_crystal<const D: usize>(
        potential: &qc_potential::Potential,
        crystal: &qc_lattice::Crystal<D>,
    ) -> Self {
        if potential.needs_stars(crystal) { Self::ManyBody } else { Self::of(potential) }
    }

    /// How many bonds apart two atoms can be and still exert a force on each other.
    pub fn ranges(self) -> usize {
        match self {
            Self::Pair => 1,
            Self::ManyBody => 2,
        }
    }
}
