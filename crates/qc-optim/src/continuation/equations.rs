use std::fmt;

use qc_core::{Conservative, Energy, EvalError, Family, ForceField};

/// A family without its type, so that the algorithms are compiled once.
type Members<'a> = Box<dyn Fn(f64) -> Result<Box<dyn ForceField + 'a>, EvalError> + 'a>;

/// The equations of a [`Branch`](super::Branch), which also say what it is tested for.
///
/// They may depend on the load in any way.
pub struct BranchEquations<'a> {
    pub(super) forces: Members<'a>,
    pub(super) energies: Option<Members<'a>>,
    pub(super) is_tested: bool,
}

impl<'a> BranchEquations<'a> {
    /// The equilibria of a family of force fields, tested for folds and for loss of stability.
    pub fn new<F: Family<Member: ForceField + 'a> + 'a>(family: F) -> Self {
        let forces: Members<'a> = Box::new(move |load| Ok(Box::new(family.at(load)?)));
        Self { forces, energies: None, is_tested: true }
    }

    /// Also tests that the [ghost-force iteration](crate::GhostForceIteration) with these energies
    /// converges.
    pub fn iterated_with<E: Family<Member: Energy + 'a> + 'a>(self, energies: E) -> Self {
        let energies: Members<'a> =
            Box::new(move |load| Ok(Box::new(Conservative(energies.at(load)?))));
        Self { energies: Some(energies), ..self }
    }

    /// Tests nothing, so that the branch goes on round folds and through unstable states.
    pub fn untested(self) -> Self {
        Self { is_tested: false, ..self }
    }
}

impl fmt::Debug for BranchEquations<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BranchEquations")
            .field("is_iterated", &self.energies.is_some())
            .field("is_tested", &self.is_tested)
            .finish_non_exhaustive()
    }
}
