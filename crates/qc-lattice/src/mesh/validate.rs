//! Meshes that users bring, and what can be wrong with them.

use std::array;

use crate::{Bounds, Crystal, Domain, Element, GeometryError, Mesh, MeshFault, Region, Site};

/// An element, and the corner opposite one of its facets.
pub(super) type Side = (usize, usize);

impl<const D: usize> Mesh<D> {
    /// A mesh of your own, from the `D + 1` corners of each element.
    ///
    /// The elements must meet facet to facet, without overlap. An error names the first that does
    /// not, by its place in the list.
    pub fn from_elements<C: AsRef<[Site<D>]>>(
        crystal: &Crystal<D>,
        domain: &Domain<D>,
        elements: impl IntoIterator<Item = C>,
    ) -> Result<Self, GeometryError> {
        if !domain.periods().is_empty() {
            return Err(GeometryError::PeriodicCoarseMesh);
        }
        let mut all = Vec::new();
        for corners in elements {
            let (corners, element) = (corners.as_ref(), all.len());
            if corners.len() != D + 1 {
                return Err(MeshFault::CornerCount(corners.len()).at(element));
            }
            if let Some(site) = corners.iter().find(|&&site| !domain.contains(site)) {
                return Err(MeshFault::OutsideDomain(site.0.to_vec()).at(element));
            }
            all.push(array::from_fn(|k| corners[k.min(D)]));
        }
        let mesh = Self::assemble(crystal, domain, &all, std::iter::empty())?;
        check_conformity(&mesh.elements().collect::<Vec<_>>())?;
        Ok(mesh)
    }
}

impl MeshFault {
    pub(super) fn at(self, element: usize) -> GeometryError {
        GeometryError::BadElement { element, fault: self }
    }
}

/// The nodes of a facet, sorted, and an element that has it.
type Facet = ([u32; 3], Side);

/// Equal facets follow each other, in the order of their elements.
fn facets<const D: usize>(elements: &[Element<D>]) -> Vec<Facet> {
    let facet = |index: usize, opposite: usize| {
        let node = |k: usize| elements[index].nodes().get(k + usize::from(k >= opposite));
        let mut key = array::from_fn(|k| node(k).map_or(u32::MAX, |&node| node as u32));
        key.sort_unstable();
        (key, (index, opposite))
    };
    let mut facets: Vec<Facet> =
        (0..elements.len()).flat_map(|index| (0..=D).map(move |k| facet(index, k))).collect();
    facets.sort_unstable();
    facets
}

/// The facets that have one element only.
pub(super) fn open_facets<const D: usize>(elements: &[Element<D>]) -> Vec<Side> {
    facets(elements)
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|same| same.len() == 1)
        .map(|same| same[0].1)
        .collect()
}

/// If all shared facets are in order, any further fault involves an element with an open facet.
fn check_conformity<const D: usize>(elements: &[Element<D>]) -> Result<(), GeometryError> {
    let mut open = Vec::new();
    for same in facets(elements).chunk_by(|a, b| a.0 == b.0) {
        let sides: Vec<Side> = same.iter().map(|facet| facet.1).collect();
        let is_beyond = |(first, opposite): Side, (second, tip): Side| {
            elements[first].barycentric(elements[second].corners()[tip])[opposite] < 0
        };
        match sides[..] {
            [(element, _)] => open.push(element),
            [first, second] if is_beyond(first, second) => {}
            [first, second] => return Err(MeshFault::Overlap(first.0).at(second.0)),
            [first, second, third, ..] => {
                return Err(MeshFault::Overlap(if is_beyond(first, third) {
                    second.0
                } else {
                    first.0
                })
                .at(third.0));
            }
            [] => {}
        }
    }
    open.sort_unstable();
    open.dedup();
    let boxes: Vec<_> =
        elements.iter().map(|element| Bounds::around(element.corners().iter().copied())).collect();
    for index in open {
        for other in (0..elements.len())
            .filter(|&other| other != index && !boxes[index].overlap(boxes[other]).is_empty())
        {
            let (element, neighbour) = (&elements[index], &elements[other]);
            if !are_separate(element, neighbour) {
                return Err(MeshFault::Overlap(other.min(index)).at(other.max(index)));
            }
            let hangs =
                |site: &&Site<D>| !element.corners().contains(site) && element.holds(**site);
            if let Some(site) = neighbour.corners().iter().find(hangs) {
                return Err(MeshFault::HangingNode(site.0.to_vec()).at(index));
            }
        }
    }
    Ok(())
}

/// Two simplices are apart if some plane parts them. It can be taken parallel to `D − 1` of their
/// edges.
fn are_separate<const D: usize>(a: &Element<D>, b: &Element<D>) -> bool {
    let pad =
        |site: Site<D>| -> [i128; 3] { array::from_fn(|k| site.0.get(k).map_or(0, |&n| n.into())) };
    let mut directions: Vec<[i128; 3]> =
        a.edges().chain(b.edges()).map(|[p, q]| pad(q - p)).collect();
    directions.extend((D..3).map(|axis| array::from_fn(|k| (k == axis).into())));
    let parts = |p: &[i128; 3], q: &[i128; 3]| {
        let normal: [i128; 3] =
            array::from_fn(|k| p[(k + 1) % 3] * q[(k + 2) % 3] - p[(k + 2) % 3] * q[(k + 1) % 3]);
        let height =
            |site: &Site<D>| (0..D).map(|k| normal[k] * i128::from(site.0[k])).sum::<i128>();
        normal[..D] != [0; D]
            && a.corners().iter().map(height).max() <= b.corners().iter().map(height).min()
    };
    directions.iter().any(|p| directions.iter().any(|q| parts(p, q)))
}
