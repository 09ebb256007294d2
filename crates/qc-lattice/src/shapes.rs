//! The shapes that depend on a lattice's metric or on its conventional cell.

use std::array;

use crate::{Bounds, Lattice, Region, Shape, Site, Vector, crystal::SHELL_WIDTH, frame::to_float};

impl<const D: usize> Lattice<D> {
    /// The sites whose [cell coordinates](Self::cell_coordinates) lie from `min` to `max`, both
    /// included. An infinite limit leaves that side open.
    pub fn cell_box(&self, min: [f64; D], max: [f64; D]) -> Shape<D> {
        let (frame, cell) = (self.frame(), self.cell());
        let extreme = |k: usize, pick: fn(f64, f64) -> f64| -> f64 {
            let along = |axis: usize| f64::from(cell[axis].0[k]);
            (0..D).map(|axis| pick(along(axis) * min[axis], along(axis) * max[axis])).sum()
        };
        let bounds = min.iter().chain(&max).all(|limit| limit.is_finite()).then(|| Bounds {
            min: Site(array::from_fn(|k| extreme(k, f64::min).floor() as i32)),
            max: Site(array::from_fn(|k| extreme(k, f64::max).ceil() as i32)),
        });
        Shape::labelled(&format!("box {min:?} to {max:?}"), bounds, move |site| {
            (0..D).all(|axis| (min[axis]..=max[axis]).contains(&frame.coordinate(axis, site)))
        })
    }

    /// The sites whose cell coordinates ν satisfy `normal` · ν ≥ `level`.
    pub fn half_space(&self, normal: [i32; D], level: f64) -> Shape<D> {
        let frame = self.frame();
        Shape::labelled(&format!("half space {normal:?} from {level}"), None, move |site| {
            let height = (0..D).map(|k| i128::from(normal[k]) * frame.numerator(k, site)).sum();
            to_float(height) / to_float(frame.denominator) >= level
        })
    }

    /// The sites within a Cartesian distance of `centre`: in two dimensions, a disc.
    /// Sites on the surface are all included, whatever the rounding of their positions.
    pub fn ball(&self, centre: Vector, radius: f64) -> Shape<D> {
        let (lattice, duals) = (*self, self.dual_basis());
        let corner = |side: f64, round: fn(f64) -> f64| {
            Site(duals.map(|dual| round(dual.dot(&centre) + side * radius * dual.norm()) as i32))
        };
        let bounds = Bounds { min: corner(-1.0, f64::floor), max: corner(1.0, f64::ceil) };
        let label = format!("ball of radius {radius} at {:?}", &centre.as_slice()[..D]);
        Shape::labelled(&label, Some(bounds), move |site| {
            (lattice.position(site) - centre).norm() <= radius * (1.0 + SHELL_WIDTH)
        })
    }

    /// The sites within a Cartesian distance of the segment from `from` to `to`.
    pub fn capsule(&self, from: Vector, to: Vector, radius: f64) -> Shape<D> {
        let (lattice, along) = (*self, to - from);
        let reach = radius + SHELL_WIDTH * (radius.abs() + along.norm());
        let bounds = self.ball(from + 0.5 * along, reach + 0.5 * along.norm()).bounds();
        let label = format!(
            "capsule of radius {radius} from {:?} to {:?}",
            &from.as_slice()[..D],
            &to.as_slice()[..D]
        );
        Shape::labelled(&label, bounds, move |site| {
            let at = lattice.position(site) - from;
            let fraction = at.dot(&along) / along.norm_squared().max(f64::MIN_POSITIVE);
            (at - fraction.clamp(0.0, 1.0) * along).norm() <= reach
        })
    }
}

impl<const D: usize> Bounds<D> {
    /// Wide enough for everything within a Cartesian distance.
    pub(crate) fn grown(self, lattice: &Lattice<D>, distance: f64) -> Self {
        let steps =
            Site(lattice.dual_basis().map(|dual| (distance * dual.norm()).ceil().min(1e8) as i32));
        if self.is_empty() { self } else { Self { min: self.min - steps, max: self.max + steps } }
    }
}
