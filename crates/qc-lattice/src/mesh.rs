use std::{fmt, sync::Arc};

use crate::{
    Crystal, Domain, Element, GeometryError, Lattice, Region, Site, Vector,
    element::canonical_simplices, index::SiteIndex,
};

/// The sites that carry unknowns, called *nodes*, and the elements between them. Cheap to clone.
///
/// Nodes are numbered in the order of their sites. A field on the mesh is a flat slice that holds
/// the [`components`](Crystal::components) of node 0, then those of node 1, and so on.
#[derive(Clone)]
pub struct Mesh<const D: usize>(Arc<Parts<D>>);

struct Parts<const D: usize> {
    crystal: Crystal<D>,
    domain: Domain<D>,
    sites: Vec<Site<D>>,
    index: SiteIndex<D>,
}

impl<const D: usize> Mesh<D> {
    /// The mesh in which every site of the domain is a node, with the canonical triangulation.
    pub fn full(crystal: &Crystal<D>, domain: &Domain<D>) -> Result<Self, GeometryError> {
        domain.check_memory(crystal, domain.estimated_sites())?;
        domain.check_scan()?;
        let sites: Vec<Site<D>> = domain.sites().collect();
        if sites.is_empty() {
            return Err(GeometryError::EmptyDomain);
        }
        let index = SiteIndex::new(&sites);
        Ok(Self(Arc::new(Parts { crystal: crystal.clone(), domain: domain.clone(), sites, index })))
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

    /// The undeformed position of each node.
    pub fn positions(&self) -> impl Iterator<Item = Vector> + '_ {
        self.sites().iter().map(|&site| self.lattice().position(site))
    }

    /// The length of a field: nodes times components.
    pub fn unknowns(&self) -> usize {
        self.sites().len() * self.crystal().components()
    }

    /// The node at `site`, or at its periodic image.
    #[inline]
    pub fn node(&self, site: Site<D>) -> Option<usize> {
        self.0.index.get(self.0.domain.wrap(site))
    }

    /// For each node, whether it lies in `region`.
    pub fn mask(&self, region: &dyn Region<D>) -> Vec<bool> {
        self.sites().iter().map(|&site| region.contains(site)).collect()
    }

    /// The nodes that have no missing atom within `ranges` interaction ranges.
    ///
    /// In a homogeneous state, the atomistic forces vanish one range from a surface for a pair
    /// potential, and two for a many-body one.
    pub fn interior(&self, ranges: usize) -> Vec<bool> {
        let mut steps = vec![Site::ORIGIN];
        for _ in 0..ranges {
            let bonds = self.crystal().bonds();
            let further =
                steps.iter().flat_map(|&step| bonds.iter().map(move |b| step + b.offset()));
            steps = further.chain(steps.iter().copied()).collect();
            steps.sort();
            steps.dedup();
        }
        let surrounded = |&site: &Site<D>| steps.iter().all(|&s| self.domain().contains(site + s));
        self.sites().iter().map(surrounded).collect()
    }

    /// The elements. No element has a vacancy as a corner.
    pub fn elements(&self) -> impl Iterator<Item = Element<D>> + '_ {
        canonical_simplices::<D>().into_iter().flat_map(move |steps| {
            self.sites().iter().filter_map(move |&site| {
                let corners = steps.map(|step| site + step);
                let mut nodes = [0; 4];
                for k in 0..=D {
                    nodes[k] = self.node(corners[k])?;
                }
                Element::new(nodes, corners)
            })
        })
    }
}

impl<const D: usize> fmt::Debug for Mesh<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mesh of {} nodes on {:?}", self.sites().len(), self.domain())
    }
}
