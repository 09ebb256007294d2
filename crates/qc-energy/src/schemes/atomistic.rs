use crate::{Difference, ModelError, Scheme, Terms};

/// The exact energy: every site sees its true neighbours.
#[derive(Clone, Copy, Debug, Default)]
pub struct Atomistic;

impl<const D: usize> Scheme<D> for Atomistic {
    fn interpolates(&self) -> bool {
        false
    }

    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        for &site in terms.mesh().sites() {
            terms.site(site, 1.0, |bond| Difference::exact(bond.offset()))?;
        }
        Ok(())
    }
}
