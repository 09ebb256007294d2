use qc_lattice::Site;

use super::sampling::sample;
use crate::{ModelError, Scheme, Terms};

/// Central summation (Beex, Peerlings and Geers): the nodes, and one site in each element for the rest.
///
/// It is the atomistic model where the mesh is fully refined. The nodes
/// take as much from each element as a canonical one holds, which in the plane leaves exactly its
/// other sites (Pick). It has ghost forces where the mesh coarsens.
#[derive(Clone, Copy, Debug, Default)]
pub struct CentralSummation;

impl<const D: usize> Scheme<D> for CentralSummation {
    #[inline(never)]
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let (mesh, canonical) = (terms.mesh(), 1.0 / (1..=D).product::<usize>() as f64);
        for &site in mesh.sites() {
            sample(terms, site, 1.0, None)?;
        }
        for element in mesh.elements().filter(|element| element.sites() > canonical) {
            let (first, corners) = (element.corners()[0], D as i32 + 1);
            let sum =
                element.corners().iter().fold(Site::ORIGIN, |sum, &corner| sum + (corner - first));
            let middle = first + Site(sum.0.map(|n| (2 * n + corners).div_euclid(2 * corners)));
            sample(terms, middle, element.sites() - canonical, Some(&element))?;
        }
        Ok(())
    }
}
