use qc_lattice::{Gap, Grading, Homogeneous, Matrix, Vector};
use qc_optim::{Branch, BranchEquations, Continuation, Settings};
use qc_potential::Elasticity;

use super::{
    escape::{Escape, Fate, approach, escape, settle},
    frame::Frame,
    ladder::{Effort, Estimate, Ladder},
    line_body::{BLEND, GROWTH, Sizes, carried, coupled},
    tip::{Tip, TipEvent},
};
use crate::{CrackField, Error, Intensity, Material, Problem, Relaxed};

/// The first atomistic radius in spacings.
const FIRST_RADIUS: f64 = 5.0;
/// The body's radius is this many times the atomistic one, and the multiple itself grows with each size.
const OUTER: f64 = 2000.0;
/// The tip has left once it is this many periods from where it rested.
const DEPARTURE: f64 = 0.75;
/// A stable tip is sought from Griffith's load in steps of this factor, and then by bisection.
const LOAD_FACTOR: f64 = 1.15;
const MOST_TRIALS: usize = 9;
/// In multiples of Griffith's load.
const LOADS: [f64; 2] = [0.05, 5.0];
/// The load nears a limit in these steps. At a later size, it starts this far short of the last limit.
const STRIDE: f64 = 0.015;
const SNAKING_STEPS: usize = 200;

/// A semi-infinite crack in mode I, in an infinite crystal.
///
/// Its frame has the direction of growth as x, the plane's normal as y, and the front as z.
#[derive(Clone, Debug)]
#[must_use]
pub struct Crack {
    frame: Frame,
    elasticity: Elasticity,
    tip: Vector,
}

/// What [`Crack::solve`] finds, in the potential's units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CrackProperties {
    /// The energy per area of one relaxed face. Its error is what a thicker slab changes.
    pub surface_energy: Estimate,
    /// The stress intensity at which the released energy pays for both faces. Its error includes the
    /// noise of a table's elastic constants.
    pub griffith: Estimate,
    /// What happens at the upper end of the trapping range or, if there is none, once the crack no longer heals.
    pub event: TipEvent,
    /// The range in which the tip is at rest, if a sharp tip ever is.
    pub trapping: Option<Trapping>,
}

/// The stress intensities between which the lattice holds a crack's tip.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trapping {
    /// K₋. The errors of both include what another start of the tip changes.
    pub lower: Estimate,
    /// K₊.
    pub upper: Estimate,
    /// Whether the errors are as small as was asked for.
    pub is_accurate: bool,
    /// A solution within the range, at the largest size. Its load is in multiples of Griffith's.
    pub solution: Relaxed<2>,
    /// The same at the first size, where a [snaking curve](Crack::snaking_curve) costs least.
    pub first_solution: Relaxed<2>,
}

/// An equilibrium on a [snaking curve](Crack::snaking_curve).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TipPoint {
    /// The tip's place along x.
    pub place: f64,
    /// In multiples of Griffith's load.
    pub load: f64,
}

/// A tip at rest, and its lower and upper limits.
struct Range {
    solution: Relaxed<2>,
    limits: [Escape<TipEvent>; 2],
}

impl Crack {
    /// The front must lie in the plane. Both have three indices, of the crystal's conventional cell.
    pub fn new(material: &Material<3>, plane: [i16; 3], front: [i16; 3]) -> Result<Self, Error> {
        Self::within(Frame::new(material, "front", front, plane)?)
    }

    /// Chooses among the [gaps](qc_lattice::Crystal::gaps) between such planes, from 0 for the widest. That is the default.
    pub fn in_gap(self, number: usize) -> Result<Self, Error> {
        Self::within(self.frame.in_gap(number)?)
    }

    fn within(frame: Frame) -> Result<Self, Error> {
        // Midway between two facing pairs, so that equivalent indices give the same crack.
        let x = frame.origin() + 0.5 * (frame.row_shift() + frame.pair_spacing());
        Ok(Self {
            elasticity: frame.material.elasticity()?,
            tip: Vector::new(x, frame.gap.middle(), 0.0),
            frame,
        })
    }

    /// The gaps that there are, the widest first.
    pub fn gaps(&self) -> Vec<Gap> {
        self.frame.material.crystal.gaps()
    }

    /// Finds Griffith's load, and the trapping range at growing sizes.
    pub fn solve(&self, effort: Effort<'_>) -> Result<CrackProperties, Error> {
        let effort = effort.checked_for(&self.frame.space)?;
        let material = &self.frame.material;
        let surface_energy =
            Estimate::beside(material.surface_energy()?, material.thick_surface_energy()?);
        if surface_energy.value <= 0.0 {
            return Err(Error::LostDefect("has faces without a positive energy"));
        }
        let unit = self.field(&self.elasticity, 1.0)?.griffith(surface_energy.value);
        let tangent = self.field(&self.frame.tangent_elasticity()?, 1.0)?;
        let griffith =
            Estimate::beside(unit, tangent.griffith(surface_energy.value + surface_energy.error));
        let first = match self.range(unit, 0, None, effort)? {
            Ok(range) => range,
            Err(event) => {
                return Ok(CrackProperties { surface_energy, griffith, event, trapping: None });
            }
        };
        // A tip can have several stable forms, each with its own limits.
        let shifted =
            Self { tip: self.tip - 0.5 * self.frame.pair_spacing() * Vector::x(), ..self.clone() };
        let other = shifted.range(unit, 0, None, effort)?;
        let gaps = [0, 1].map(|side| {
            other
                .as_ref()
                .map_or(0.0, |other| (other.limits[side].load - first.limits[side].load).abs())
        });
        let (first_solution, mut range, mut level) = (first.solution.clone(), first, 0);
        let mut ladders = [(); 2].map(|()| Ladder::new(GROWTH));
        loop {
            let limits = [0, 1].map(|side| {
                ladders[side].push(range.limits[side].load, range.limits[side].uncertainty)
            });
            let is_accurate = limits.iter().all(|&limit| effort.is_met(limit, 0.0));
            if effort.is_spent(level, &range.solution.problem, is_accurate) {
                let [lower, upper] =
                    [0, 1].map(|side| limits[side].widened(gaps[side]).times(unit));
                let trapping = Some(Trapping {
                    lower,
                    upper,
                    is_accurate,
                    solution: range.solution,
                    first_solution,
                });
                return Ok(CrackProperties {
                    surface_energy,
                    griffith,
                    event: range.limits[1].way,
                    trapping,
                });
            }
            level += 1;
            range = match self.range(unit, level, Some(&range), effort)? {
                Ok(larger) => larger,
                Err(event) => {
                    return Ok(CrackProperties { surface_energy, griffith, event, trapping: None });
                }
            };
        }
    }

    /// The range at one size or, if the tip never rests, how it leaves.
    fn range(
        &self,
        griffith: f64,
        level: i32,
        smaller: Option<&Range>,
        effort: Effort<'_>,
    ) -> Result<Result<Range, TipEvent>, Error> {
        let (problem, settings) = (self.problem(griffith, level)?, effort.settings);
        let (coupling, tip) = (coupled(&problem)?, Tip::new(&self.frame, &problem, self.tip));
        let (start, load) = match smaller {
            Some(Range { solution, .. }) => (
                carried(&solution.problem, &solution.corrections()?, &problem)?,
                solution.state.load,
            ),
            None => (vec![0.0; problem.unknowns()], 1.0),
        };
        let state = match self.rest(&problem, &coupling, &tip, load, &start, settings)? {
            Fate::Settled(state) => state,
            Fate::Left(event) => return Ok(Err(event)),
        };
        let origin = tip
            .place(state.load, &problem.boundary().corrections(state.load, &state.displacement)?)?;
        let judge = |load, x: &[f64]| tip.event(origin, self.departure(), load, x);
        let limit = |side: usize| {
            let (to, mut start) = (LOADS[side], state.clone());
            let stride = STRIDE.copysign(to - state.load);
            if let Some(Range { solution: smaller, limits }) =
                smaller.filter(|range| (range.limits[side].load - state.load) / stride > 1.0)
            {
                let near = carried(&smaller.problem, &limits[side].last, &problem)?;
                if let Fate::Settled(nearer) = settle(
                    &problem,
                    &coupling,
                    limits[side].load - stride,
                    &near,
                    &judge,
                    settings,
                )? {
                    start = nearer;
                }
            }
            let start = approach(&problem, &coupling, start, [stride, to], &judge, settings)?;
            escape(&problem, &coupling, &start, to, 0.02 * effort.accuracy, &judge, effort)
        };
        let limits = [limit(0)?, limit(1)?];
        Ok(Ok(Range { solution: Relaxed { problem, coupling, state }, limits }))
    }

    /// The snaking curve through a solution, stable or not, over about a period to each side.
    /// It ends early where the branch cannot be followed.
    pub fn snaking_curve(
        &self,
        Relaxed { problem, coupling, state }: &Relaxed<2>,
    ) -> Result<Vec<TipPoint>, Error> {
        let (tip, start) = (
            Tip::new(&self.frame, problem, self.tip),
            problem.boundary().corrections(state.load, &state.displacement)?,
        );
        let (origin, followed) =
            (tip.place(state.load, &start)?, coupling.twin()?.unwrap_or(&coupling.equations));
        let mut curve = vec![TipPoint { place: origin, load: state.load }];
        for to in LOADS {
            curve.reverse();
            let equations = BranchEquations::new(|load| problem.held(followed, load)).untested();
            let settings = Settings::default()
                .tolerance(1e-6)
                .preconditioner(problem.preconditioner()?)
                .max_iterations(SNAKING_STEPS);
            let mut branch = Branch::start(
                equations,
                &Continuation::new(state.load, to).max_load_step(0.02),
                &start,
                settings,
            )?;
            while branch.step().is_ok() {
                let at = branch.equilibrium();
                curve.push(TipPoint { place: tip.place(at.load, &at.x)?, load: at.load });
                if tip.event(origin, self.departure(), at.load, &at.x).is_some() {
                    break;
                }
            }
        }
        Ok(curve)
    }

    fn departure(&self) -> f64 {
        DEPARTURE * self.frame.period()
    }

    fn field(&self, elasticity: &Elasticity, opening: f64) -> Result<CrackField, Error> {
        CrackField::new(elasticity, self.tip, Intensity { opening, ..Intensity::default() })
    }

    fn problem(&self, griffith: f64, level: i32) -> Result<Problem<2>, Error> {
        let (field, size) = (self.field(&self.elasticity, griffith)?, GROWTH.powi(level));
        // The faces open as the root of the distance, and interact until they are a range apart.
        let opening = 2.0 * field.displacement(self.tip + Vector::new(-1.0, 1e-12, 0.0)).y;
        let behind = (self.frame.material.crystal.range() / opening).powi(2) * Vector::x();
        let radius = size * (FIRST_RADIUS * self.frame.spacing).max(3.0 * self.frame.period());
        let sizes = Sizes {
            segment: [self.tip - behind, self.tip],
            radius,
            blend: BLEND * radius,
            outer: OUTER * size * radius,
            grading: Grading::new(radius).power(1.2),
        };
        let unstrained = Homogeneous { base: Matrix::identity(), direction: Matrix::zeros() };
        sizes.specimen(&self.frame, unstrained)?.crack(field)?.build()
    }

    /// A tip at rest, at a load as near to `load` as there is one, or else how it leaves once it no longer heals.
    fn rest(
        &self,
        problem: &Problem<2>,
        coupling: &crate::Coupling,
        tip: &Tip<'_>,
        mut load: f64,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<Fate<TipEvent>, Error> {
        let (mut heals, mut fails, mut event) = (None, None, TipEvent::Healing);
        for _ in 0..MOST_TRIALS {
            let origin = tip.place(load, start)?;
            let judge =
                |load, x: &[f64]| tip.event(origin, self.departure() + self.frame.spacing, load, x);
            match settle(problem, coupling, load, start, &judge, settings)? {
                settled @ Fate::Settled(_) => return Ok(settled),
                Fate::Left(TipEvent::Healing) => heals = Some(load),
                Fate::Left(way) => (fails, event) = (Some(load), way),
            }
            load = match (heals, fails) {
                (Some(low), Some(high)) => 0.5 * (low + high),
                (Some(_), None) => load * LOAD_FACTOR,
                _ => load / LOAD_FACTOR,
            };
        }
        Ok(Fate::Left(event))
    }
}
