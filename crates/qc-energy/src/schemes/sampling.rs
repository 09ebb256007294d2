//! What the summation rules share.

use qc_lattice::{Element, Mesh, Region, Site};

use crate::{Difference, ModelError, Terms};

/// Whether a site is an atom of the body that the mesh moves.
pub(super) fn is_held<const D: usize>(mesh: &Mesh<D>, site: Site<D>) -> bool {
    mesh.node(site).is_some()
        || (mesh.domain().contains(site) && mesh.coarse_element_at(site).is_some())
}

/// Adds a site that stands for `weight` sites of the coarse element `host`, or of none.
///
/// At the mesh's rim it would pass for that many surface atoms, so there the element's own
/// Cauchy–Born energy takes its place.
pub(super) fn sample<const D: usize>(
    terms: &mut Terms<'_, D>,
    site: Site<D>,
    weight: f64,
    host: Option<&Element<D>>,
) -> Result<(), ModelError> {
    let mesh = terms.mesh();
    let is_surrounded = || {
        is_held(mesh, site)
            && mesh.crystal().bonds().iter().all(|bond| is_held(mesh, site + bond.offset()))
    };
    match host {
        Some(element) if !is_surrounded() => terms.element(element, weight / element.sites()),
        _ => terms.site(site, weight, |bond| Difference::exact(bond.offset())),
    }
}
