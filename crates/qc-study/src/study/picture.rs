//! The picture of a case's last state.

use quasicontinuum::prelude::*;

use super::file::Case;
use crate::{
    error::Result,
    plot::{AtomPicture, surroundings},
};

/// A picture of more nodes than this shows the atomistic region's surroundings, or is left out.
const MOST_DRAWN: usize = 6000;
/// The same for a history, whose defects spread.
const MOST_DRAWN_AFTER_HISTORY: usize = 20_000;

pub fn of_state(
    title: &str,
    case: &Case,
    plane: &Problem<2>,
    (load, displacement): (f64, &[f64]),
    mode: Option<&[f64]>,
) -> Option<Result<String>> {
    let most = if case.task.is_history() { MOST_DRAWN_AFTER_HISTORY } else { MOST_DRAWN };
    let (mesh, region) = (plane.mesh(), [plane.atomistic() as &dyn Region<2>]);
    let is_small = mesh.is_full() && mesh.sites().len() <= MOST_DRAWN / 2;
    let window = if is_small { Shape::everywhere() } else { surroundings(plane, most)? };
    let picture = AtomPicture {
        title,
        caption: &format!(
            "At the load {load:.6}. Red atoms are distorted.{}{}",
            if case.method.is_coupled() { " The atomistic region is shaded." } else { "" },
            mode.map_or("", |_| " Arrows show the unstable mode.")
        ),
        mesh,
        displacement,
        window: &window,
        shaded: if case.method.is_coupled() { &region } else { &[] },
        arrows: mode,
    };
    Some(picture.svg())
}
