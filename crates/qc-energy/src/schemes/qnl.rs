use qc_lattice::{Region, Shape};

use super::limit_range;
use crate::{Difference, ModelError, Scheme, Terms};

/// The quasi-nonlocal method of Shimokawa, Mortensen, Schiøtz and Jacobsen.
///
/// A bond is [extrapolated](Difference::extrapolated) if both its ends are in the continuum, and
/// exact otherwise. That leaves no ghost force for a pair potential whose bonds span at most two
/// nearest-neighbour steps: four shells in fcc. Anything else is refused. Atoms that come within
/// the cutoff without a bond in the stencil interact exactly everywhere, which leaves none either.
#[derive(Clone, Debug)]
pub struct Qnl<const D: usize> {
    atomistic: Shape<D>,
}

impl<const D: usize> Qnl<D> {
    /// The scheme with this atomistic region.
    pub fn new(atomistic: impl Region<D> + 'static) -> Self {
        Self { atomistic: Shape::new(atomistic) }
    }
}

impl<const D: usize> Scheme<D> for Qnl<D> {
    fn interpolates(&self) -> bool {
        false
    }

    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        limit_range("QNL", mesh.crystal(), 2)?;
        let atomistic = mesh.mask(&self.atomistic);
        for (&site, &here) in mesh.sites().iter().zip(&atomistic) {
            for bond in mesh.crystal().bonds() {
                let step = bond.offset();
                let exact = here || mesh.node(site + step).is_some_and(|there| atomistic[there]);
                let difference =
                    if exact { Difference::exact(step) } else { Difference::extrapolated(step) };
                terms.bond(site, bond, 0.5, &difference)?;
            }
        }
        terms.new_bonds(&Shape::everywhere(), |_, _| true)
    }
}
