//! Fitting a mesh to the two sides of a cut, so that only slivers between facing nodes cross it.

use std::collections::BTreeMap;

use crate::{Bounds, Cut, Lattice, Site, Vector};

/// Coarse nodes within this part of their spacing from a face give way to nodes on it.
const CLEARANCE: f64 = 0.9;

/// Whether a slit passes between any two of these sites.
pub(super) fn parts<const D: usize>(slit: &Cut, lattice: &Lattice<D>, sites: &[Site<D>]) -> bool {
    let is_across = |&a: &Site<D>| {
        sites.iter().any(|&b| slit.turns(lattice.position(a), lattice.position(b)) > 0)
    };
    sites.iter().any(is_across)
}

/// Flips the edges across a cut for as long as that brings their ends nearer to it.
///
/// A slip shears the triangles that cross it, which keeps their areas only if each side is one row. Along a
/// slit, the canonical triangles stay.
pub(super) fn straighten<const D: usize>(
    cut: &Cut,
    lattice: &Lattice<D>,
    triangles: &mut [[Site<D>; 4]],
) {
    let (faces, at) = (Faces::new(cut, lattice), |site| lattice.position(site));
    let height = |a, b| f64::from(cut.turns(at(a), at(b)).abs()) * (at(a).y - at(b).y).abs();
    let area = |a: Site<D>, b: Site<D>, c: Site<D>| {
        let [p, q] = [b - a, c - a].map(|step| step.0.map(i64::from));
        (p[0] * q[D - 1] - p[D - 1] * q[0]).signum()
    };
    let across: Vec<usize> =
        (0..triangles.len()).filter(|&k| parts(cut, lattice, &triangles[k])).collect();
    let mut has_flipped = true;
    while std::mem::take(&mut has_flipped) {
        // Each edge, with the first triangle that has it and that triangle's third corner.
        let mut seen = BTreeMap::new();
        for (&second, k) in across.iter().flat_map(|triangle| (0..3).map(move |k| (triangle, k))) {
            let corners = triangles[second];
            let [a, b, d] = [0, 1, 2].map(|next| corners[(k + next) % 3]);
            let Some((first, before, c)) = seen.insert([a.min(b), a.max(b)], (second, corners, d))
            else {
                continue;
            };
            let may_stay = cut.is_slit() && faces.hold(a) && faces.hold(b);
            let is_convex = area(c, d, a) * area(c, d, b) < 0;
            if triangles[first] == before
                && !may_stay
                && is_convex
                && height(c, d) < (1.0 - 1e-6) * height(a, b)
            {
                (triangles[first], triangles[second], has_flipped) =
                    ([c, d, a, a], [c, d, b, b], true);
            }
        }
    }
}

/// Drops the outermost triangles across a cut, up to the first edge that crosses from one row to the next.
/// At the rim they have no neighbour to flip an edge with.
pub(super) fn trim<const D: usize>(
    cut: &Cut,
    lattice: &Lattice<D>,
    triangles: &mut Vec<[Site<D>; 4]>,
) {
    loop {
        let mut owners = BTreeMap::<_, Vec<usize>>::new();
        for (index, corners) in triangles.iter().enumerate() {
            for [a, b] in [[0, 1], [1, 2], [2, 0]].map(|ends| ends.map(|k| corners[k])) {
                if parts(cut, lattice, &[a, b]) {
                    owners.entry([a.min(b), a.max(b)]).or_default().push(index);
                }
            }
        }
        let height = |&[a, b]: &[Site<D>; 2]| lattice.position(a - b).y.abs();
        let row = owners.keys().map(height).fold(f64::INFINITY, f64::min);
        let outermost =
            owners.iter().find(|(edge, owners)| owners.len() == 1 && height(edge) > 1.5 * row);
        let Some((_, owners)) = outermost else { return };
        triangles.swap_remove(owners[0]);
    }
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
    pub fn replace(&self, site: Site<D>, step: i32) -> Vec<Site<D>> {
        let at = self.lattice.position(site) - self.tip;
        let is_near = at.x < 0.0 && at.y.abs() < CLEARANCE * f64::from(step) * self.edge.y;
        if step > 1 && is_near { self.beside(site, step) } else { vec![site] }
    }

    /// The facing sites to both sides of `site`, among those that are `step` edges apart.
    fn beside(&self, site: Site<D>, step: i32) -> Vec<Site<D>> {
        let (along, gap) =
            ((self.lattice.position(site) - self.tip).x, f64::from(step) * self.edge.x);
        let stations = [0.0, 1.0].map(|next| ((along / gap).floor() + next) * gap);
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
