//! Which nodes move a site.

use qc_lattice::{Element, Mesh, Region, Site};

use super::run::{Leg, Legs};

/// Coefficients that cancel leave less than this part of the largest.
const CANCELLED: f64 = 1e-14;

#[derive(Clone, Copy)]
pub(super) enum Place<'a, const D: usize> {
    Node(u32),
    Between(&'a Element<D>),
    /// An atom that is no node, for a scheme that does not interpolate.
    Unrefined,
    Missing,
}

impl<'a, const D: usize> Place<'a, D> {
    #[inline]
    pub fn of(mesh: &'a Mesh<D>, site: Site<D>, interpolates: bool) -> Self {
        match mesh.node(site) {
            Some(node) => Self::Node(node as u32),
            None if !mesh.domain().contains(site) => Self::Missing,
            None if interpolates => {
                mesh.coarse_element_at(site).map_or(Self::Missing, Self::Between)
            }
            None => Self::Unrefined,
        }
    }

    /// Adds a multiple of the displacement of the site `at` this place. Returns what undoes a screw
    /// dislocation's jump, as seen `from` the term's own site.
    #[inline]
    pub fn add_legs(
        self,
        mesh: &Mesh<D>,
        [from, at]: [Site<D>; 2],
        coefficient: f64,
        legs: &mut Legs,
    ) -> f64 {
        match self {
            Self::Node(source) => {
                legs.push(Leg { source, axis: None, coefficient });
                coefficient * mesh.slip(from, at)
            }
            Self::Between(element) => {
                let mut lift = mesh.slip(from, at);
                let corners = element.nodes().iter().zip(element.corners());
                for ((&node, &corner), share) in corners.zip(element.weights_at(at)) {
                    legs.push(Leg {
                        source: node as u32,
                        axis: None,
                        coefficient: share * coefficient,
                    });
                    lift += share * mesh.slip(at, corner);
                }
                coefficient * lift
            }
            Self::Unrefined | Self::Missing => 0.0,
        }
    }
}

/// Adds up the legs on each node, and drops those that cancel. One is always left.
pub(super) fn join(legs: &mut Legs) {
    let largest = legs.iter().fold(0.0, |most, leg| leg.coefficient.abs().max(most));
    legs.sort_by_key(|leg| leg.source);
    legs.dedup_by(|next, kept| {
        let is_same = next.source == kept.source;
        if is_same {
            kept.coefficient += next.coefficient;
        }
        is_same
    });
    let first = legs[0];
    legs.retain(|leg| leg.coefficient.abs() > CANCELLED * largest);
    if legs.is_empty() {
        legs.push(first);
    }
}
