//! The corrector and the tangent.
//!
//! Both solve J δx − (∂F/∂ℓ) δℓ = b across the old tangent, which is regular at a fold. One space
//! of directions serves every solve at a point. It starts with the load and the soft modes, which
//! are what a Krylov method finds last.

use qc_core::{ForceField, Stiffness};

use crate::continuation::{point::Point, state::Mode, workbench::Workbench};
use crate::{
    Cause, Cost,
    linear::{
        arnoldi::Inverse,
        residual_space::{Residual, ResidualSpace},
    },
    vector::{add, distance, dot, max_abs, mix, norm},
};

/// How often the Jacobian is renewed for one point, and how much a correction must shrink the force
/// for the old one to serve again.
const MOST_LINEARIZATIONS: usize = 6;
const CONTRACTION: f64 = 0.2;
const MOST_ROUNDS: usize = 2 * MOST_LINEARIZATIONS;
/// How far one linear solve shrinks its residual.
const FORCING: f64 = 1e-2;
/// A solve that needs more directions than this has a preconditioner that has failed.
const MOST_DIRECTIONS: usize = 400;
/// With a factor, one that needs more than this is too far from where that was made.
const MOST_FACTORED_DIRECTIONS: usize = 60;
/// The step of the difference in load, relative to the load or to a tenth.
const DIFFERENCE: f64 = 1e-5;

/// A change of level that a point may be off by.
#[derive(Clone, Copy)]
pub(in crate::continuation) enum Slack {
    /// If its force is also within the tolerance.
    Exact(f64),
    Loose(f64),
}

/// What a corrector is asked for.
pub(in crate::continuation) struct Target<'a> {
    /// The normal of the plane that corrections stay in.
    pub normal: &'a [f64],
    /// The largest force to aim for. One within the tolerance will do if it cannot be reached.
    pub goal: f64,
    /// The force that this would cause will do as well.
    pub slack: Slack,
    /// The longest correction that could still belong to this branch.
    pub reach: f64,
    /// That of the softest mode, which magnifies the tangent's error.
    pub softness: f64,
    pub modes: &'a [Mode],
}

/// What the corrector leaves for the tangent.
#[derive(Default)]
pub(in crate::continuation) struct Linear {
    space: ResidualSpace,
    is_factorized: bool,
    /// ∂F/∂ℓ.
    pub rate: Vec<f64>,
    /// The predicted tangent, along which directions are brought into the plane, and its image.
    slide: [Vec<f64>; 2],
}

impl Linear {
    /// A direction (x, 0) in the plane, with its image.
    fn pair(
        slide: &[Vec<f64>; 2],
        normal: &[f64],
        jacobian: &mut dyn Stiffness,
        x: &[f64],
        cost: &mut Cost,
    ) -> Result<[Vec<f64>; 2], Cause> {
        let mut image = vec![0.0; x.len()];
        jacobian.apply(x, &mut image)?;
        cost.products += 1;
        Ok(Self::in_plane(slide, normal, [[x, &[0.0]].concat(), image]))
    }

    fn in_plane(slide: &[Vec<f64>; 2], normal: &[f64], mut pair: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
        let part = dot(normal, &pair[0]) / dot(normal, &slide[0]);
        pair.iter_mut().zip(slide).for_each(|(ours, slide)| add(ours, -part, slide));
        pair
    }

    /// J δx − (∂F/∂ℓ) δℓ for the point's tangent.
    fn imbalance(
        &self,
        jacobian: &mut dyn Stiffness,
        point: &Point,
        cost: &mut Cost,
    ) -> Result<Vec<f64>, Cause> {
        let mut image = vec![0.0; self.rate.len()];
        jacobian.apply(&point.tangent[..self.rate.len()], &mut image)?;
        cost.products += 1;
        add(&mut image, -point.climb(), &self.rate);
        Ok(image)
    }

    fn begin(
        &mut self,
        jacobian: &mut dyn Stiffness,
        point: &Point,
        target: &Target<'_>,
        inverse: Inverse<'_>,
        cost: &mut Cost,
    ) -> Result<(), Cause> {
        self.slide = [point.tangent.clone(), self.imbalance(jacobian, point, cost)?];
        self.space = ResidualSpace::default();
        let mut load = vec![0.0; point.z.len()];
        load[self.rate.len()] = 1.0;
        let load = [load, self.rate.iter().map(|rate| -rate).collect()];
        self.space.augment(Self::in_plane(&self.slide, target.normal, load), inverse)?;
        for mode in target.modes {
            let pair = Self::pair(&self.slide, target.normal, jacobian, &mode.vector, cost)?;
            self.space.augment(pair, inverse)?;
        }
        Ok(())
    }

    fn solve(
        &mut self,
        (jacobian, inverse): (&mut dyn Stiffness, Inverse<'_>),
        normal: &[f64],
        residual: Residual,
        is_small: &dyn Fn(&Residual) -> bool,
        cost: &mut Cost,
    ) -> Result<Vec<f64>, Cause> {
        let mut change = vec![0.0; normal.len()];
        let grow =
            &mut |x: &[f64], cost: &mut Cost| Self::pair(&self.slide, normal, jacobian, x, cost);
        match self.space.solve(
            (grow, inverse),
            residual,
            is_small,
            &mut change,
            if self.is_factorized { MOST_FACTORED_DIRECTIONS } else { MOST_DIRECTIONS },
            cost,
        )? {
            true => Ok(change),
            false => Err(Cause::Stalled),
        }
    }
}

impl Workbench<'_> {
    /// Newton's method from a predicted point. `None` if it finds no equilibrium nearby, and
    /// [`Cause::Stalled`] if a linear solve fails.
    pub(in crate::continuation) fn correct(
        &mut self,
        point: &mut Point,
        target: &Target<'_>,
    ) -> Result<Option<Linear>, Cause> {
        let (mut linear, mut forces) = (
            Linear { is_factorized: self.is_factorized, ..Linear::default() },
            self.forces(point)?,
        );
        (point.max_force, point.is_loose) =
            (max_abs(&forces), matches!(target.slack, Slack::Loose(_)));
        let (predicted, mut rated, mut best) = (point.z.clone(), point.z.clone(), point.clone());
        linear.rate = self.force_rate(point, &forces, target.slack)?;
        let goal = target.goal.max(match target.slack {
            Slack::Exact(level) => (level * max_abs(&linear.rate)).min(self.coarsest_force()),
            Slack::Loose(level) => level * max_abs(&linear.rate),
        });
        let enough = goal.max(self.settings.tolerance);
        for round in 0..MOST_ROUNDS {
            if point.max_force <= goal {
                break;
            }
            if round > 0 && distance(&point.z, &rated) > self.snap() {
                rated.clone_from(&point.z);
                linear.rate = self.force_rate(point, &forces, target.slack)?;
            }
            let model = self.model(point)?;
            let mut jacobian = self.linearize(&*model, point)?;
            linear.begin(&mut jacobian, point, target, self.factors.inverse(), &mut self.cost)?;
            let (at_start, mut before, mut moved) = (point.max_force, f64::INFINITY, 0.0);
            while point.max_force > goal && point.max_force < CONTRACTION * before {
                let (inverse, cost) = (self.factors.inverse(), &mut self.cost);
                let wanted = (FORCING * point.max_force).max(0.7 * goal);
                let (residual, is_small) =
                    (Residual::new(forces, inverse)?, |r: &Residual| r.largest() <= wanted);
                let change = linear.solve(
                    (&mut jacobian, inverse),
                    target.normal,
                    residual,
                    &is_small,
                    cost,
                )?;
                // Within the tolerance, a long correction at the same load only chases errors along a
                // singular mode.
                let least =
                    (CONTRACTION * self.blur()).max(change[change.len() - 1].abs() / FORCING);
                if point.max_force <= self.coarsest_force() && norm(&change) > least {
                    return Ok(Some(linear));
                }
                add(&mut point.z, 1.0, &change);
                moved += max_abs(&change);
                if distance(&point.z, &predicted) > target.reach {
                    *point = best;
                    return Ok((point.max_force <= enough).then(Linear::default));
                }
                forces = self.forces(point)?;
                before = std::mem::replace(&mut point.max_force, max_abs(&forces));
                if point.max_force < best.max_force {
                    best.clone_from(point);
                }
            }
            // Within the tolerance, a force that has stopped falling is rounding.
            let is_rounding =
                best.max_force <= self.settings.tolerance && point.max_force > 0.5 * before;
            // The first step may raise the force, by moving along a soft mode. Later ones may leave it
            // as it is while one kink sets off the next, which takes many rounds of small moves.
            let is_lost = match moved < self.snap() {
                true => point.max_force > at_start / CONTRACTION,
                false => point.max_force > at_start || round >= MOST_LINEARIZATIONS,
            };
            if is_rounding || (round > 0 && is_lost) {
                break;
            }
        }
        *point = best;
        Ok((point.max_force <= enough).then_some(linear))
    }

    /// Corrects the predicted tangent, until its climb is known to about a hundredth.
    pub(in crate::continuation) fn find_tangent(
        &mut self,
        jacobian: &mut dyn Stiffness,
        point: &mut Point,
        linear: &mut Linear,
        target: &Target<'_>,
    ) -> Result<(), Cause> {
        if linear.rate.is_empty() {
            let forces = self.forces(point)?;
            linear.rate = self.force_rate(point, &forces, target.slack)?;
        }
        let (leeway, inverse, cost) =
            (self.leeway(target.softness), self.factors.inverse(), &mut self.cost);
        let (load_term, mut before) =
            (Residual::new(linear.rate.clone(), inverse)?.norm(inverse), f64::INFINITY);
        if load_term == 0.0 {
            point.tangent.fill(0.0);
            point.tangent[linear.rate.len()] = 1.0;
            return Ok(());
        }
        for _ in 0..MOST_LINEARIZATIONS {
            let mut imbalance = linear.imbalance(jacobian, point, cost)?;
            imbalance.iter_mut().for_each(|value| *value = -*value);
            let residual = Residual::new(imbalance, inverse)?;
            let (size, wanted) =
                (residual.norm(inverse), FORCING * point.climb().abs().min(leeway) * load_term);
            if size <= wanted {
                break;
            }
            // The corrector's directions belong to a nearby Jacobian, which may not be near enough.
            if linear.space.is_empty() || size > CONTRACTION * before {
                linear.begin(jacobian, point, target, inverse, cost)?;
            }
            let wanted = (0.7 * wanted).max(FORCING * FORCING * size);
            let is_small = |residual: &Residual| residual.norm(inverse) <= wanted;
            let change =
                linear.solve((jacobian, inverse), target.normal, residual, &is_small, cost)?;
            add(&mut point.tangent, 1.0, &change);
            point.normalise();
            before = size;
        }
        Ok(())
    }

    pub(in crate::continuation) fn forces(&mut self, point: &Point) -> Result<Vec<f64>, Cause> {
        self.forces_of(&*self.model(point)?, point.x())
    }

    fn forces_of(&mut self, model: &dyn ForceField, x: &[f64]) -> Result<Vec<f64>, Cause> {
        let mut forces = vec![0.0; x.len()];
        self.cost.evaluations += 1;
        model.forces(x, &mut forces)?;
        if max_abs(&forces).is_finite() {
            Ok(forces)
        } else {
            Err(qc_core::EvalError::NonFiniteResult.into())
        }
    }

    /// ∂F/∂ℓ, by differences. Where the two sides disagree, a kink lies on one, and the other serves.
    pub(in crate::continuation) fn force_rate(
        &mut self,
        point: &Point,
        forces: &[f64],
        slack: Slack,
    ) -> Result<Vec<f64>, Cause> {
        let load = self.load(point);
        let change = DIFFERENCE * load.abs().max(0.1);
        // A long step that meets a kink by chance is just refused, so one side is enough for it.
        let is_long =
            matches!(slack, Slack::Loose(level) if level > FORCING * change * self.scale.abs());
        let mut difference = |change: f64| {
            let model = (self.equations.forces)(load + change)?;
            let mut rate = self.forces_of(&*model, point.x())?;
            mix(1.0 / (change * self.scale), &mut rate, -1.0 / (change * self.scale), forces);
            Ok::<_, Cause>(rate)
        };
        let ahead = difference(change);
        let behind = (!is_long || ahead.is_err()).then(|| difference(-change));
        let mut rate = match (ahead, behind) {
            (Ok(mut ahead), Some(Ok(behind))) => {
                let (sizes, product) = ([norm(&ahead), norm(&behind)], dot(&ahead, &behind));
                let apart = sizes[0].powi(2) + sizes[1].powi(2) - 2.0 * product;
                let weight = match apart <= FORCING * FORCING * product {
                    true => 0.5,
                    false => f64::from(sizes[0] < sizes[1]),
                };
                mix(weight, &mut ahead, 1.0 - weight, &behind);
                ahead
            }
            (Ok(rate), _) | (Err(_), Some(Ok(rate))) => rate,
            (Err(cause), _) => return Err(cause),
        };
        // In a homogeneous state the difference is rounding, which a soft mode would blow up.
        if max_abs(&rate) * change * self.scale.abs() <= 0.1 * self.finest_force() {
            rate.fill(0.0);
        }
        Ok(rate)
    }
}
