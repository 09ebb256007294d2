//! Delaunay triangulation of lattice sites in any dimension, by Bowyer and Watson's insertion.
//!
//! The metric is not the crystal's but the one in which all canonical edges are as equal as they
//! can be. In it the canonical triangulation is the only Delaunay triangulation of the lattice, and
//! of every coarser multiple of it. All predicates are exact.

use std::array;

use rustc_hash::FxHashMap;

use crate::{Site, element::canonical_simplices, frame::Frame};

const NONE: u32 = u32::MAX;

struct Simplex<const D: usize> {
    corners: [u32; 4],
    /// The simplex across the facet opposite each corner.
    neighbours: [u32; 4],
    /// A point at offset q from the first corner is inside the circumsphere if
    /// `volume` · |q|² < `centre` · q.
    centre: [i128; D],
    volume: i128,
    is_alive: bool,
}

struct Triangulation<const D: usize> {
    points: Vec<Site<D>>,
    simplices: Vec<Simplex<D>>,
    vacant: Vec<u32>,
    newest: u32,
    /// Facets that wait for their second simplex.
    open: FxHashMap<[u32; 4], (u32, usize)>,
}

/// The longest side of the enclosing cube at which the predicates fit 128 bits.
pub(super) const fn widest<const D: usize>() -> i64 {
    if D == 3 { 1 << 22 } else { 1 << 28 }
}

/// The simplices, as indices into `points`, that touch no corner of the enclosing cube. The points
/// must be distinct and lie strictly inside it; coarse ones should come first.
pub(super) fn triangulate<const D: usize>(
    points: &[Site<D>],
    origin: Site<D>,
    side: i32,
) -> Vec<[usize; 4]> {
    let cube = (0..1 << D).map(|bits| origin + Site(array::from_fn(|k| bits >> k & 1)) * side);
    let mut mesh = Triangulation {
        points: points.iter().copied().chain(cube).collect(),
        simplices: Vec::new(),
        vacant: Vec::new(),
        newest: 0,
        open: FxHashMap::default(),
    };
    let count = points.len() as u32;
    for steps in canonical_simplices::<D>() {
        let simplex = mesh
            .create(steps.map(|step| count + (0..D).map(|k| (step.0[k] as u32) << k).sum::<u32>()));
        (0..=D).for_each(|facet| mesh.link(simplex, facet));
    }
    mesh.open.clear();
    (0..count).for_each(|point| mesh.insert(point));
    let inner =
        mesh.simplices.iter().filter(|s| s.is_alive && s.corners[..=D].iter().all(|&c| c < count));
    inner.map(|simplex| array::from_fn(|k| simplex.corners[k.min(D)] as usize)).collect()
}

fn square<const D: usize>(step: Site<D>) -> i128 {
    let sum: i64 = step.0.iter().map(|&n| i64::from(n)).sum();
    ((D as i64 + 1) * step.0.iter().map(|&n| i64::from(n).pow(2)).sum::<i64>() - sum * sum).into()
}

impl<const D: usize> Triangulation<D> {
    fn offset(&self, corners: &[u32; 4], point: u32) -> Site<D> {
        self.points[point as usize] - self.points[corners[0] as usize]
    }

    fn frame(&self, corners: &[u32; 4]) -> Frame<D> {
        Frame::new(&array::from_fn(|k| self.offset(corners, corners[k + 1]))).expect(
            "a point in the plane of a cavity's facet is inside both its spheres or neither",
        )
    }

    fn create(&mut self, corners: [u32; 4]) -> u32 {
        let frame = self.frame(&corners);
        let lifted: [i128; D] = array::from_fn(|k| square(self.offset(&corners, corners[k + 1])));
        let centre = array::from_fn(|axis| (0..D).map(|k| lifted[k] * frame.rows[k][axis]).sum());
        let simplex = Simplex {
            corners,
            neighbours: [NONE; 4],
            centre,
            volume: frame.denominator,
            is_alive: true,
        };
        self.newest = self.vacant.pop().unwrap_or(self.simplices.len() as u32);
        match self.simplices.get_mut(self.newest as usize) {
            Some(slot) => *slot = simplex,
            None => self.simplices.push(simplex),
        }
        self.newest
    }

    fn link(&mut self, simplex: u32, facet: usize) {
        let corners = self.simplices[simplex as usize].corners;
        let mut key = array::from_fn(|k| if k == facet || k > D { NONE } else { corners[k] });
        key.sort_unstable();
        if let Some((other, its_facet)) = self.open.remove(&key) {
            self.simplices[simplex as usize].neighbours[facet] = other;
            self.simplices[other as usize].neighbours[its_facet] = simplex;
        } else {
            self.open.insert(key, (simplex, facet));
        }
    }

    fn is_in_sphere(&self, simplex: u32, point: u32) -> bool {
        let simplex = &self.simplices[simplex as usize];
        let offset = self.offset(&simplex.corners, point);
        simplex.volume * square(offset)
            < (0..D).map(|k| simplex.centre[k] * i128::from(offset.0[k])).sum()
    }

    /// Walks towards the point until a circumsphere holds it.
    fn locate(&self, point: u32) -> u32 {
        let (mut here, mut shuffle) = (self.newest, point);
        while !self.is_in_sphere(here, point) {
            let simplex = &self.simplices[here as usize];
            let weights =
                self.frame(&simplex.corners).barycentric(self.offset(&simplex.corners, point));
            // A varying choice of facet keeps the walk from circling among cospherical simplices.
            shuffle = shuffle.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let mut facets = (0..=D).map(|k| (k + (shuffle >> 24) as usize) % (D + 1));
            here = simplex.neighbours
                [facets.find(|&k| weights[k] < 0).expect("a simplex lies inside its sphere")];
        }
        here
    }

    fn insert(&mut self, point: u32) {
        let mut cavity = vec![self.locate(point)];
        self.simplices[cavity[0] as usize].is_alive = false;
        let (mut walls, mut next) = (Vec::new(), 0);
        while let Some(&inner) = cavity.get(next) {
            for facet in 0..=D {
                let outer = self.simplices[inner as usize].neighbours[facet];
                if outer == NONE
                    || (self.simplices[outer as usize].is_alive && !self.is_in_sphere(outer, point))
                {
                    walls.push((inner, facet, outer));
                } else if std::mem::take(&mut self.simplices[outer as usize].is_alive) {
                    cavity.push(outer);
                }
            }
            next += 1;
        }
        for (inner, facet, outer) in walls {
            let mut corners = self.simplices[inner as usize].corners;
            corners[facet] = point;
            let new = self.create(corners);
            self.simplices[new as usize].neighbours[facet] = outer;
            if let Some(outer) = self.simplices.get_mut(outer as usize) {
                outer
                    .neighbours
                    .iter_mut()
                    .filter(|back| **back == inner)
                    .for_each(|back| *back = new);
            }
            (0..=D).filter(|&other| other != facet).for_each(|other| self.link(new, other));
        }
        self.vacant.extend(cavity);
    }
}
