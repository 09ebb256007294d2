//! Carrying fields from one mesh to another.

use rustc_hash::FxHashMap;

use crate::{Bounds, Element, GeometryError, Mesh, Site, Vector};

/// Finds the element that holds a site, through one grid of buckets for each size of element.
pub(super) struct Locator<const D: usize> {
    elements: Vec<Element<D>>,
    buckets: FxHashMap<(u32, Site<D>), Vec<u32>>,
    levels: u32,
}

impl<const D: usize> Locator<D> {
    fn new(elements: Vec<Element<D>>) -> Self {
        let (mut buckets, mut levels) = (FxHashMap::<_, Vec<u32>>::default(), 0);
        for (element, index) in elements.iter().zip(0..) {
            let Bounds { min, max } = Bounds::around(element.corners().iter().copied());
            let level = (max - min).hops().next_power_of_two().ilog2();
            levels = levels.max(level + 1);
            let cells = Bounds { min: cell(min, level), max: cell(max, level) };
            cells.sites().for_each(|cell| buckets.entry((level, cell)).or_default().push(index));
        }
        Self { elements, buckets, levels }
    }

    fn find(&self, site: Site<D>) -> Option<&Element<D>> {
        let candidates =
            (0..self.levels).filter_map(|level| self.buckets.get(&(level, cell(site, level))));
        candidates
            .flatten()
            .map(|&index| &self.elements[index as usize])
            .find(|element| element.holds(site))
    }
}

fn cell<const D: usize>(site: Site<D>, level: u32) -> Site<D> {
    Site(site.0.map(|n| n >> level))
}

impl<const D: usize> Mesh<D> {
    /// The element that holds a site which is no node, if the mesh covers it.
    #[doc(hidden)]
    pub fn coarse_element_at(&self, site: Site<D>) -> Option<&Element<D>> {
        let locator = || {
            let (images, mut coarse) = (self.domain().images(1), Vec::new());
            for element in self.elements().filter(|element| !element.is_canonical()) {
                coarse.extend(images.iter().map(|&image| element.shifted(image)));
            }
            Locator::new(coarse)
        };
        self.0.locator.get_or_init(locator).find(site)
    }

    /// A displacement at any site that the mesh covers, for one sublattice. It may jump where the crystal has slipped.
    #[doc(hidden)]
    #[inline(never)]
    pub fn displacement_at(
        &self,
        u: &[Vector],
        site: Site<D>,
        sublattice: usize,
    ) -> Option<Vector> {
        let at = |node: usize| u[node * self.crystal().sublattices().len() + sublattice];
        self.node(site).map(at).or_else(|| {
            let element = self.coarse_element_at(site)?;
            let weights = self.seen_from(element, site).unwrap_or(*element).weights_at(site);
            let corners = element.nodes().iter().zip(element.corners()).zip(weights);
            Some(
                corners.map(|((&node, &corner), w)| w * (at(node) + self.jump(site, corner))).sum(),
            )
        })
    }

    /// The piecewise linear `field` of this mesh, sampled at the nodes of `target`.
    ///
    /// Outside this mesh it is zero. That suits a displacement from which the far field has been
    /// subtracted.
    #[inline(never)]
    pub fn interpolate(&self, field: &[f64], target: &Self) -> Result<Vec<f64>, GeometryError> {
        if self.lattice() != target.lattice()
            || self.crystal().components() != target.crystal().components()
            || self.crystal().sublattices() != target.crystal().sublattices()
        {
            return Err(GeometryError::DifferentLattices);
        }
        let (values, count) = (self.vectors(field)?, self.crystal().sublattices().len());
        let sample = |site: Site<D>, sublattice: usize| {
            let at = |node: usize| values[node * count + sublattice];
            self.node(site).map(at).or_else(|| {
                let element = self.coarse_element_at(site)?;
                let corners = element.nodes().iter().zip(element.weights_at(site));
                Some(corners.map(|(&node, weight)| weight * at(node)).sum::<Vector>())
            })
        };
        let mut samples = target
            .sites()
            .iter()
            .flat_map(|&site| (0..count).map(move |index| sample(site, index)));
        Ok(target.field(|_| samples.next().flatten().unwrap_or_default()))
    }

    /// How far a field on this mesh is from one on another, in a norm such as [`Mesh::h1_norm`].
    ///
    /// The difference is measured on each mesh in turn, by [interpolation](Self::interpolate), and
    /// the larger result is returned. It is exact if one mesh refines the other.
    pub fn distance(
        &self,
        field: &[f64],
        other: &Self,
        other_field: &[f64],
        norm: impl Fn(&Self, &[f64]) -> Result<f64, GeometryError>,
    ) -> Result<f64, GeometryError> {
        let measure = |on: &Self, native: &[f64], mut carried: Vec<f64>| {
            carried.iter_mut().zip(native).for_each(|(carried, native)| *carried -= native);
            norm(on, &carried)
        };
        let here = measure(self, field, other.interpolate(other_field, self)?)?;
        Ok(here.max(measure(other, other_field, self.interpolate(field, other)?)?))
    }
}
