mod delaunay;
mod faces;
mod field;
mod fitting;
mod grading;
mod index;
mod indicator;
mod periodic;
mod slipped;
mod slit;
mod transfer;
mod validate;

use std::{
    fmt,
    sync::{Arc, OnceLock},
};

pub use grading::Grading;
pub use indicator::{ErrorEstimate, Refinement};

use self::{index::SiteIndex, transfer::Locator};
use crate::{
    Bond, Crystal, Domain, Element, GeometryError, Lattice, MeshFault, Region, Shape, Site,
    Species, Vector, element::canonical_simplices,
};

/// The sites that carry unknowns, called *nodes*, and the elements between them. Cheap to clone.
///
/// Nodes are numbered in the order of their sites. A field on the mesh is a flat slice that holds
/// the [`components`](Crystal::components) of node 0, then those of node 1, and so on. If the crystal
/// has several [sublattices](Crystal::sublattices), a node holds those of each in turn, also where one is empty.
#[derive(Clone)]
pub struct Mesh<const D: usize>(Arc<Parts<D>>);

struct Parts<const D: usize> {
    crystal: Crystal<D>,
    domain: Domain<D>,
    sites: Vec<Site<D>>,
    index: SiteIndex<D>,
    /// The nodes of each element, unless the mesh is full and they follow from the sites.
    elements: Option<Vec<[u32; 4]>>,
    /// Their corners in a periodic domain, where some are images of nodes.
    corners: Vec<[Site<D>; 4]>,
    locator: OnceLock<Locator<D>>,
}

impl<const D: usize> Mesh<D> {
    /// The mesh in which every site of the domain is a node, with the canonical triangulation.
    #[inline(never)]
    pub fn full(crystal: &Crystal<D>, domain: &Domain<D>) -> Result<Self, GeometryError> {
        domain.check_memory(domain.estimated_sites(), crystal.bytes_per_node())?;
        domain.check_scan()?;
        let sites: Vec<Site<D>> = domain.sites().collect();
        if sites.is_empty() {
            return Err(GeometryError::EmptyDomain);
        }
        let index = SiteIndex::new(&sites);
        Ok(Self(Arc::new(Parts {
            crystal: crystal.clone(),
            domain: domain.clone(),
            sites,
            index,
            elements: None,
            corners: Vec::new(),
            locator: OnceLock::new(),
        })))
    }

    /// The mesh of these elements, with some further nodes. Unused corners repeat the last one.
    fn assemble(
        crystal: &Crystal<D>,
        domain: &Domain<D>,
        corners: &[[Site<D>; 4]],
        further: impl Iterator<Item = Site<D>>,
    ) -> Result<Self, GeometryError> {
        if let Some(flat) =
            corners.iter().position(|&corners| Element::new([0; 4], corners).is_none())
        {
            return Err(MeshFault::Flat.at(flat));
        }
        let mut sites: Vec<Site<D>> = corners
            .iter()
            .flatten()
            .copied()
            .chain(further)
            .map(|site| domain.wrap(site))
            .collect::<rustc_hash::FxHashSet<_>>()
            .into_iter()
            .collect();
        if sites.is_empty() {
            return Err(GeometryError::EmptyDomain);
        }
        sites.sort_unstable();
        let index = SiteIndex::new(&sites);
        let node = |site| index.get(domain.wrap(site)).expect("every corner is a node") as u32;
        let elements = Some(corners.iter().map(|corners| corners.map(node)).collect());
        Ok(Self(Arc::new(Parts {
            crystal: crystal.clone(),
            domain: domain.clone(),
            sites,
            index,
            elements,
            corners: if domain.periods().is_empty() { Vec::new() } else { corners.into() },
            locator: OnceLock::new(),
        })))
    }

    /// A rough estimate of the peak memory, in bytes, of assembling and relaxing a model on it.
    /// This is what [`Domain::with_memory_limit`] limits.
    pub fn estimated_memory(&self) -> f64 {
        let crystal = self.crystal();
        self.sites().len() as f64
            * if self.is_full() {
                crystal.bytes_per_node()
            } else {
                crystal.bytes_per_coarse_node()
            }
    }

    /// Whether this is a [`full`](Self::full) mesh.
    pub fn is_full(&self) -> bool {
        self.0.elements.is_none()
    }

    /// The nodes on the surface of the coarse part of the mesh. A full mesh has none, and a
    /// crack's faces do not count.
    #[inline(never)]
    pub fn rim(&self) -> Shape<D> {
        if self.is_full() {
            return Shape::nowhere();
        }
        let elements: Vec<_> = self.elements().collect();
        let mut is_coarse = vec![false; self.sites().len()];
        let coarse = elements.iter().filter(|element| !element.is_canonical());
        coarse.flat_map(Element::nodes).for_each(|&node| is_coarse[node] = true);
        let faces = self.domain().slit().map(|slit| slit::Faces::new(slit, self.lattice()));
        let on_surface =
            self.surface(&elements, |site| faces.as_ref().is_some_and(|faces| faces.hold(site)));
        Shape::from_sites(
            (0..is_coarse.len())
                .filter(|&node| is_coarse[node] && on_surface[node])
                .map(|node| self.sites()[node]),
        )
    }

    /// For each node, whether it lies on a facet that has one element only, and is not all `ignored`.
    fn surface(&self, elements: &[Element<D>], ignored: impl Fn(Site<D>) -> bool) -> Vec<bool> {
        let mut on_surface = vec![false; self.sites().len()];
        for (element, opposite) in validate::open_facets(elements) {
            let nodes =
                elements[element].nodes().iter().enumerate().filter(|&(k, _)| k != opposite);
            if !nodes.clone().all(|(_, &node)| ignored(self.sites()[node])) {
                nodes.for_each(|(_, &node)| on_surface[node] = true);
            }
        }
        on_surface
    }

    /// The crystal.
    pub fn crystal(&self) -> &Crystal<D> {
        &self.0.crystal
    }

    /// The crystal's lattice.
    pub fn lattice(&self) -> &Lattice<D> {
        self.0.crystal.lattice()
    }

    /// The domain.
    pub fn domain(&self) -> &Domain<D> {
        &self.0.domain
    }

    /// The site of each node.
    pub fn sites(&self) -> &[Site<D>] {
        &self.0.sites
    }

    /// The undeformed position of each node or, with several sublattices, of each on every node.
    pub fn positions(&self) -> impl Iterator<Item = Vector> + '_ {
        let offsets = self.crystal().offsets();
        self.site_positions().flat_map(move |x| offsets.clone().map(move |offset| x + offset))
    }

    /// The position of each node's site.
    pub fn site_positions(&self) -> impl Iterator<Item = Vector> + '_ {
        self.sites().iter().map(|&site| self.lattice().position(site))
    }

    /// What each of the [`positions`](Self::positions) holds.
    pub fn occupants(&self) -> Vec<Option<Species>> {
        let usual: Vec<_> =
            self.crystal().sublattices().iter().map(|place| place.species).collect();
        let mut occupants = usual.repeat(self.sites().len());
        for (atom, &occupant) in self.domain().occupants() {
            if let Some(node) = self.node(atom.site).filter(|_| atom.sublattice < usual.len()) {
                occupants[node * usual.len() + atom.sublattice] = occupant;
            }
        }
        occupants
    }

    /// Whether its crystal is [simple](Crystal::is_simple), and no single atom was changed.
    pub fn is_simple(&self) -> bool {
        self.crystal().is_simple() && self.domain().occupants().is_empty()
    }

    /// The length of a field.
    pub fn unknowns(&self) -> usize {
        self.sites().len() * self.unknowns_per_node()
    }

    /// The values that a field has on a node: sublattices times components.
    pub fn unknowns_per_node(&self) -> usize {
        self.crystal().sublattices().len() * self.crystal().components()
    }

    /// The node at `site`, or at its periodic image.
    #[inline]
    pub fn node(&self, site: Site<D>) -> Option<usize> {
        // Nodes lie in the repeated cell, so a site that is found needs no wrapping.
        let wrapped = || Some(self.0.domain.wrap(site)).filter(|&image| image != site);
        self.0.index.get(site).or_else(|| self.0.index.get(wrapped()?))
    }

    /// For each node, whether it lies in `region`.
    pub fn mask(&self, region: &dyn Region<D>) -> Vec<bool> {
        self.sites().iter().map(|&site| region.contains(site)).collect()
    }

    /// The nodes that have no missing atom or solute within `ranges` interaction ranges, and do not lie on
    /// the surface of the elements.
    ///
    /// In a homogeneous state, the atomistic forces vanish one range from a surface for a pair
    /// potential, and two for a many-body one.
    pub fn interior(&self, ranges: usize) -> Vec<bool> {
        let bonds: Vec<_> = self.crystal().bonds().iter().map(Bond::offset).collect();
        self.interior_for(&bonds, ranges)
    }

    /// The same as [`interior`](Self::interior), for atoms that have these `bonds`.
    #[doc(hidden)]
    #[inline(never)]
    pub fn interior_for(&self, bonds: &[Site<D>], ranges: usize) -> Vec<bool> {
        let mut steps = vec![Site::ORIGIN];
        for _ in 0..ranges {
            let further = steps.iter().flat_map(|&step| bonds.iter().map(move |&b| step + b));
            steps = further.chain(steps.iter().copied()).collect();
            steps.sort();
            steps.dedup();
        }
        let changed: Vec<_> =
            self.domain().occupants().keys().map(|atom| self.domain().wrap(atom.site)).collect();
        let is_perfect =
            |site| self.domain().contains(site) && !changed.contains(&self.domain().wrap(site));
        let surrounded = |&site: &Site<D>| steps.iter().all(|&step| is_perfect(site + step));
        let on_surface = self.surface(&self.elements().collect::<Vec<_>>(), |_| false);
        self.sites()
            .iter()
            .zip(on_surface)
            .map(|(site, on_surface)| !on_surface && surrounded(site))
            .collect()
    }

    /// The elements. No element has a vacancy as a corner, or crosses a slit.
    pub fn elements(&self) -> impl Iterator<Item = Element<D>> + '_ {
        let listed = self.0.elements.iter().flatten().enumerate().filter_map(|(index, nodes)| {
            let (nodes, corners) = (nodes.map(|node| node as usize), self.0.corners.get(index));
            Element::new(
                nodes,
                corners.map_or_else(|| nodes.map(|node| self.sites()[node]), |all| *all),
            )
        });
        let implied = if self.is_full() { canonical_simplices::<D>() } else { Vec::new() };
        listed.chain(implied.into_iter().flat_map(move |steps| {
            let shape = Element::new([0; 4], steps);
            self.sites().iter().enumerate().filter_map(move |(node, &site)| {
                let mut nodes = [node; 4];
                for k in 1..=D {
                    nodes[k] = self.node(site + steps[k])?;
                }
                let element = shape?.moved(nodes, site);
                let is_cut = |slit| slit::parts(slit, self.lattice(), element.corners());
                (!self.domain().slit().is_some_and(is_cut)).then_some(element)
            })
        }))
    }
}

impl<const D: usize> fmt::Debug for Mesh<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mesh of {} nodes on {:?}", self.sites().len(), self.domain())
    }
}
