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
