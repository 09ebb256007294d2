use qc_lattice::{Region, Shape};

use crate::{Difference, Interaction, ModelError, Scheme, Terms};

/// The continuum energy: the integral of the Cauchy–Born density.
///
/// It is [`Qce`] without an atomistic region.
#[derive(Clone, Copy, Debug, Default)]
pub struct CauchyBorn;

impl<const D: usize> Scheme<D> for CauchyBorn {
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        Qce::new(Shape::nowhere()).describe(terms)
    }
}

/// The energy-based quasicontinuum method of Tadmor, Ortiz and Phillips. It has ghost forces.
///
/// Atomistic sites have their exact energy, and the others their share of the Cauchy–Born energy.
/// With a pair potential that share is the site's energy with
/// [extrapolated](Difference::extrapolated) bonds. With a many-body one, each corner of an element
/// has an equal share of it.
#[derive(Clone, Debug)]
pub struct Qce<const D: usize> {
    atomistic: Shape<D>,
}

impl<const D: usize> Qce<D> {
    /// The scheme with this atomistic region.
    pub fn new(atomistic: impl Region<D> + 'static) -> Self {
        Self { atomistic: Shape::new(atomistic) }
    }
}

impl<const D: usize> Scheme<D> for Qce<D> {
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        let atomistic = mesh.mask(&self.atomistic);
        let by_sites = terms.interaction() == Interaction::Pair;
        for (&site, &is_atomistic) in mesh.sites().iter().zip(&atomistic) {
            if is_atomistic {
                terms.site(site, 1.0, |bond| Difference::exact(bond.offset()))?;
            } else if by_sites {
                terms.site(site, 1.0, |bond| Difference::extrapolated(bond.offset()))?;
            }
        }
        if !by_sites {
            for element in mesh.elements() {
                let corners = element.nodes().iter().filter(|&&node| !atomistic[node]).count();
                terms.element(&element, corners as f64 / (D + 1) as f64)?;
            }
        }
        Ok(())
    }
}
