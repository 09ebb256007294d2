//! Finding the highest saddle along a relaxed string.
//!
//! The polygon through the images is itself a path. If it nowhere rises above a saddle, no higher one lies between them.

use super::{
    Landscape, Saddle,
    polygon::{chord, heights},
};
use crate::{Cause, Cost, Settings, vector::offset};

/// Where each line between two images is probed.
const PROBES: [f64; 3] = [0.25, 0.5, 0.75];
const MOST_REFINEMENTS: usize = 4;
/// Images relax only loosely, so a rise of this part of the barrier means nothing.
const LOOSENESS: f64 = 1e-3;

/// The images, each with its height, and with its saddle if it has climbed to one.
pub struct Ridge {
    pub images: Vec<Vec<f64>>,
    pub saddles: Vec<Option<Saddle>>,
    pub heights: Vec<f64>,
}

/// The highest probe between an image and the next.
struct Crest {
    after: usize,
    height: f64,
    x: Vec<f64>,
}

impl Ridge {
    /// Lets every peak climb. The highest must find a saddle.
    pub fn climbed(
        landscape: &Landscape<'_>,
        images: Vec<Vec<f64>>,
        settings: Settings<'_>,
        cost: &mut Cost,
    ) -> Result<Self, Cause> {
        let heights = heights(landscape, &images, cost)?;
        let top = heights[1..images.len() - 1].iter().copied().fold(f64::MIN, f64::max);
        let mut ridge = Self { saddles: vec![None; images.len()], images, heights };
        for peak in ridge.peaks_above(f64::MIN) {
            match ridge.climb(peak, landscape, settings, cost) {
                Err(cause) if ridge.heights[peak] == top => return Err(cause),
                _ => {}
            }
        }
        ridge.measure(landscape, cost)?;
        Ok(ridge)
    }

    /// Adds images where the polygon rises above the highest saddle. Returns how far it still does.
    pub fn resolve(
        &mut self,
        landscape: &Landscape<'_>,
        settings: Settings<'_>,
        loose: Settings<'_>,
        cost: &mut Cost,
    ) -> Result<f64, Cause> {
        let mut crests = self.crests(landscape, cost)?;
        for _ in 0..MOST_REFINEMENTS {
            let ceiling = self.ceiling();
            if crests.is_empty() && self.peaks_above(ceiling).is_empty() {
                break;
            }
            for Crest { after, mut x, .. } in crests.into_iter().rev() {
                let along = chord(&self.images[after], &self.images[after + 1]);
                landscape.descend_across(&along, &mut x, loose, cost)?;
                self.images.insert(after + 1, x);
                self.saddles.insert(after + 1, None);
            }
            self.measure(landscape, cost)?;
            for peak in self.peaks_above(ceiling) {
                // One that finds no saddle stays in the overshoot.
                drop(self.climb(peak, landscape, settings, cost));
            }
            self.measure(landscape, cost)?;
            crests = self.crests(landscape, cost)?;
        }
        let all = crests.iter().map(|crest| crest.height).chain(self.heights.iter().copied());
        Ok(all.filter(|&height| height > self.ceiling()).fold(self.top(), f64::max) - self.top())
    }

    /// The highest saddle, and its image's number.
    pub fn highest(&self) -> Option<(usize, &Saddle)> {
        let saddles =
            self.saddles.iter().enumerate().filter_map(|(k, saddle)| Some((k, saddle.as_ref()?)));
        saddles.max_by(|a, b| self.heights[a.0].total_cmp(&self.heights[b.0]))
    }

    /// The height of that saddle or of an end, whichever is greatest.
    fn top(&self) -> f64 {
        let ends = self.heights[self.heights.len() - 1].max(0.0);
        self.highest().map_or(ends, |(peak, _)| self.heights[peak].max(ends))
    }

    fn ceiling(&self) -> f64 {
        (1.0 + LOOSENESS) * self.top()
    }

    fn peaks_above(&self, floor: f64) -> Vec<usize> {
        let is_peak =
            |three: &[f64]| three[1] > floor && three[1] >= three[0] && three[1] > three[2];
        (1..self.images.len() - 1).filter(|&k| is_peak(&self.heights[k - 1..=k + 1])).collect()
    }

    fn climb(
        &mut self,
        peak: usize,
        landscape: &Landscape<'_>,
        settings: Settings<'_>,
        cost: &mut Cost,
    ) -> Result<(), Cause> {
        let found = landscape.saddle(&self.images[peak], settings.unobserved());
        cost.absorb(found.as_ref().map_or_else(|error| error.cost, |saddle| saddle.cost));
        let saddle = found.map_err(|error| error.cause)?;
        self.images[peak].clone_from(&saddle.x);
        self.saddles[peak] = Some(saddle);
        Ok(())
    }

    fn measure(&mut self, landscape: &Landscape<'_>, cost: &mut Cost) -> Result<(), Cause> {
        self.heights = heights(landscape, &self.images, cost)?;
        Ok(())
    }

    /// Those that rise above the ceiling.
    fn crests(&self, landscape: &Landscape<'_>, cost: &mut Cost) -> Result<Vec<Crest>, Cause> {
        let (ceiling, mut crests) = (self.ceiling(), Vec::new());
        for (after, pair) in self.images.windows(2).enumerate() {
            let (along, mut highest) = (chord(&pair[0], &pair[1]), None::<Crest>);
            for part in PROBES {
                let mut x = pair[0].clone();
                offset(&mut x, &pair[0], part, &along);
                let height = self.heights[after] + landscape.rise(&pair[0], &x, 1)?;
                cost.evaluations += landscape.evaluations_per_rise();
                if height > highest.as_ref().map_or(ceiling, |crest| crest.height) {
                    highest = Some(Crest { after, height, x });
                }
            }
            crests.extend(highest);
        }
        Ok(crests)
    }
}
