//! Watching a crack's tip.

use std::fmt;

use qc_lattice::Vector;

use super::{
    frame::Frame,
    line_body::{change, edges, pairs_across},
};
use crate::{Error, Problem};

/// In spacings: a pair across the plane starts to count as broken at the first opening, and is so at the second.
const OPENINGS: [f64; 2] = [0.15, 0.6];
/// Atoms have slipped if a bond this many spacings from the tip has changed by this many.
const CLEARANCE: f64 = 3.0;
const SLIP: f64 = 0.3;

/// How a crack leaves its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TipEvent {
    /// It runs on in its plane.
    Cleavage,
    /// Atoms slip or part off its plane, as when it emits a dislocation or a twin, or turns.
    Emission,
    /// It closes.
    Healing,
}

impl TipEvent {
    /// A fixed word for it, for files and scripts.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cleavage => "cleavage",
            Self::Emission => "emission",
            Self::Healing => "healing",
        }
    }
}

impl fmt::Display for TipEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cleavage => "it cleaves",
            Self::Emission => "atoms slip or part off its plane",
            Self::Healing => "it heals",
        })
    }
}

pub(super) struct Tip<'a> {
    frame: &'a Frame,
    problem: &'a Problem<2>,
    pairs: Vec<(f64, [usize; 2])>,
    /// The bonds that stay whole while it moves in its plane.
    others: Vec<[usize; 2]>,
}

impl<'a> Tip<'a> {
    pub fn new(frame: &'a Frame, problem: &'a Problem<2>, tip: Vector) -> Self {
        let places: Vec<Vector> = problem.mesh().positions().map(|x| x - tip).collect();
        let mut others = edges(problem.mesh(), problem.atomistic());
        others.retain(|&[a, b]| {
            places[a].y * places[b].y > 0.0
                && places[a].norm().min(places[b].norm()) > CLEARANCE * frame.spacing
        });
        Self { frame, problem, pairs: pairs_across(frame, problem), others }
    }

    /// Its place along x, from the number of broken pairs.
    pub fn place(&self, load: f64, corrections: &[f64]) -> Result<f64, Error> {
        let u = self.problem.boundary().displacement(load, corrections)?;
        let broken = |&(_, pair): &(f64, [usize; 2])| {
            ((change(&u, pair).y / self.frame.spacing - OPENINGS[0]) / (OPENINGS[1] - OPENINGS[0]))
                .clamp(0.0, 1.0)
        };
        let first = self.pairs.first().map_or(0.0, |pair| pair.0);
        Ok(first + (self.pairs.iter().map(broken).sum::<f64>() - 0.5) * self.frame.pair_spacing())
    }

    /// How it has left, if it is further than `reach` from the place `origin` or atoms have slipped.
    pub fn event(
        &self,
        origin: f64,
        reach: f64,
        load: f64,
        corrections: &[f64],
    ) -> Option<TipEvent> {
        let corrector = self.problem.boundary().clamping().extend(corrections).ok()?;
        match self.place(load, corrections).ok()? - origin {
            moved if moved > reach => Some(TipEvent::Cleavage),
            moved if moved < -reach => Some(TipEvent::Healing),
            _ => self
                .others
                .iter()
                .any(|&bond| change(&corrector, bond).norm() > SLIP * self.frame.spacing)
                .then_some(TipEvent::Emission),
        }
    }
}
