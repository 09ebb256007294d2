//! Mending the triangles that slip would turn over.

use rustc_hash::FxHashMap;

use crate::{Element, GeometryError, Mesh, Region, Site};

const MOST_PASSES: usize = 8;

impl<const D: usize> Mesh<D> {
    /// Slip can carry a corner up to the opposite edge, or past it. This flips such edges, where both new
    /// triangles are sound. Those of the `refined` region stay as they are.
    pub(super) fn mended(
        self,
        triangles: &mut [[Site<D>; 4]],
        refined: &dyn Region<D>,
    ) -> Result<Self, GeometryError> {
        let is_sound = |corners: [Site<D>; 4]| {
            Element::new([0; 4], corners)
                .is_some_and(|element| self.unslipped(&element, 0).is_some())
        };
        let is_refined = |corners: &[Site<D>; 4]| {
            corners.iter().all(|&site| refined.contains(self.domain().wrap(site)))
        };
        let mut sound: Vec<bool> =
            triangles.iter().map(|corners| is_refined(corners) || is_sound(*corners)).collect();
        let side = |a: Site<D>, b: Site<D>, c: Site<D>| {
            Element::new([0; 4], [a, b, c, c]).map(|element| element.is_right_handed())
        };
        for _ in 0..MOST_PASSES {
            let (mut seen, mut has_flipped) = (FxHashMap::default(), false);
            for (second, k) in
                (0..triangles.len()).flat_map(|index| (0..3).map(move |k| (index, k)))
            {
                let corners = triangles[second];
                let [a, b, d] = [0, 1, 2].map(|next| corners[(k + next) % 3]);
                // The two triangles may lie in different images of a periodic cell.
                let (start, edge) = (a.min(b), [self.domain().wrap(a.min(b)), a.max(b) - a.min(b)]);
                let Some((first, before, to_tip)) = seen.insert(edge, (second, corners, d - start))
                else {
                    continue;
                };
                let c = start + to_tip;
                let is_convex = side(c, d, a).zip(side(c, d, b)).is_some_and(|(p, q)| p != q);
                let flipped = [[c, d, a, a], [c, d, b, b]];
                if triangles[first] == before
                    && !(sound[first] && sound[second])
                    && is_convex
                    && flipped.into_iter().all(is_sound)
                {
                    [triangles[first], triangles[second]] = flipped;
                    (sound[first], sound[second], has_flipped) = (true, true, true);
                }
            }
            if !has_flipped {
                break;
            }
        }
        Self::assemble(self.crystal(), self.domain(), triangles, self.sites().iter().copied())
    }
}
