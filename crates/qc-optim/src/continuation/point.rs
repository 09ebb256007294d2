//! Points of a branch, the predictor, and the geometry of a step.
//!
//! A point is z = (x, ℓ). The level ℓ is the load, measured from the first one towards the last, and
//! scaled so that x starts out changing at most twice as fast.

use crate::vector::{add, dot, max_abs, mix, norm, scale};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Point {
    pub z: Vec<f64>,
    /// A unit vector, pointing onwards.
    pub tangent: Vec<f64>,
    pub max_force: f64,
    /// Whether it was solved only as well as a long step needs.
    pub is_loose: bool,
}

/// How far a step is from a smooth curve, by the trapezoidal rule on the tangents at its ends.
pub(super) struct Geometry {
    pub length: f64,
    /// The part of the chord that the tangents do not explain: its largest unknown, and its norm.
    pub largest_defect: f64,
    pub defect: f64,
    /// The cosine between the tangents.
    pub alignment: f64,
}

impl Point {
    pub fn x(&self) -> &[f64] {
        &self.z[..self.z.len() - 1]
    }

    pub fn level(&self) -> f64 {
        self.z[self.z.len() - 1]
    }

    /// dℓ/ds, which changes sign at a fold.
    pub fn climb(&self) -> f64 {
        self.tangent[self.z.len() - 1]
    }

    /// The most that an unknown moves per arclength.
    pub fn speed(&self) -> f64 {
        max_abs(&self.tangent[..self.z.len() - 1])
    }

    /// The direction in which the level alone rises.
    pub fn upwards(&self) -> Vec<f64> {
        let mut direction = vec![0.0; self.z.len()];
        direction[self.z.len() - 1] = 1.0;
        direction
    }

    pub fn normalise(&mut self) {
        let length = norm(&self.tangent);
        scale(&mut self.tangent, 1.0 / length);
    }

    /// How far along the tangent another point lies, and what is left of the step to it.
    pub fn split(&self, other: &Self) -> (f64, Vec<f64>) {
        let mut chord = other.z.clone();
        add(&mut chord, -1.0, &self.z);
        let along = dot(&chord, &self.tangent);
        add(&mut chord, -along, &self.tangent);
        (along, chord)
    }

    /// The change of the tangent on the way to `other`, per length along this one.
    fn turn(&self, other: &Self) -> Vec<f64> {
        let mut turn = other.tangent.clone();
        mix(1.0 / dot(&other.tangent, &self.tangent), &mut turn, -1.0, &self.tangent);
        turn
    }

    pub fn geometry(&self, other: &Self) -> Geometry {
        let (length, mut defect) = self.split(other);
        add(&mut defect, -0.5 * length, &self.turn(other));
        Geometry {
            length,
            largest_defect: max_abs(&defect[..self.x().len()]),
            defect: norm(&defect),
            alignment: dot(&self.tangent, &other.tangent),
        }
    }

    /// The point and tangent that lie `step` ahead: on the cubic towards a `neighbour` ahead, or
    /// on the parabola through one that is not too close behind.
    pub fn predict(&self, neighbour: Option<&Self>, step: f64) -> Self {
        let mut guess = self.clone();
        add(&mut guess.z, step, &self.tangent);
        let Some(neighbour) = neighbour else { return guess };
        let (along, aside) = self.split(neighbour);
        let f = step / along;
        if along > 0.0 {
            let turn = self.turn(neighbour);
            add(&mut guess.z, f * f * (3.0 - 2.0 * f), &aside);
            add(&mut guess.z, step * f * (f - 1.0), &turn);
            add(&mut guess.tangent, f, &turn);
        } else if (-4.0..0.0).contains(&f) {
            add(&mut guess.z, f * f, &aside);
            add(&mut guess.tangent, 2.0 * f / along, &aside);
        }
        guess.normalise();
        guess
    }

    /// The level and its slope at a fraction of the way to `other`, on the cubic between the two.
    pub fn levels_towards(&self, other: &Self) -> impl Fn(f64) -> [f64; 2] + use<> {
        let (gap, start) = (self.split(other).0, self.level());
        let (rise, first) = (other.level() - start, gap * self.climb());
        let last = gap * other.climb() / dot(&self.tangent, &other.tangent);
        let (second, third) = (3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise);
        move |f| {
            let slope = first + f * (2.0 * second + 3.0 * f * third);
            [start + f * (first + f * (second + f * third)), slope / gap]
        }
    }
}

/// Where from 0 to 1 something stops holding.
pub(super) fn bisect(holds: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = 0.5 * (low + high);
        *(if holds(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}
