//! Walking along a branch until a test fails, and closing in on that place.
//!
//! In arclength every margin crosses zero at a finite slope, at folds too, so one root finder
//! serves all limits. Every step starts from the last point that passed.

use super::{
    Bracket, Continuation, CriticalLoad, Equilibrium, Factorization, Limit, Members,
    branch::{Branch, Point, Precision, growth},
    failure,
    limits::{Examiner, ORDER, Tested},
};
use crate::{
    Cause, Settings, SolveError,
    vector::{dot, scale},
};

/// How many steps below the resolution are tried before the search stops following the tangent.
const PATIENCE: usize = 16;
/// A failure is tested again once its [`steepness`] has grown by this factor.
const DOUBT: f64 = 10.0;
/// A state counts as nearly singular below this part of the first one's stiffness.
const SOFT: f64 = 1e-3;

pub(super) struct Search<'a> {
    range: &'a Continuation,
    branch: Branch<'a>,
    path: Vec<Equilibrium>,
}

/// Where the failing margin vanishes, between a point that passed and one that did not.
struct Crossing {
    limit: Limit,
    /// Arclengths from the former: to the latter, and to the zero.
    gap: f64,
    root: f64,
    /// The values of ℓ at the zero, and certainly past it.
    level: f64,
    bound: f64,
    /// The distance from the zero at which a point on each side would close the bracket.
    aim: f64,
}

impl<'a> Search<'a> {
    pub fn run(
        range: &'a Continuation,
        family: Members<'a>,
        energies: Option<Members<'a>>,
        start: &[f64],
        settings: Settings<'a>,
    ) -> Result<CriticalLoad, SolveError> {
        let (branch, first) = Branch::begin(range, family, start, settings)?;
        let mut search = Self { range, path: vec![branch.equilibrium(&first)], branch };
        Examiner::new(range, &search.branch, family, energies)
            .and_then(|mut examiner| search.walk(&mut examiner, first))
            .map_err(|cause| failure(cause, search.path.pop(), start, search.branch.cost))
    }

    fn walk(&mut self, examiner: &mut Examiner<'a>, first: Point) -> Result<CriticalLoad, Cause> {
        let mut good = examiner.test(&mut self.branch, first)?;
        if good.failed().is_none() {
            examiner.rebase(&mut self.branch, &mut good, &mut [])?;
        }
        if let Some(test) = good.failed() {
            return Err(Cause::PastLimitAtStart(ORDER[test]));
        }
        self.branch.observe(&good.point)?;
        let (slack, soft) =
            (self.branch.levels(self.range.resolution), SOFT * examiner.stiffness(&good));
        let (mut behind, mut bad): (Option<Tested>, Option<Tested>) = (None, None);
        let mut step = self.branch.first_step(&good.point);
        // How often in a row a new point has passed (positive) or failed (negative).
        let mut streak = 0;
        let mut refusals = 0;
        // The steepness when the failed point was tested.
        let mut alarm = f64::INFINITY;
        // The last level that was a clear gain, and the steps tried since.
        let (mut milestone, mut crawl) = (0.0, 0);
        loop {
            // On the way to a true instability, the stiffness falls in step with the distance.
            if let Some(old) = bad.take_if(|bad| steepness(examiner, &good, bad) > DOUBT * alarm) {
                (step, alarm) = (good.point.split(&old.point).0, steepness(examiner, &good, &old));
                bad = self.confirm(examiner, old)?;
            }
            if let Some(bad) = &bad {
                let crossing = self.crossing(&good, bad, 0);
                let are_solved =
                    self.branch.is_solved(&good.point) && self.branch.is_solved(&bad.point);
                if are_solved && (crossing.bound - good.point.level()).abs() <= slack {
                    return self.finish(
                        &good,
                        &bad.mode,
                        crossing.limit,
                        [crossing.level, crossing.bound],
                    );
                }
                step = self.crossing(&good, bad, streak).next_step();
            }
            step = self.branch.limit_step(&good.point, step);
            crawl += usize::from(step * good.point.climb() < slack);
            let is_lost = crawl > PATIENCE || self.branch.is_negligible(step);
            let trial = if is_lost && examiner.stiffness(&good) < soft {
                // Where many modes soften at once, the branch's shape drowns in the residual. What
                // can still be told is whether a stable state exists one resolution further on.
                let (level, rise) = (good.point.level(), 0.9 * slack);
                (bad, step) = (None, rise / good.point.climb());
                match self
                    .branch
                    .leap(&good.point, rise)?
                    .map(|point| examiner.test(&mut self.branch, point))
                    .transpose()?
                {
                    Some(new) if new.failed().is_none() => Ok(Some(new)),
                    new => {
                        let limit = new
                            .as_ref()
                            .and_then(Tested::failed)
                            .map_or(Limit::Fold, |test| ORDER[test]);
                        let mode = &new.as_ref().unwrap_or(&good).mode;
                        return self.finish(&good, mode, limit, [level + 0.5 * rise, level + rise]);
                    }
                }
            } else if self.branch.is_negligible(step) {
                return Err(Cause::StepTooSmall);
            } else {
                self.try_step(examiner, &good, behind.as_ref(), bad.as_ref(), step)
            };
            let mut new = match trial {
                Ok(Some(new))
                    if new.failed().is_some() || self.is_monotone(&good.point, &new.point) =>
                {
                    new
                }
                Err(Cause::Eigenvalue) if self.escalate(examiner, &mut good)? => {
                    (behind, bad) = (None, None);
                    continue;
                }
                Err(cause) if !matches!(cause, Cause::Eigenvalue) => return Err(cause),
                _ => {
                    // The failed point may belong to another branch, so it is forgotten.
                    (bad, step, streak, refusals) = (None, 0.5 * step, 0, refusals + 1);
                    if refusals % 2 == 0 && !self.branch.is_solved(&good.point) {
                        good = self.secure(examiner, good, behind.take(), 4.0 * step)?;
                    }
                    continue;
                }
            };
            if new.failed().is_none() {
                let mut others: Vec<&mut Tested> = bad.iter_mut().chain([&mut good]).collect();
                examiner.rebase(&mut self.branch, &mut new, &mut others)?;
            }
            if new.failed().is_some() {
                streak = if bad.is_some() { streak.min(0) - 1 } else { 0 };
                alarm = steepness(examiner, &good, &new);
                bad = Some(new);
                continue;
            }
            (streak, refusals) = (streak.max(0) + 1, 0);
            step = (step * growth(&good.point, &new.point))
                .min(step_past_zero(&good, &new).max(0.25 * step));
            bad = bad.filter(|bad| new.point.split(&bad.point).0 > 0.0);
            behind = Some(std::mem::replace(&mut good, new));
            if good.point.level() > milestone + 10.0 * slack {
                (milestone, crawl) = (good.point.level(), 0);
            }
            self.path.push(self.branch.equilibrium(&good.point));
            self.branch.observe(&good.point)?;
            if self.range.is_beyond(self.branch.load(good.point.level())) {
                return Err(Cause::NoInstability);
            }
        }
    }

    /// The tested point `step` ahead of `good`, if one continues the branch.
    fn try_step(
        &mut self,
        examiner: &mut Examiner<'a>,
        good: &Tested,
        behind: Option<&Tested>,
        bad: Option<&Tested>,
        step: f64,
    ) -> Result<Option<Tested>, Cause> {
        let neighbour = bad.or(behind).map(|tested| &tested.point);
        let precision = if bad.is_some() { Precision::Full } else { Precision::Waypoint };
        let Some(point) = self.branch.advance(&good.point, neighbour, step, precision)? else {
            return Ok(None);
        };
        let new = examiner.test(&mut self.branch, point)?;
        // So near a limit, a waypoint's error could put it on the wrong side.
        let is_close =
            good.margins.iter().zip(&new.margins).any(|(old, new)| new.abs() < 0.03 * old);
        if !is_close || self.branch.is_solved(&new.point) {
            return Ok(Some(new));
        }
        self.branch
            .polish(&new.point, step)?
            .map(|point| examiner.test(&mut self.branch, point))
            .transpose()
    }

    /// Tests a failed point again, now that the preconditioner comes from a state near it. From afar,
    /// an unsymmetric Jacobian can read as unstable when it is not.
    fn confirm(
        &mut self,
        examiner: &mut Examiner<'a>,
        failed: Tested,
    ) -> Result<Option<Tested>, Cause> {
        if failed.failed().map(|test| ORDER[test]) != Some(Limit::Bifurcation) {
            return Ok(Some(failed));
        }
        match examiner.test(&mut self.branch, failed.point.clone()) {
            Ok(again) => Ok(again.failed().map(|_| again)),
            Err(Cause::Eigenvalue) => Ok(Some(failed)),
            Err(cause) => Err(cause),
        }
    }

    /// Short steps cannot start from a waypoint, whose own error would be longer than they are.
    /// Solves it fully, or else returns to the point `behind` it.
    fn secure(
        &mut self,
        examiner: &mut Examiner<'a>,
        rough: Tested,
        behind: Option<Tested>,
        reach: f64,
    ) -> Result<Tested, Cause> {
        let polished = self.branch.polish(&rough.point, reach)?;
        let tested = polished.map(|point| examiner.test(&mut self.branch, point)).transpose()?;
        self.path.pop();
        match (tested.filter(|tested| tested.failed().is_none()), behind) {
            (None, Some(behind)) => Ok(behind),
            (tested, _) => {
                let best = tested.unwrap_or(rough);
                self.path.push(self.branch.equilibrium(&best.point));
                Ok(best)
            }
        }
    }

    fn escalate(&mut self, examiner: &mut Examiner<'a>, good: &mut Tested) -> Result<bool, Cause> {
        let allowed = self.range.factorization != Factorization::Never;
        if !allowed || !examiner.escalate(&mut self.branch, &good.point)? {
            return Ok(false);
        }
        examiner.rebase(&mut self.branch, good, &mut [])?;
        good.failed().map_or(Ok(true), |_| Err(Cause::Eigenvalue))
    }

    /// Whether the load rises all the way between two points. If it rises much less than their
    /// slopes promise, a pair of folds may lie between them (Fritsch and Carlson's criterion).
    fn is_monotone(&self, from: &Point, to: &Point) -> bool {
        let promised = from.split(to).0 * from.climb().max(to.climb());
        3.0 * (to.level() - from.level()) + self.branch.levels(10.0 * self.range.resolution)
            >= promised
    }

    /// By false position. A `streak` discounts the end that has stayed, as the Illinois method does.
    fn crossing(&self, good: &Tested, bad: &Tested, streak: i32) -> Crossing {
        let test = bad.margins.len() - 1;
        let discount = |times: i32| 0.5f64.powi((times - 1).max(0));
        let (before, after) =
            (good.margins[test] * discount(-streak), bad.margins[test] * discount(streak));
        let (from, to) = (&good.point, &bad.point);
        let gap = from.split(to).0;
        let root = gap * before / (before - after);
        let (limit, allowed) = (ORDER[test], self.branch.levels(self.range.resolution));
        if limit != Limit::Fold {
            let level = from.level() + (to.level() - from.level()) * root / gap;
            return Crossing {
                limit,
                gap,
                root,
                level,
                bound: to.level(),
                aim: 0.3 * allowed / from.climb(),
            };
        }
        // Near a fold ℓ is concave, so it stays below the tangents at both ends.
        let (rise, fall) = (from.climb(), to.climb() / dot(&from.tangent, &to.tangent));
        let meet = ((to.level() - from.level() - fall * gap) / (rise - fall))
            .clamp(root.min(0.5 * gap), gap);
        let (level, bound) =
            (from.level() + 0.5 * rise * root, from.level() + rise * meet.max(0.5 * root));
        Crossing {
            limit,
            gap,
            root,
            level,
            bound,
            aim: (0.3 * allowed * gap / (rise - fall)).sqrt(),
        }
    }

    fn finish(
        &mut self,
        good: &Tested,
        mode: &[f64],
        limit: Limit,
        [level, bound]: [f64; 2],
    ) -> Result<CriticalLoad, Cause> {
        let load = self.branch.load(level);
        if self.range.is_beyond(load) {
            return Err(Cause::NoInstability);
        }
        let mut mode = mode.to_vec();
        let largest = mode.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs()));
        scale(&mut mode, largest.filter(|&entry| entry != 0.0).map_or(1.0, f64::recip));
        let last_stable = self.branch.equilibrium(&good.point);
        Ok(CriticalLoad {
            load,
            bracket: Bracket::between(last_stable.load, self.branch.load(bound)),
            limit,
            mode,
            missed_force: self.branch.missed_force(&last_stable)?,
            last_stable,
            path: std::mem::take(&mut self.path),
            cost: self.branch.cost,
        })
    }
}

impl Crossing {
    /// Aims just to that side of the zero whose end of the bracket is further off.
    fn next_step(&self) -> f64 {
        let target =
            if 2.0 * self.root > self.gap { self.root - self.aim } else { self.root + self.aim };
        if target > 0.0 && target < self.gap { target } else { 0.5 * self.gap }
    }
}

/// How fast the stiffness would have to fall to vanish between two points.
fn steepness(examiner: &Examiner, good: &Tested, bad: &Tested) -> f64 {
    examiner.stiffness(good) / good.point.split(&bad.point).0
}

/// A step that ends a little past the nearest zero to which two points' margins extrapolate.
fn step_past_zero(old: &Tested, new: &Tested) -> f64 {
    let gap = old.point.split(&new.point).0;
    let falling = old.margins.iter().zip(&new.margins).filter(|(old, new)| old > new);
    1.1 * falling.map(|(old, new)| gap * new / (old - new)).fold(f64::INFINITY, f64::min)
}
