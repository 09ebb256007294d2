//! SVG figures.

mod atoms;
mod binding;
mod chart;
mod differential;
mod ghosts;

pub use atoms::{AtomPicture, surroundings};
pub use binding::binding_picture;
pub use chart::{Axis, Chart, Series};
pub use differential::differential_displacements;
pub use ghosts::ghost_force_picture;
use plotters::style::RGBColor;
use quasicontinuum::prelude::Vector;

const FONT: &str = "sans-serif";

/// Okabe and Ito's colours, which colour-blind readers can tell apart, a grey, and seven of Paul Tol's.
const PALETTE: [RGBColor; 15] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(130, 130, 130),
    RGBColor(51, 34, 136),
    RGBColor(17, 119, 51),
    RGBColor(153, 153, 51),
    RGBColor(136, 34, 85),
    RGBColor(170, 68, 153),
    RGBColor(68, 170, 153),
    RGBColor(204, 102, 119),
];

/// The least and the greatest value, moved apart by `margin` times their distance.
fn extent(values: impl Iterator<Item = f64>, margin: f64) -> std::ops::Range<f64> {
    let (low, high) =
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| (low.min(v), high.max(v)));
    if low > high {
        return 0.0..1.0;
    }
    let pad = if high - low > 1e-12 * high.abs() {
        margin * (high - low)
    } else {
        0.1 * high.abs().max(1e-3)
    };
    low - pad..high + pad
}

/// The path of an arrow in the plane.
fn arrow(from: Vector, shaft: Vector) -> [Vector; 5] {
    let (tip, side) = (from + shaft, 0.15 * Vector::z().cross(&shaft));
    [from, tip, tip - 0.3 * shaft + side, tip, tip - 0.3 * shaft - side]
}
