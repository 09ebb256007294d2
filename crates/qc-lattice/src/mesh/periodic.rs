//! Triangulating the points of a domain that may repeat.

use super::delaunay;
use crate::{Bounds, Domain, GeometryError, Site};

/// A point of the repeated cell, and the step to the image of it that is meant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Corner<const D: usize> {
    pub point: usize,
    pub image: Site<D>,
}

impl<const D: usize> Corner<D> {
    pub fn among(self, points: &[Site<D>]) -> Site<D> {
        points[self.point] + self.image
    }
}

/// One image of each Delaunay simplex. No edge is much longer than the `coarsest` step.
///
/// The order of insertion decides between equally good simplices. Each point's images follow each other in
/// it, so every image of a place is decided alike.
pub(super) fn triangulate<const D: usize>(
    points: &[Site<D>],
    domain: &Domain<D>,
    coarsest: i32,
) -> Result<Vec<[Corner<D>; 4]>, GeometryError> {
    let shortest = domain.periods().iter().map(|period| period.hops()).min().unwrap_or(1);
    let images = domain.images((4 * coarsest as u32).div_ceil(shortest) as i32);
    let window = Bounds::around(points.iter().copied()).padded(4 * coarsest);
    let corners: Vec<Corner<D>> = (0..points.len())
        .flat_map(|point| images.iter().map(move |&image| Corner { point, image }))
        .filter(|corner| window.holds(corner.among(points)))
        .collect();
    let sites: Vec<Site<D>> = corners.iter().map(|corner| corner.among(points)).collect();
    let cube = Bounds::around(sites.iter().copied()).padded(2 * coarsest);
    let side = (0..D).map(|axis| cube.extent(axis) as i64).max();
    let side =
        side.filter(|&side| side <= delaunay::widest::<D>()).ok_or(GeometryError::Unbounded)?;
    let is_ours = |simplex: &[usize; 4]| {
        let least = simplex.iter().min_by_key(|&&corner| sites[corner]);
        least.is_some_and(|&least| corners[least].image == Site::ORIGIN)
    };
    let simplices = delaunay::triangulate(&sites, cube.min, side as i32).into_iter();
    Ok(simplices.filter(is_ours).map(|simplex| simplex.map(|corner| corners[corner])).collect())
}

/// Whether a node of the lattice with this `step` belongs to the repeated cell. Where a period is no multiple of the
/// step, those at the cell's far end give way to the next cell's first.
pub(super) fn holds<const D: usize>(domain: &Domain<D>, site: Site<D>, step: i32) -> bool {
    let is_crowded = |&period: &Site<D>| {
        let mut nearby = Site::edges().map(|edge| site + edge * (step / 2));
        period.0.iter().any(|n| n % step != 0)
            && nearby.any(|next| domain.wrap(next) == next - period)
    };
    domain.wrap(site) == site && !domain.periods().iter().any(is_crowded)
}
