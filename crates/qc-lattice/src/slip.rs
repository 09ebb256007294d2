//! Slip that has left perfect crystal behind. Not part of the public API.

use rustc_hash::FxHashMap;

use crate::{Bounds, Site, Vector};

/// A canonical edge whose ends have passed each other by a lattice vector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SlippedEdge<const D: usize> {
    /// It lies in the repeated cell.
    pub from: Site<D>,
    /// It is greater than the origin.
    pub step: Site<D>,
    /// What undoes the slip, when it is added to the change of the displacement along the edge.
    pub jump: Vector,
}

/// The jumps around any circuit add up to the Burgers vector within it, so those between two sites of
/// perfect crystal do not depend on the path.
#[derive(Debug)]
pub struct Slip<const D: usize> {
    edges: Vec<SlippedEdge<D>>,
    jumps: FxHashMap<[Site<D>; 2], Vector>,
    bounds: Bounds<D>,
}

impl<const D: usize> Slip<D> {
    pub fn new(edges: Vec<SlippedEdge<D>>) -> Self {
        Self {
            jumps: edges.iter().map(|edge| ([edge.from, edge.step], edge.jump)).collect(),
            bounds: Bounds::around(
                edges.iter().flat_map(|edge| [edge.from, edge.from + edge.step]),
            ),
            edges,
        }
    }

    pub fn edges(&self) -> &[SlippedEdge<D>] {
        &self.edges
    }

    /// The sum along the edges that keep nearest to a straight line. `wrap` is a periodic domain's.
    pub(crate) fn between(
        &self,
        [from, to]: [Site<D>; 2],
        wrap: Option<&dyn Fn(Site<D>) -> Site<D>>,
    ) -> Vector {
        let mut sum = Vector::zeros();
        if wrap.is_none() && Bounds::around([from, to]).overlap(self.bounds).is_empty() {
            return sum;
        }
        let (mut legs, mut here) = ([(0, Site::ORIGIN); D], from);
        legs.iter_mut().zip((to - from).along_edges()).for_each(|(leg, found)| *leg = found);
        let mut taken = [0; D];
        while here != to {
            let progress = |k: usize| (f64::from(taken[k]) + 0.5) / f64::from(legs[k].0);
            let k = (0..D).min_by(|&a, &b| progress(a).total_cmp(&progress(b))).unwrap_or(0);
            let step = legs[k].1;
            let (start, forward, sign) =
                if step > Site::ORIGIN { (here, step, 1.0) } else { (here + step, -step, -1.0) };
            if let Some(jump) = self.jumps.get(&[wrap.map_or(start, |wrap| wrap(start)), forward]) {
                sum += sign * jump;
            }
            (here, taken[k]) = (here + step, taken[k] + 1);
        }
        sum
    }
}
