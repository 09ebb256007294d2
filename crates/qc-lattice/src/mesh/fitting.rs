//! Fitting a triangulation that overlaps a domain to that domain's surface.
//!
//! Of each edge that crosses the surface, the nearer end moves to the last site inside, unless that
//! would spoil an element. Simplices that still have a corner outside are dropped.

use std::array;

use rustc_hash::{FxHashMap, FxHashSet};

use super::periodic::Corner;
use crate::{Domain, Element, Lattice, Region, Site};

/// No move leaves an element with a lower [quality](Element::quality) than this.
pub(super) const LEAST_QUALITY: f64 = 0.25;

struct Move<const D: usize> {
    /// The distance, as a fraction of the edge.
    fraction: f64,
    point: usize,
    to: Site<D>,
}

pub(super) fn fit<const D: usize>(
    points: &mut [Site<D>],
    simplices: Vec<[Corner<D>; 4]>,
    domain: &Domain<D>,
    lattice: &Lattice<D>,
) -> Vec<[Corner<D>; 4]> {
    let mut inside: Vec<bool> = points.iter().map(|&site| domain.contains(site)).collect();
    let mut crossings = FxHashSet::default();
    for corners in simplices.iter().map(|simplex| &simplex[..=D]) {
        for (&a, &b) in corners.iter().flat_map(|a| corners.iter().map(move |b| (a, b))) {
            if inside[a.point] && !inside[b.point] {
                crossings.insert((a.point, Corner { image: b.image - a.image, ..b }));
            }
        }
    }
    let mut moves: Vec<(Move<D>, (usize, Corner<D>))> =
        crossings.into_iter().map(|edge| (nearer_end(points, edge, domain), edge)).collect();
    moves.sort_by(|(p, a), (q, b)| p.fraction.total_cmp(&q.fraction).then(a.cmp(b)));
    let mut stars: FxHashMap<usize, Vec<usize>> =
        moves.iter().map(|(step, _)| (step.point, Vec::new())).collect();
    for (index, simplex) in simplices.iter().enumerate() {
        for corner in &simplex[..=D] {
            stars.get_mut(&corner.point).into_iter().for_each(|star| star.push(index));
        }
    }

    let element = |points: &[Site<D>], simplex: &[Corner<D>; 4]| {
        Element::new([0; 4], simplex.map(|corner| corner.among(points)))
    };
    let handedness: Vec<_> = simplices
        .iter()
        .map(|simplex| element(points, simplex).map(|e| e.is_right_handed()))
        .collect();
    let is_sound = |points: &[Site<D>], index: usize| {
        element(points, &simplices[index]).is_some_and(|e| {
            Some(e.is_right_handed()) == handedness[index] && e.quality(lattice) >= LEAST_QUALITY
        })
    };
    let (mut on_surface, mut flattened) = (vec![false; points.len()], vec![false; simplices.len()]);
    let mut taken: FxHashSet<Site<D>> = points.iter().copied().collect();
    for (Move { point, to, .. }, (a, Corner { point: b, .. })) in moves {
        if on_surface[a] || on_surface[b] {
            continue;
        }
        let from = std::mem::replace(&mut points[point], to);
        let others = |index: usize, test: &[bool]| {
            simplices[index][..=D].iter().all(|other| other.point == point || test[other.point])
        };
        let spoiled = stars[&point]
            .iter()
            .filter(|&&index| from != to && others(index, &inside) && !is_sound(points, index));
        let spoiled: Vec<usize> = spoiled.copied().collect();
        // A simplex that lies flat in the surface holds nothing, and can go.
        if (from == to || !taken.contains(&domain.wrap(to)))
            && spoiled.iter().all(|&index| others(index, &on_surface))
        {
            spoiled.into_iter().for_each(|index| flattened[index] = true);
            (inside[point], on_surface[point]) = (true, true);
            taken.insert(domain.wrap(to));
        } else {
            points[point] = from;
        }
    }
    let kept = simplices
        .iter()
        .zip(flattened)
        .filter(|(simplex, flat)| !flat && simplex.iter().all(|corner| inside[corner.point]));
    kept.map(|(simplex, _)| *simplex).collect()
}

fn nearer_end<const D: usize>(
    points: &[Site<D>],
    (a, b): (usize, Corner<D>),
    domain: &Domain<D>,
) -> Move<D> {
    let (fraction, site) = last_inside([points[a], b.among(points)], |site| domain.contains(site));
    let (point, to) = if fraction <= 0.5 { (a, site) } else { (b.point, site - b.image) };
    Move { fraction: fraction.min(1.0 - fraction), point, to }
}

/// Bisects for the last site inside along an edge that leaves a region. It comes with its fraction of the edge.
pub(super) fn last_inside<const D: usize>(
    [start, end]: [Site<D>; 2],
    is_inside: impl Fn(Site<D>) -> bool,
) -> (f64, Site<D>) {
    let (edge, steps) = (end - start, i64::from((end - start).hops()));
    let site = |step: i64| {
        start
            + Site(array::from_fn(|k| {
                (2 * i64::from(edge.0[k]) * step + steps).div_euclid(2 * steps) as i32
            }))
    };
    let (mut low, mut high) = (0, steps);
    while high - low > 1 {
        let middle = (low + high) / 2;
        *(if is_inside(site(middle)) { &mut low } else { &mut high }) = middle;
    }
    (low as f64 / steps as f64, site(low))
}
