//! Predictor and corrector.
//!
//! A point of the branch is z = (x, ℓ), where ℓ is the load, measured from the first one towards
//! the last and scaled so that x starts out changing twice as fast.
//!
//! Corrections keep t_x·δx + τ δℓ = 0, where t is the last tangent and τ is t_ℓ kept away from
//! zero. Eliminating δℓ adds a matrix of rank one to the Jacobian. The sum is regular at a fold,
//! and has the Jacobian's size and preconditioner.

use qc_core::Stiffness;

use super::{Continuation, Equilibrium, Members, failure, gauge::Gauge};
use crate::{
    Cause, Cost, NewtonGmres, Progress, Settings, SolveError,
    linear::arnoldi::Arnoldi,
    vector::{add, dot, max_abs, mix, norm, offset, scale},
};

const LEAST_TILT: f64 = 0.2;
const MAX_CORRECTIONS: usize = 12;
/// The part of the predictor's residual that a waypoint may keep.
const WAYPOINT_RESIDUAL: f64 = 1e-3;
/// The most that a new point may lie off the old tangent, as a fraction of the step.
const MAX_DEVIATION: f64 = 0.55;
/// The least cosine between successive tangents.
const MIN_ALIGNMENT: f64 = 0.55;

#[derive(Clone)]
pub(super) struct Point {
    pub z: Vec<f64>,
    /// A unit vector, pointing onwards.
    pub tangent: Vec<f64>,
    pub max_force: f64,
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

    /// How far along the tangent another point lies, and what is left of the step to it.
    pub fn split(&self, other: &Self) -> (f64, Vec<f64>) {
        let mut chord = other.z.clone();
        add(&mut chord, -1.0, &self.z);
        let along = dot(&chord, &self.tangent);
        add(&mut chord, -along, &self.tangent);
        (along, chord)
    }

    /// The point and tangent that lie `step` ahead: on the cubic towards a `neighbour` ahead, or
    /// on the parabola through one behind.
    fn predict(&self, neighbour: Option<&Self>, step: f64) -> Self {
        let mut guess = self.clone();
        add(&mut guess.z, step, &self.tangent);
        let Some(neighbour) = neighbour else { return guess };
        let (along, aside) = self.split(neighbour);
        let f = step / along;
        if along > 0.0 {
            let mut turn = neighbour.tangent.clone();
            mix(1.0 / dot(&neighbour.tangent, &self.tangent), &mut turn, -1.0, &self.tangent);
            add(&mut guess.z, f * f * (3.0 - 2.0 * f), &aside);
            add(&mut guess.z, step * f * (f - 1.0), &turn);
            add(&mut guess.tangent, f, &turn);
        } else if f > -4.0 {
            add(&mut guess.z, f * f, &aside);
            add(&mut guess.tangent, 2.0 * f / along, &aside);
        }
        guess
    }
}

/// How well a point is solved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Precision {
    /// Well enough to steer by.
    Waypoint,
    /// To the tolerance.
    Full,
}

pub(super) struct Branch<'a> {
    family: Members<'a>,
    range: &'a Continuation,
    pub settings: Settings<'a>,
    /// dℓ/dλ, negative if the load falls.
    scale: f64,
    pub gauge: Gauge<'a>,
    pub krylov: Arnoldi,
    pub cost: Cost,
}

impl<'a> Branch<'a> {
    /// Solves at the first load, and finds the tangent there.
    pub fn begin(
        range: &'a Continuation,
        family: Members<'a>,
        start: &[f64],
        settings: Settings<'a>,
    ) -> Result<(Self, Point), SolveError> {
        let early = |cause: Cause| SolveError::new(cause, start);
        range.check().map_err(early)?;
        let model = family(range.from).map_err(|error| early(error.into()))?;
        let solution =
            NewtonGmres.solve(&model, start, settings.unobserved().max_iterations(50))?;
        let mut branch = Self {
            family,
            range,
            settings,
            scale: (range.to - range.from).signum(),
            gauge: Gauge::new(settings.inverse(), &model, range.factorization),
            krylov: Arnoldi::default(),
            cost: Cost { iterations: 0, ..solution.cost },
        };
        let mut point =
            Point { z: solution.x, tangent: vec![0.0; start.len()], max_force: solution.max_force };
        point.z.push(0.0);
        point.tangent.push(1.0);
        branch.find_tangent(&point.clone(), &mut point).map_err(early)?;
        let rate = (0.5 * norm(&point.tangent[..start.len()]) / point.climb()).max(1.0);
        branch.scale *= rate;
        point.tangent[start.len()] *= rate;
        normalise(&mut point.tangent);
        Ok((branch, point))
    }

    pub fn load(&self, level: f64) -> f64 {
        self.range.from + level / self.scale
    }

    /// The change of ℓ that a change of load of this size makes.
    pub fn levels(&self, load_change: f64) -> f64 {
        (self.scale * load_change).abs()
    }

    pub fn equilibrium(&self, point: &Point) -> Equilibrium {
        Equilibrium {
            load: self.load(point.level()),
            x: point.x().to_vec(),
            max_force: point.max_force,
        }
    }

    pub fn missed_force(&self, state: &Equilibrium) -> Result<Option<f64>, Cause> {
        Ok((self.family)(state.load)?.largest_missed_force(&state.x))
    }

    pub fn observe(&self, point: &Point) -> Result<(), Cause> {
        let (iteration, load) = (self.cost.iterations, Some(self.load(point.level())));
        self.settings.observe(Progress {
            iteration,
            x: point.x(),
            max_force: point.max_force,
            energy: None,
            load,
        })
    }

    /// The first step, in arclength.
    pub fn first_step(&self, point: &Point) -> f64 {
        self.levels(self.range.first_step.max(10.0 * self.range.resolution)) / point.climb()
    }

    /// Shortens a step so that no unknown moves far, and the load changes by a tenth of its range
    /// at most.
    pub fn limit_step(&self, point: &Point, step: f64) -> f64 {
        let fastest = max_abs(&point.tangent[..point.x().len()]);
        let tenth = self.levels(0.1 * (self.range.to - self.range.from));
        step.min(0.5 * self.settings.max_step / fastest).min(tenth / point.climb().abs())
    }

    /// The point `step` ahead of `from`. `None` if none was found that clearly continues it.
    pub fn advance(
        &mut self,
        from: &Point,
        neighbour: Option<&Point>,
        step: f64,
        precision: Precision,
    ) -> Result<Option<Point>, Cause> {
        self.settings.count_iteration(&mut self.cost.iterations)?;
        let mut point = from.predict(neighbour, step);
        // Within the resolution, a point's place is as much rounding as geometry.
        let slack = self.levels(self.range.resolution);
        let is_near = |point: &Point| {
            let (along, aside) = from.split(point);
            along > 0.0 && norm(&aside) <= MAX_DEVIATION * along + 10.0 * slack
        };
        let found =
            self.correct(from, &mut point, step + 10.0 * slack, precision).and_then(|converged| {
                Ok(converged && is_near(&point) && self.find_tangent(from, &mut point)?)
            });
        match found {
            Ok(true) if dot(&from.tangent, &point.tangent) >= MIN_ALIGNMENT => Ok(Some(point)),
            Err(cause) if step <= slack => Err(cause),
            // A long step may leave the model's domain, where a shorter one does not.
            Ok(_) | Err(Cause::Model(_)) => Ok(None),
            Err(cause) => Err(cause),
        }
    }

    /// Solves a waypoint to the tolerance.
    pub fn polish(&mut self, rough: &Point, reach: f64) -> Result<Option<Point>, Cause> {
        let mut point = rough.clone();
        let solved = self.correct(rough, &mut point, reach, Precision::Full)?
            && self.find_tangent(rough, &mut point)?;
        Ok(solved.then_some(point))
    }

    /// An equilibrium near `from` at a level higher by `rise`, with the old tangent, if Newton's
    /// method finds one.
    pub fn leap(&mut self, from: &Point, rise: f64) -> Result<Option<Point>, Cause> {
        self.settings.count_iteration(&mut self.cost.iterations)?;
        let mut point = from.clone();
        let reach = self.limit_step(from, rise / from.climb());
        add(&mut point.z, reach, &from.tangent);
        point.z[from.x().len()] = from.level() + rise;
        let upright = Point { tangent: point.z.iter().map(|_| 0.0).collect(), ..from.clone() };
        let solved =
            self.correct(&upright, &mut point, 0.01 * self.settings.max_step, Precision::Full)?;
        Ok(solved.then_some(point))
    }

    pub fn is_solved(&self, point: &Point) -> bool {
        point.max_force <= self.settings.tolerance
    }

    /// Newton's method. Says whether it converged without a correction longer than `reach`.
    fn correct(
        &mut self,
        from: &Point,
        point: &mut Point,
        reach: f64,
        precision: Precision,
    ) -> Result<bool, Cause> {
        let mut forces = vec![0.0; point.x().len()];
        let (mut rate, mut tolerance) = (None, self.settings.tolerance);
        let mut recent = [f64::INFINITY; 3];
        for correction in 0..MAX_CORRECTIONS {
            let model = (self.family)(self.load(point.level()))?;
            model.forces(point.x(), &mut forces)?;
            self.cost.evaluations += 1;
            point.max_force = max_abs(&forces);
            if correction == 0 && precision == Precision::Waypoint && !self.gauge.is_factorized() {
                tolerance = tolerance.max(WAYPOINT_RESIDUAL * point.max_force);
            }
            if point.max_force <= tolerance {
                return Ok(true);
            }
            // One correction along a soft mode may raise the force, but three should lower it.
            if !point.max_force.is_finite() || point.max_force > 0.5 * recent[correction % 3] {
                return Ok(false);
            }
            recent[correction % 3] = point.max_force;
            let rate = match &rate {
                Some(rate) => rate,
                None => rate.insert(self.force_rate(point)?),
            };
            let wanted = 0.1 * tolerance / point.max_force;
            let reduction = (10.0 * point.max_force).max(wanted).clamp(1e-6, 0.1);
            let change =
                self.solve(&mut model.jacobian(point.x())?, rate, from, &forces, reduction)?;
            let Some(change) = change else { return Ok(false) };
            if norm(&change) > reach {
                return Ok(false);
            }
            add(&mut point.z, 1.0, &change);
        }
        Ok(false)
    }

    /// Corrects the point's predicted tangent. Says whether the linear solve converged.
    fn find_tangent(&mut self, from: &Point, point: &mut Point) -> Result<bool, Cause> {
        let model = (self.family)(self.load(point.level()))?;
        let (mut jacobian, rate) = (model.jacobian(point.x())?, self.force_rate(point)?);
        let mut imbalance = vec![0.0; rate.len()];
        jacobian.apply(&point.tangent[..rate.len()], &mut imbalance)?;
        mix(-1.0, &mut imbalance, point.climb(), &rate);
        let change = self.solve(&mut jacobian, &rate, from, &imbalance, 2e-2)?;
        change.iter().for_each(|change| add(&mut point.tangent, 1.0, change));
        normalise(&mut point.tangent);
        Ok(change.is_some())
    }

    /// ∂F/∂ℓ, by central differences.
    fn force_rate(&mut self, point: &Point) -> Result<Vec<f64>, Cause> {
        let load = self.load(point.level());
        let change = 1e-5 * load.abs().max((self.range.to - self.range.from).abs().min(1.0));
        let [mut ahead, mut behind] = [(); 2].map(|()| vec![0.0; point.x().len()]);
        (self.family)(load + change)?.forces(point.x(), &mut ahead)?;
        (self.family)(load - change)?.forces(point.x(), &mut behind)?;
        self.cost.evaluations += 2;
        let factor = 0.5 / (change * self.scale);
        mix(factor, &mut ahead, -factor, &behind);
        Ok(ahead)
    }

    /// Solves J δx − (∂F/∂ℓ) δℓ = `rhs` across the tangent of `from`. `None` if GMRES stagnates.
    fn solve(
        &mut self,
        jacobian: &mut dyn Stiffness,
        rate: &[f64],
        from: &Point,
        rhs: &[f64],
        reduction: f64,
    ) -> Result<Option<Vec<f64>>, Cause> {
        let size = rhs.len();
        let tilt = from.climb().abs().max(LEAST_TILT).copysign(from.climb());
        let level_change = |dx: &[f64]| -dot(&from.tangent[..size], dx) / tilt;
        let operator = &mut |v: &[f64], out: &mut [f64]| {
            jacobian.apply(v, out)?;
            add(out, -level_change(v), rate);
            Ok(())
        };
        // With a factor, further digits cost a step or two and save whole corrections.
        let target = if self.gauge.is_factorized() { 1e-3 * reduction } else { reduction };
        let (mut change, mut residual, mut product) =
            (vec![0.0; size], rhs.to_vec(), vec![0.0; size]);
        let mut achieved = 1.0;
        for _restart in 0..5 {
            achieved *= self.krylov.gmres(
                operator,
                self.gauge.inverse(),
                &residual,
                &mut change,
                target / achieved,
            )?;
            self.cost.products += self.krylov.size();
            if achieved <= reduction {
                change.push(level_change(&change));
                return Ok(Some(change));
            }
            operator(&change, &mut product)?;
            offset(&mut residual, rhs, -1.0, &product);
        }
        Ok(None)
    }

    /// Makes the Jacobian at `point` the preconditioner, if factorising is on.
    pub fn rebase(&mut self, point: &Point) -> Result<bool, Cause> {
        let model = (self.family)(self.load(point.level()))?;
        self.gauge.rebase(&mut model.jacobian(point.x())?, &mut self.cost)
    }

    /// Whether a step is too short to mean anything.
    pub fn is_negligible(&self, step: f64) -> bool {
        step < 1e-3 * self.levels(self.range.resolution)
    }

    pub fn trace(
        range: &'a Continuation,
        family: Members<'a>,
        start: &[f64],
        steps: usize,
        settings: Settings<'a>,
    ) -> Result<Vec<Equilibrium>, SolveError> {
        let (mut branch, first) = Self::begin(range, family, start, settings)?;
        let mut path = vec![branch.equilibrium(&first)];
        match branch.follow(first, steps, &mut path) {
            Ok(()) => Ok(path),
            Err(cause) => Err(failure(cause, path.pop(), start, branch.cost)),
        }
    }

    fn follow(
        &mut self,
        mut point: Point,
        steps: usize,
        path: &mut Vec<Equilibrium>,
    ) -> Result<(), Cause> {
        let (mut step, mut previous) = (self.first_step(&point), None);
        while path.len() <= steps
            && point.level() >= 0.0
            && !self.range.is_beyond(self.load(point.level()))
        {
            step = self.limit_step(&point, step);
            let Some(next) = self.advance(&point, previous.as_ref(), step, Precision::Full)? else {
                step *= 0.5;
                if self.is_negligible(step) {
                    return Err(Cause::StepTooSmall);
                }
                continue;
            };
            step *= growth(&point, &next);
            previous = Some(std::mem::replace(&mut point, next));
            path.push(self.equilibrium(&point));
            self.observe(&point)?;
            // An unstable state has no Cholesky factor, and the last stable one's serves instead.
            match self.rebase(&point) {
                Ok(_) | Err(Cause::NotPositiveDefinite) => {}
                Err(cause) => return Err(cause),
            }
        }
        Ok(())
    }
}

/// The factor on the step that would make the next deviation and turn about a third of what is allowed.
pub(super) fn growth(from: &Point, to: &Point) -> f64 {
    let (along, aside) = from.split(to);
    let turn = dot(&from.tangent, &to.tangent).min(1.0).acos();
    let use_of_limits = (norm(&aside) / (MAX_DEVIATION * along)).max(turn / MIN_ALIGNMENT.acos());
    (0.35 / use_of_limits).clamp(0.5, 3.0)
}

fn normalise(vector: &mut [f64]) {
    scale(vector, 1.0 / norm(vector));
}
