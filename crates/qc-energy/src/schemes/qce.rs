use qc_lattice::{Element, Region, Shape, Site};

use crate::{Difference, Interaction, ModelError, Scheme, Terms};

/// The continuum energy: the integral of the Cauchy–Born density.
///
/// It is [`Qce`] without an atomistic region.
#[derive(Clone, Copy, Debug, Default)]
pub struct CauchyBorn;

impl<const D: usize> Scheme<D> for CauchyBorn {
    fn interpolates(&self) -> bool {
        false
    }

    #[inline(never)]
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        Qce::new(Shape::nowhere()).describe(terms)
    }
}

/// The energy-based quasicontinuum method of Tadmor, Ortiz and Phillips. It has ghost forces.
///
/// Atomistic sites have their exact energy, and the others their share of the Cauchy–Born energy.
/// With a pair potential that share is the site's energy with
/// [extrapolated](Difference::extrapolated) bonds, which a coarse mesh matches through its
/// elements' weights. With a many-body one, each corner of an element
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
    fn interpolates(&self) -> bool {
        false
    }

    #[inline(never)]
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        let atomistic = mesh.mask(&self.atomistic);
        let is_pair = terms.interaction() == Interaction::Pair;
        let by_sites = is_pair && mesh.is_full();
        for (&site, &is_atomistic) in mesh.sites().iter().zip(&atomistic) {
            if is_atomistic {
                terms.site(site, 1.0, |bond| Difference::exact(bond.offset()))?;
            } else if by_sites {
                for bond in mesh.crystal().bonds() {
                    terms.bond(site, bond, 0.5, &Difference::extrapolated(bond.offset()))?;
                }
            }
        }
        let corners =
            |element: &Element<D>| element.nodes().iter().filter(|&&n| !atomistic[n]).count();
        if is_pair {
            let by_bonds = 1..=D + usize::from(by_sites);
            let (elements, atomistic) =
                (mesh.elements().filter(|e| by_bonds.contains(&corners(e))), atomistic.clone());
            terms
                .new_element_bonds(elements, move |e, step| continuum_share(e, &atomistic, step))?;
        }
        if by_sites {
            return Ok(());
        }
        for element in mesh.elements() {
            let corners = corners(&element);
            if is_pair && (1..=D).contains(&corners) {
                terms.element_bonds(&element, |bond| {
                    continuum_share(&element, &atomistic, bond.offset())
                })?;
            } else {
                terms.element(&element, corners as f64 / (D + 1) as f64)?;
            }
        }
        Ok(())
    }
}

/// An element's term for a bond belongs to the corners whose extrapolation uses that element: those
/// from which the bond, or its opposite, points into it. Their hat functions change fastest.
fn continuum_share<const D: usize>(element: &Element<D>, atomistic: &[bool], step: Site<D>) -> f64 {
    let rate = |hat: [f64; D]| (0..D).map(|k| hat[k] * f64::from(step.0[k])).sum::<f64>().abs();
    let fastest = element.lattice_gradients().map(rate).fold(0.0, f64::max);
    let owners = || {
        element.lattice_gradients().zip(element.nodes()).filter(|&(hat, _)| rate(hat) == fastest)
    };
    owners().filter(|&(_, &node)| !atomistic[node]).count() as f64 / owners().count() as f64
}
