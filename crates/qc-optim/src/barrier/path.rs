//! A preconditioned string of images (E, Ren and Vanden-Eijnden; Makri, Ortner and Kermode), whose peaks climb.
//!
//! Each image descends at right angles to the chord between its neighbours, with L-BFGS in place of
//! time steps. Images are spread out again only when they have become uneven.

use super::{
    Landscape, Saddle,
    polygon::{chord, coordinates, spread},
    ridge::Ridge,
};
use crate::{Cause, Cost, Progress, Settings, SolveError, settings::require};

const MOST_SWEEPS: usize = 12;
const STEPS_PER_SWEEP: usize = 30;
/// The longest gap between images, as a multiple of the mean one.
const UNEVENNESS: f64 = 1.5;

/// Finds the path of least energy between two minima, and the saddles on it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct PathSearch {
    images: usize,
    tolerance: f64,
}

/// A state on a path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Image {
    /// The part of the path's length that lies before it.
    pub coordinate: f64,
    /// Its energy above the start's.
    pub height: f64,
    /// The unknowns.
    pub x: Vec<f64>,
    /// Whether it has climbed to a saddle.
    pub is_saddle: bool,
}

/// What a [`PathSearch`] finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Barrier {
    /// The energy of the highest saddle above the start's.
    pub height: f64,
    /// That saddle.
    pub saddle: Saddle,
    /// How far the straight lines between the images still rise above that saddle, where that is more than a
    /// thousandth of its height. A higher saddle can be hidden only within this.
    pub overshoot: f64,
    /// The images from start to end, with a saddle in place of each peak.
    pub path: Vec<Image>,
    /// The largest force across the path on the other images.
    pub path_force: f64,
    /// The work done.
    pub cost: Cost,
}

impl Default for PathSearch {
    fn default() -> Self {
        Self { images: 11, tolerance: 1e-3 }
    }
}

impl PathSearch {
    /// The number of images, the ends included. Default 11. More are added wherever the line between two
    /// rises above the highest saddle, so that a path of many hops misses none that matters.
    pub fn images(self, images: usize) -> Self {
        Self { images, ..self }
    }

    /// The force across the path at which the images stop. Default 1e-3. Saddles meet the settings' tolerance.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Starts from the straight line between two minima. The observer sees the middle image after each sweep.
    pub fn barrier(
        &self,
        landscape: &Landscape<'_>,
        from: &[f64],
        to: &[f64],
        settings: Settings<'_>,
    ) -> Result<Barrier, SolveError> {
        let mut cost = Cost::default();
        self.search(landscape, [from, to], settings, &mut cost)
            .map_err(|cause| SolveError { cost, ..SolveError::new(cause, from) })
    }

    fn search(
        &self,
        landscape: &Landscape<'_>,
        ends: [&[f64]; 2],
        settings: Settings<'_>,
        cost: &mut Cost,
    ) -> Result<Barrier, Cause> {
        require("number of images", self.images as f64, (3..=1000).contains(&self.images))?;
        ends.iter().try_for_each(|x| settings.check(landscape.field.unknowns(), x))?;
        if ends[0] == ends[1] {
            return Err(Cause::NoBarrier);
        }
        let mut images = spread(&ends.map(<[f64]>::to_vec), &[0.0, 1.0], self.images);
        let (loose, mut path_force) =
            (settings.tolerance(self.tolerance).max_iterations(STEPS_PER_SWEEP), 0.0);
        for sweep in 0..MOST_SWEEPS {
            let places = coordinates(landscape, &images)?;
            if places
                .windows(2)
                .any(|pair| (pair[1] - pair[0]) * (self.images - 1) as f64 > UNEVENNESS)
            {
                images = spread(&images, &places, self.images);
            }
            settings.count_iteration(&mut cost.iterations)?;
            let (before, chords) = (
                cost.evaluations,
                images.windows(3).map(|three| chord(&three[0], &three[2])).collect::<Vec<_>>(),
            );
            path_force = 0.0;
            for (image, chord) in images[1..].iter_mut().zip(&chords) {
                path_force = landscape.descend_across(chord, image, loose, cost)?.max(path_force);
            }
            let x = &images[self.images / 2];
            settings.observe(Progress {
                iteration: sweep + 1,
                x,
                max_force: path_force,
                energy: None,
                load: None,
            })?;
            // One evaluation each: no image had to move.
            if cost.evaluations - before == chords.len() {
                break;
            }
        }
        let mut ridge = Ridge::climbed(landscape, images, settings, cost)?;
        let overshoot = ridge.resolve(landscape, settings, loose, cost)?;
        let (peak, saddle) =
            ridge.highest().map(|(peak, saddle)| (peak, saddle.clone())).ok_or(Cause::NoBarrier)?;
        let (places, Ridge { images, saddles, heights }) =
            (coordinates(landscape, &ridge.images)?, ridge);
        let image = |(k, x)| Image {
            coordinate: places[k],
            height: heights[k],
            x,
            is_saddle: Option::is_some(&saddles[k]),
        };
        let path = images.into_iter().enumerate().map(image).collect();
        Ok(Barrier { height: heights[peak], saddle, overshoot, path, path_force, cost: *cost })
    }
}
