use qc_lattice::{Region, Shape, Site};

use super::limit_range;
use crate::{Difference, ModelError, Scheme, Terms};

/// The six edges of a site in angular order. Each is the sum of the two beside it.
const RING: [Site<2>; 6] =
    [Site([1, 0]), Site([1, 1]), Site([0, 1]), Site([-1, 0]), Site([-1, -1]), Site([0, -1])];

/// Ortner and Zhang's geometry-reconstruction coupling, for nearest neighbours in two dimensions.
///
/// An atomistic site sees a continuum neighbour as ⅔ of the true bond plus ⅓ of the two bonds
/// beside it. It has no ghost force, for many-body potentials too.
#[derive(Clone, Debug)]
pub struct Grac {
    atomistic: Shape<2>,
}

impl Grac {
    /// The scheme with this atomistic region, whose outermost sites are the interface.
    pub fn new(atomistic: impl Region<2> + 'static) -> Self {
        Self { atomistic: Shape::new(atomistic) }
    }
}

impl Scheme<2> for Grac {
    fn interpolates(&self) -> bool {
        false
    }

    fn describe(&self, terms: &mut Terms<'_, 2>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        limit_range("GRAC", mesh.crystal(), 1)?;
        let atomistic = mesh.mask(&self.atomistic);
        for (&site, _) in mesh.sites().iter().zip(&atomistic).filter(|(_, inside)| **inside) {
            terms.site(site, 1.0, |bond| {
                let step = bond.offset();
                let is_continuum = mesh.node(site + step).is_some_and(|node| !atomistic[node]);
                match RING.iter().position(|&edge| edge == step).filter(|_| is_continuum) {
                    Some(k) => {
                        let beside = Difference::exact(RING[(k + 5) % 6])
                            + Difference::exact(RING[(k + 1) % 6]);
                        2.0 / 3.0 * Difference::exact(step) + 1.0 / 3.0 * beside
                    }
                    None => Difference::exact(step),
                }
            })?;
        }
        for element in mesh.elements() {
            let continuum = element.nodes().iter().filter(|&&node| !atomistic[node]).count();
            terms.element(&element, continuum as f64 / 3.0)?;
        }
        Ok(())
    }
}
