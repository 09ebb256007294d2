//! Fitting a triangulation to a face inside the body, such as that of a clamp.
//!
//! An element that straddles a clamp's face lets clamped atoms move, so the body would be longer and softer than it is.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    fitting::{LEAST_QUALITY, last_inside},
    periodic::Corner,
};
use crate::{Domain, Element, Lattice, Region, Shape, Site};

/// Of each edge that leaves one of the `regions`, an end moves to the last site inside, unless that would spoil
/// an element or dent the body's surface. The nearer end is tried first.
pub(super) fn fit<const D: usize>(
    points: &mut [Site<D>],
    simplices: &[[Corner<D>; 4]],
    regions: &[Shape<D>],
    domain: &Domain<D>,
    lattice: &Lattice<D>,
) {
    let element = |points: &[Site<D>], simplex: &[Corner<D>; 4]| {
        Element::new([0; 4], simplex.map(|corner| corner.among(points)))
    };
    let outside = |site: Site<D>| Site::edges().filter(move |&edge| !domain.contains(site + edge));
    let mut is_settled = vec![false; points.len()];
    for region in regions {
        let holds = |site| region.contains(domain.wrap(site));
        let inside: Vec<bool> = points.iter().map(|&site| holds(site)).collect();
        let mut crossings = Vec::new();
        for corners in simplices.iter().map(|simplex| &simplex[..=D]) {
            let pairs = corners.iter().flat_map(|&a| corners.iter().map(move |&b| (a, b)));
            for (a, b) in pairs.filter(|(a, b)| inside[a.point] && !inside[b.point]) {
                let b = Corner { image: b.image - a.image, ..b };
                let (fraction, site) = last_inside([points[a.point], b.among(points)], holds);
                let mut ends = [(a.point, site), (b.point, site - b.image)];
                ends.rotate_left(usize::from(fraction > 0.5));
                crossings.push((fraction.min(1.0 - fraction), ends));
            }
        }
        crossings.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut stars: FxHashMap<usize, Vec<&[Corner<D>; 4]>> = crossings
            .iter()
            .flat_map(|(_, ends)| ends.map(|(point, _)| (point, Vec::new())))
            .collect();
        for (simplex, corner) in simplices.iter().flat_map(|s| s[..=D].iter().map(move |c| (s, c)))
        {
            stars.get_mut(&corner.point).into_iter().for_each(|star| star.push(simplex));
        }
        let mut taken: FxHashSet<Site<D>> = points.iter().map(|&site| domain.wrap(site)).collect();
        let mut is_on_face = vec![false; points.len()];
        for (_, ends) in crossings {
            for (point, to) in ends {
                let from = points[point];
                if ends.iter().any(|&(end, _)| is_on_face[end]) {
                    break;
                }
                let before: Vec<_> = stars[&point].iter().map(|s| element(points, s)).collect();
                points[point] = to;
                let stays_sound = |(simplex, before): (&&[Corner<D>; 4], &Option<Element<D>>)| {
                    element(points, simplex).zip(*before).is_some_and(|(now, before)| {
                        !before.is_canonical()
                            && now.is_right_handed() == before.is_right_handed()
                            && now.quality(lattice) >= LEAST_QUALITY.min(before.quality(lattice))
                    })
                };
                let may_move = !is_settled[point]
                    && domain.contains(to)
                    && outside(from).eq(outside(to))
                    && stars[&point].iter().zip(&before).all(stays_sound);
                if from == to || (may_move && taken.insert(domain.wrap(to))) {
                    (is_on_face[point], is_settled[point]) = (true, true);
                } else {
                    points[point] = from;
                }
            }
        }
    }
}
