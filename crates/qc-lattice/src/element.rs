use std::array;

use crate::{
    Lattice, Site, Vector,
    frame::{Frame, to_float},
};

/// A segment, triangle or tetrahedron of a [`Mesh`](crate::Mesh), with sites as its corners.
#[derive(Clone, Copy, Debug)]
pub struct Element<const D: usize> {
    nodes: [usize; 4],
    corners: [Site<D>; 4],
    frame: Frame<D>,
}

impl<const D: usize> Element<D> {
    /// Uses the first `D + 1` entries. `None` if the corners are flat.
    #[inline]
    pub(crate) fn new(nodes: [usize; 4], corners: [Site<D>; 4]) -> Option<Self> {
        let frame = Frame::new(&array::from_fn(|k| corners[k + 1] - corners[0]))?;
        Some(Self { nodes, corners, frame })
    }

    #[inline]
    pub(crate) fn moved(self, nodes: [usize; 4], shift: Site<D>) -> Self {
        Self { nodes, corners: self.corners.map(|corner| corner + shift), ..self }
    }

    pub(crate) fn shifted(self, shift: Site<D>) -> Self {
        self.moved(self.nodes, shift)
    }

    /// `None` if that flattens or inverts it.
    pub(crate) fn with_corners(&self, moved: impl Fn(Site<D>) -> Site<D>) -> Option<Self> {
        Self::new(self.nodes, self.corners.map(moved))
            .filter(|new| new.is_right_handed() == self.is_right_handed())
    }

    /// The mesh's node at each corner.
    pub fn nodes(&self) -> &[usize] {
        &self.nodes[..=D]
    }

    /// The corners. On a periodic mesh a corner may be an image of its node.
    pub fn corners(&self) -> &[Site<D>] {
        &self.corners[..=D]
    }

    /// Its volume in units of the volume per site: how many atoms it stands for.
    pub fn sites(&self) -> f64 {
        to_float(self.frame.denominator) / (1..=D).product::<usize>() as f64
    }

    /// Whether it belongs to the canonical triangulation.
    pub fn is_canonical(&self) -> bool {
        self.edges().all(|[a, b]| (b - a).hops() == 1)
    }

    /// A measure of shape that is 1 for a regular simplex and 0 for a flat one: the mean ratio.
    pub fn quality(&self, lattice: &Lattice<D>) -> f64 {
        let squares: f64 = self.edges().map(|[a, b]| lattice.position(b - a).norm_squared()).sum();
        let (d, volume) = (D as f64, to_float(self.frame.denominator) * lattice.volume_per_site());
        d * (d + 1.0) * (volume * volume / (d + 1.0)).powf(1.0 / d) / squares
    }

    pub(crate) fn edges(&self) -> impl Iterator<Item = [Site<D>; 2]> + '_ {
        (0..=D).flat_map(move |i| (0..i).map(move |j| [self.corners[j], self.corners[i]]))
    }

    /// The corners' weights at `site`, over a common positive denominator.
    pub(crate) fn barycentric(&self, site: Site<D>) -> [i128; 4] {
        self.frame.barycentric(site - self.corners[0])
    }

    /// The value of each corner's hat function at `site`.
    pub fn weights_at(&self, site: Site<D>) -> impl Iterator<Item = f64> + use<D> {
        let denominator = to_float(self.frame.denominator);
        self.barycentric(site).into_iter().take(D + 1).map(move |n| to_float(n) / denominator)
    }

    pub(crate) fn holds(&self, site: Site<D>) -> bool {
        self.barycentric(site).iter().all(|&weight| weight >= 0)
    }

    pub(crate) fn is_right_handed(&self) -> bool {
        self.frame.right_handed
    }

    /// For each corner, the derivatives of its hat function along the lattice's basis vectors.
    pub fn lattice_gradients(&self) -> impl Iterator<Item = [f64; D]> + '_ {
        let scale = 1.0 / to_float(self.frame.denominator);
        let first = array::from_fn(|k| -self.frame.rows.iter().map(|row| row[k]).sum::<i128>());
        [first].into_iter().chain(self.frame.rows).map(move |row| row.map(|n| to_float(n) * scale))
    }

    /// For each corner, the Cartesian gradient of its hat function.
    pub fn gradients(&self, lattice: &Lattice<D>) -> impl Iterator<Item = Vector> + '_ {
        let duals = lattice.dual_basis();
        self.lattice_gradients().map(move |row| (0..D).map(|k| row[k] * duals[k]).sum())
    }
}

/// The corners of the `D!` canonical simplices of the cell at the origin.
pub(crate) fn canonical_simplices<const D: usize>() -> Vec<[Site<D>; 4]> {
    let mut paths = vec![[Site::ORIGIN; 4]];
    for step in 0..D {
        let extend = |path: [Site<D>; 4]| {
            (0..D).filter(move |&axis| path[step].0[axis] == 0).map(move |axis| {
                let mut longer = path;
                longer[step + 1] = path[step] + Site::unit(axis);
                longer
            })
        };
        paths = paths.into_iter().flat_map(extend).collect();
    }
    paths
}
