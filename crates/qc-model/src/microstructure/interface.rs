//! What has come too near the end of the atomistic region.

use std::fmt;

use qc_lattice::{Site, Vector};

use super::order::{Atoms, Order};
use crate::{Error, Problem};

/// A reason why a coupled result may be the coupling's and not the crystal's, with its undeformed position.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum AtInterface {
    /// Atoms are out of crystalline order there, as in a dislocation's core, a stacking fault or a new surface.
    Defect(Vector),
    /// The unstable mode strains the crystal most there.
    Mode(Vector),
    /// The indenter touches the body there.
    Contact(Vector),
}

impl AtInterface {
    /// A fixed word for it, for files and scripts.
    pub fn name(self) -> &'static str {
        match self {
            Self::Defect(_) => "defect",
            Self::Mode(_) => "mode",
            Self::Contact(_) => "contact",
        }
    }
}

impl fmt::Display for AtInterface {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (what, at) = match self {
            Self::Defect(at) => ("a defect lies", at),
            Self::Mode(at) => ("the unstable mode is strongest", at),
            Self::Contact(at) => ("the indenter touches", at),
        };
        write!(
            f,
            "{what} at the interface or beyond it, at ({:.2}, {:.2}, {:.2})",
            at.x, at.y, at.z
        )
    }
}

impl<const D: usize> Problem<D> {
    /// What lies on the atomistic region's outermost sites or beyond them, where a coupling can pin it or cause it.
    ///
    /// The displacement and any unstable mode are those of all nodes. At most one place of each kind is given.
    #[inline(never)]
    pub fn at_interface(
        &self,
        load: f64,
        displacement: &[f64],
        mode: Option<&[f64]>,
    ) -> Result<Vec<AtInterface>, Error> {
        let (mesh, inside) = (self.mesh(), self.mesh().mask(self.atomistic()));
        let is_exposed = |node: usize| {
            let mut ends = Site::edges().filter_map(|edge| mesh.node(mesh.sites()[node] + edge));
            !inside[node] || ends.any(|end| !inside[end])
        };
        let place = |node: usize| mesh.lattice().position(mesh.sites()[node]);
        let order = Atoms::new(mesh, displacement)?.order(is_exposed);
        let defect = order.iter().position(|&order| order == Order::Defect);
        let mut found = Vec::from_iter(defect.map(place).map(AtInterface::Defect));
        if let Some(mode) = mode {
            let strains = mesh.elements().zip(mesh.gradients(mode)?);
            let strongest =
                strains.max_by(|a, b| a.1.norm_squared().total_cmp(&b.1.norm_squared()));
            let node = strongest.and_then(|(element, _)| {
                element.nodes().iter().copied().find(|&node| is_exposed(node))
            });
            found.extend(node.map(place).map(AtInterface::Mode));
        }
        if let Some(contact) = self.contact.as_ref().map(|contact| contact.at(load)) {
            let mut nodes = contact
                .near(displacement, 0.0)
                .map(|atom| atom / mesh.crystal().sublattices().len());
            found.extend(nodes.find(|&node| is_exposed(node)).map(place).map(AtInterface::Contact));
        }
        Ok(found)
    }
}
