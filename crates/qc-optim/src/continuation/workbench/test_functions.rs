//! The test functions of a point, each positive until its limit.
//!
//! Stability is read from the softest modes of T·J, for the preconditioner T. They come from the
//! modes of the last point and from a probe: a Krylov sequence that starts from noise, and runs until
//! it would have raised a singular mode above that noise (Kuczyński and Woźniakowski).

use qc_core::Stiffness;

use crate::continuation::{
    point::Point,
    state::{Examination, Mode, STABILITY, Tested},
    workbench::Workbench,
};
use crate::{
    Cause, Cost,
    linear::{
        arnoldi::Inverse,
        dense::{Ritz, least_ratio},
    },
    spectrum::subspace::{Pencil, Subspace},
    vector::{dot, noise, norm},
};

/// The residual that an eigenvalue may have, relative to its distance from the limit. That of an
/// unsymmetric operator can be wrong by several times its residual.
const ACCURACY: f64 = 0.1;
const UNSYMMETRIC_ACCURACY: f64 = 0.03;
/// The Jacobian of a force-based coupling is far from normal, and has false Ritz values.
const PLAIN_ACCURACY: f64 = 0.003;
/// For the modes after the softest, the sign is enough.
const ROUGH_ACCURACY: f64 = 0.4;
/// Two modes with a greater cosine than this count as one.
const PARALLEL: f64 = 0.99;
/// A probe amplifies a singular mode until it is this many times the rest of the noise.
const AMPLIFICATION: f64 = 5.0;
/// While the softest mode is this much softer than all that are not followed, a step that it
/// survives cannot upset them, and no probe is needed.
const ISOLATION: f64 = 0.02;
/// Most eigenvalues of the ghost-force iteration are zero, so a shorter sequence can look converged.
const LEAST_ITERATION_STEPS: usize = 5;

impl Workbench<'_> {
    /// Finds the softest modes, and records the softest one's Rayleigh quotient as the margin. Returns
    /// its eigenvalue.
    pub(in crate::continuation) fn test_stability(
        &mut self,
        jacobian: &mut dyn Stiffness,
        tested: &mut Tested,
        with: &Examination<'_>,
        is_conservative: bool,
    ) -> Result<f64, Cause> {
        let (inverse, cost, wanted) = (self.factors.inverse(), &mut self.cost, self.controls.modes);
        let size = jacobian.unknowns();
        let is_symmetric = is_conservative && matches!(inverse, Inverse::Definite(_));
        // With its own factor for T, an unsymmetric Jacobian is measured against the last point alone.
        let is_relative = matches!(inverse, Inverse::General(_));
        let pencil = Pencil::Preconditioned { jacobian, inverse };
        let mut space = Subspace::new(pencil, is_symmetric, |ritz| ritz.real);
        for Mode { vector, dual } in with.before.modes.iter().cloned() {
            let direction = match inverse {
                Inverse::General(_) => space.pencil.weigh(vector, cost)?,
                _ if self.is_factorized => space.pencil.direction(dual, cost)?,
                _ => [vector, dual],
            };
            space.insert(direction, cost)?;
        }
        let is_isolated =
            with.is_closing && !self.is_factorized && with.before.softness.abs() < ISOLATION;
        let bulk = if is_isolated {
            with.before.bulk
        } else {
            probe(&mut space, size, wanted, with.seed, cost)?
        };
        let allowed = |place: usize, pairs: &[Ritz]| {
            let (distance, gap) = (pairs[place].magnitude(), (bulk - pairs[place].real).max(0.0));
            let accuracy = match (place, is_symmetric) {
                (0, true) => ACCURACY,
                (0, false) if is_relative && pairs[0].real <= 0.0 => {
                    PLAIN_ACCURACY * PLAIN_ACCURACY
                }
                (0, false) if distance < ISOLATION * bulk => PLAIN_ACCURACY,
                (0, false) => UNSYMMETRIC_ACCURACY,
                _ => ROUGH_ACCURACY,
            };
            // A symmetric operator's error is the square of the residual over the gap.
            accuracy * distance.max(if is_symmetric { (distance * gap).sqrt() } else { 0.0 })
        };
        let pairs = space.converge(wanted, &allowed, cost)?;
        let parts = pairs.iter().flat_map(|ritz| &ritz.parts[..ritz.dimension()]);
        let mode =
            |part: &Vec<f64>| Mode { vector: space.combine(0, part), dual: space.combine(1, part) };
        tested.modes = parts.take(wanted.max(pairs[0].dimension())).map(mode).collect();
        (tested.bulk, tested.softness) =
            (bulk, if bulk > 0.0 { pairs[0].real / bulk } else { 1.0 });

        let (softest, Mode { vector, dual }) = (&pairs[0], &tested.modes[0]);
        let mut margin = softest.real * dot(vector, dual) / dot(vector, vector);
        // Only at a singular Jacobian must T·J and J agree, and an unsymmetric one can pass by that.
        if is_relative || (!is_conservative && softest.real <= softest.imaginary) {
            let scale = if is_relative {
                with.before.margins.get(STABILITY).map_or(1.0, |margin| margin.abs())
            } else {
                1.0
            };
            margin = match (self.leftmost(jacobian, &tested.modes), softest.dimension() == 1) {
                // Then J has been singular since, even if the search for its own eigenvalue missed that.
                (Ok(own), true) if is_relative && softest.real <= 0.0 && own > 0.0 => {
                    softest.real * scale
                }
                (Ok(own), true) if !is_relative && own * margin > 0.0 => margin,
                // Where many of its eigenvalues vanish together, none can be told from the others.
                (Err(Cause::Eigenvalue), _) => margin * scale,
                (own, _) => own?,
            };
        }
        tested.margins.push(margin);
        Ok(softest.real)
    }

    /// The least real part of an eigenvalue of the Jacobian itself.
    fn leftmost(&mut self, jacobian: &mut dyn Stiffness, modes: &[Mode]) -> Result<f64, Cause> {
        let (inverse, cost) = (self.factors.inverse(), &mut self.cost);
        let mut space = Subspace::new(Pencil::Plain { jacobian, inverse }, false, |ritz| ritz.real);
        for mode in modes {
            let direction = space.pencil.weigh(mode.vector.clone(), cost)?;
            space.insert(direction, cost)?;
        }
        // Noise shows the size of J, and so that of its rounding.
        let direction = space.pencil.weigh(noise(modes[0].vector.len(), 0), cost)?;
        space.insert(direction, cost)?;
        Ok(space.converge(1, &|_, pairs| PLAIN_ACCURACY * pairs[0].real.abs(), cost)?[0].real)
    }

    /// The least part of its stiffness that a combination of these modes has kept since `before`.
    pub(in crate::continuation) fn stiffness_kept(
        &mut self,
        jacobian: &mut dyn Stiffness,
        before: &mut dyn Stiffness,
        modes: &[Mode],
    ) -> Result<f64, Cause> {
        // The modes of an unsymmetric Jacobian can be all but parallel, and then span only noise.
        let is_parallel = |a: &Mode, b: &Mode| {
            dot(&a.vector, &b.vector).abs() > PARALLEL * norm(&a.vector) * norm(&b.vector)
        };
        let is_new = |&(place, mode): &(usize, &Mode)| {
            !modes[..place].iter().any(|other| is_parallel(mode, other))
        };
        let modes: Vec<&Mode> =
            modes.iter().enumerate().filter(is_new).map(|(_, mode)| mode).collect();
        let mut project = |operator: &mut dyn Stiffness| {
            let (mut image, mut columns) = (vec![0.0; operator.unknowns()], Vec::new());
            for mode in &modes {
                operator.apply(&mode.vector, &mut image)?;
                self.cost.products += 1;
                columns.push(modes.iter().map(|other| dot(&other.vector, &image)).collect());
            }
            Ok::<Vec<Vec<f64>>, Cause>(columns)
        };
        least_ratio(&project(jacobian)?, &project(before)?)
    }

    /// The part of its stiffness that the fastest softening mode loses per arclength.
    pub(in crate::continuation) fn softening(
        &mut self,
        tested: &Tested,
        difference: f64,
    ) -> Result<f64, Cause> {
        let ahead = tested.point.predict(None, difference);
        Ok((1.0 - self.stiffness_between([&tested.point, &ahead], &tested.modes)?) / difference)
    }

    /// The least part of its stiffness that a combination of `modes` keeps from one point to another.
    pub(in crate::continuation) fn stiffness_between(
        &mut self,
        [from, to]: [&Point; 2],
        modes: &[Mode],
    ) -> Result<f64, Cause> {
        let [here, there] = [self.model(from)?, self.model(to)?];
        let (mut before, mut after) = (self.linearize(&*here, from)?, self.linearize(&*there, to)?);
        self.stiffness_kept(&mut after, &mut before, modes)
    }

    /// Records whether the energy is stable, as far as that shows, and how well the ghost-force
    /// iteration contracts.
    pub(in crate::continuation) fn test_iteration(
        cost: &mut Cost,
        pencil: Pencil<'_>,
        tested: &mut Tested,
        with: &Examination<'_>,
    ) -> Result<(), Cause> {
        // A positive real eigenvalue reaches 1 only where the Jacobian is singular, which is the
        // branch's own limit and not the iteration's.
        let threat =
            |ritz: &Ritz| if ritz.imaginary == 0.0 { -ritz.real } else { ritz.magnitude() };
        let rank = |ritz: &Ritz| if ritz.imaginary == 0.0 { ritz.real } else { -ritz.magnitude() };
        let mut space = Subspace::new(pencil, false, rank);
        let mut dominant = || {
            let soft = tested.modes.iter().map(|mode| &mode.vector);
            for vector in soft.chain([&with.before.iteration_mode]).filter(|v| !v.is_empty()) {
                let direction = space.pencil.weigh(vector.clone(), cost)?;
                space.insert(direction, cost)?;
            }
            let direction =
                space.pencil.direction(noise(tested.point.x().len(), with.seed), cost)?;
            space.insert(direction, cost)?;
            for _ in 0..LEAST_ITERATION_STEPS {
                space.extend(cost)?;
            }
            let allowed =
                |_, pairs: &[Ritz]| UNSYMMETRIC_ACCURACY * (1.0 - threat(&pairs[0])).abs();
            space.converge(1, &allowed, cost)
        };
        match dominant() {
            Ok(pairs) => {
                // Bounded, since the radius has a pole where the energy turns unstable.
                let radius = threat(&pairs[0]).max(0.0);
                tested.margins.extend([1.0, (1.0 - radius) / (1.0 + radius)]);
                tested.iteration_mode = space.combine(0, &pairs[0].parts[0]);
            }
            Err(cause) => {
                tested.iteration_mode = space.indefinite.ok_or(cause)?;
                tested.margins.push(-1.0);
            }
        }
        Ok(())
    }
}

/// Returns the least Ritz value after the `wanted` ones.
fn probe(
    space: &mut Subspace<'_>,
    size: usize,
    wanted: usize,
    seed: u64,
    cost: &mut Cost,
) -> Result<f64, Cause> {
    let direction = space.pencil.direction(noise(size, seed), cost)?;
    space.insert(direction, cost)?;
    let needed = (AMPLIFICATION * (size as f64).sqrt()).acosh();
    for steps in 1.. {
        let can_grow = space.extend(cost)?;
        let pairs = space.ritz()?;
        let bulk = pairs[wanted.min(pairs.len() - 1)].real;
        // The growth per step of Chebyshev's polynomial on the bulk of the spectrum, taken at zero.
        let growth = ((space.top + bulk) / (space.top - bulk)).acosh();
        if !can_grow || (steps > wanted && growth * steps as f64 >= needed) {
            return Ok(bulk);
        }
    }
    unreachable!("the subspace has a capacity")
}
