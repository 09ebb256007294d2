//! Fitting a mesh to the faces of a crack.

use crate::{Bounds, Cut, Lattice, Site, Vector};

/// Coarse nodes within this part of their spacing from a face give way to nodes on it.
const CLEARANCE: f64 = 0.7;

/// Whether a slit passes between any two of these sites.
pub(super) fn parts<const D: usize>(slit: &Cut, lattice: &Lattice<D>, sites: &[Site<D>]) -> bool {
    let is_across = |&a: &Site<D>| {
        sites.iter().any(|&b| slit.turns(lattice.position(a), lattice.position(b)) > 0)
    };
    sites.iter().any(is_across)
}

pub(super) struct Faces<'a, const D: usize> {
    lattice: &'a Lattice<D>,
    tip: Vector,
    /// How far a canonical edge reaches along each axis.
    edge: Vector,
}

impl<'a, const D: usize> Faces<'a, D> {
    pub fn new(slit: &Cut, lattice: &'a Lattice<D>) -> Self {
        let edge =
            Site::edges().fold(Vector::zeros(), |most, edge| most.sup(&lattice.position(edge)));
        Self { lattice, tip: slit.end(), edge }
    }

    /// Whether a site is as near to a face as the nodes on it are.
    pub fn hold(&self, site: Site<D>) -> bool {
        let at = self.lattice.position(site) - self.tip;
        at.x < self.edge.x && at.y.abs() <= self.edge.y
    }

    /// The sites that take the place of a node of the lattice with this `step`.
    ///
    /// They face each other in pairs, and nothing else is near, so every element that crosses the slit
    /// is a sliver between two such pairs.
    pub fn replace(&self, site: Site<D>, step: i32) -> Vec<Site<D>> {
        let (at, cell) = (self.lattice.position(site) - self.tip, f64::from(step) * self.edge);
        if step == 1 || at.x >= 0.0 || at.y.abs() >= CLEARANCE * cell.y {
            return vec![site];
        }
        let stations = [0.0, 1.0].map(|next| ((at.x / cell.x).floor() + next) * cell.x);
        stations
            .into_iter()
            .flat_map(|x| [1.0, -1.0].map(|side| self.nearest(x, side)))
            .flatten()
            .collect()
    }

    /// Of the sites around a station on one side, the nearest to the slit, and then to the station.
    fn nearest(&self, station: f64, side: f64) -> Option<Site<D>> {
        let centre = self.tip + station * Vector::x();
        let around = Bounds::around([self.lattice.site_near(centre)])
            .grown(self.lattice, 2.0 * self.edge.norm());
        let offset = |site| self.lattice.position(site) - centre;
        let distance = |&site: &Site<D>| side * offset(site).y + 0.01 * offset(site).x.abs();
        let near = around
            .sites()
            .filter(|&site| side * offset(site).y > 0.0 && offset(site).x.abs() <= self.edge.x);
        near.min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }
}
