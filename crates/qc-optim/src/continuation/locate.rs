//! Closing in on a limit that lies between a stable point and one that failed a test.
//!
//! In arclength every test function crosses zero at a finite slope. A fold is located as the top of
//! the cubic through both points. Any other limit is located by false position with Anderson and
//! Björck's weights. A test function that jumps is bisected.

use super::{
    point::bisect,
    state::{FOLD, Failed, Tested},
};
use crate::vector::dot;

/// How far to either side of the limit the last two points are aimed, as a part of the bracket.
const AIM: f64 = 0.3;

pub(super) struct Crossing {
    /// The level of the limit, and one that is certainly past it.
    pub level: f64,
    pub bound: f64,
    /// The arclength to the next trial.
    pub step: f64,
}

impl Failed {
    pub fn test(&self) -> usize {
        self.tested.margins.len() - 1
    }

    /// `width` is that of the wanted bracket, in levels.
    pub fn crossing(&self, stable: &Tested, width: f64) -> Crossing {
        let (from, to) = (&stable.point, &self.tested.point);
        let (gap, levels) = (from.split(to).0, from.levels_towards(to));
        let (root, bound, aim) = if self.test() == FOLD {
            // Near a fold the level is concave, so it stays below the tangents at both ends.
            let (rise, fall) = (from.climb(), to.climb() / dot(&from.tangent, &to.tangent));
            let meet = (to.level() - from.level() - fall * gap) / (rise - fall);
            let bound = from.level() + rise * meet.clamp(0.5 * gap, gap);
            (bisect(|f| levels(f)[1] > 0.0), bound, (AIM * width * gap / (rise - fall)).sqrt())
        } else {
            let root = self.values[0] / (self.values[0] - self.values[1]);
            (root, to.level(), AIM * width / from.climb().max(to.climb()))
        };
        // Just to that side of the limit whose end of the bracket is further off.
        let target = root * gap + if root > 0.5 { -aim } else { aim };
        let is_sound = !self.is_slow && 0.0 < target && target < gap;
        Crossing {
            level: levels(root)[0].min(bound).max(from.level()),
            bound,
            step: if is_sound { target } else { 0.5 * gap },
        }
    }

    /// Takes note that one `end` moves, so that its test function goes from `old` to `new`.
    pub fn narrow(&mut self, end: usize, old: f64, new: f64) {
        let kept = new / old;
        self.values[end] = new;
        self.values[1 - end] *= if kept < 1.0 { 1.0 - kept } else { 0.5 };
        // A bisection may well leave the function as it was, and is given the benefit of the doubt.
        self.is_slow = kept > 0.5 && (!self.is_slow || kept > 0.9);
    }
}
