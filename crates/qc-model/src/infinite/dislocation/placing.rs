//! Where a dislocation's core lies, and how far it splits.

use qc_core::vector::{max_abs, offset};
use qc_lattice::Vector;
use qc_optim::Settings;

use super::{Core, Dislocation, WINDOW};
use crate::{
    DislocationField, Error, Relaxed,
    infinite::{core_energy::unrelaxed_core_energy, frame::Frame, glide},
};

/// In Burgers vectors: a narrower stacking fault is a part of the core, and a wider one is refused.
const WIDTHS: [f64; 2] = [1.5, 80.0];
/// A fault is stable if its energy rises by the second part when its slip changes by the first. A shallower dip
/// in the top of a barrier, as tables of iron have, only widens a core.
const NEARBY: f64 = 0.15;
const RISE: f64 = 0.05;
const MOST_RECENTRINGS: usize = 4;
/// The first size tells two cores apart if their energies differ by this part of the prefactor.
const DISTINCT: f64 = 0.02;
/// Partials are released from widths that differ from their own by this part.
const RELEASE: f64 = 0.2;
/// Two forms of a core differ by this part of a spacing somewhere.
const APART: f64 = 1e-3;
/// They are equivalent if their energies per length differ by less than this part of the prefactor.
const EQUIVALENT: f64 = 2e-3;

/// A place for the core, with its energies per length.
struct Candidate {
    core: Core,
    solution: Relaxed<2>,
    unrelaxed: f64,
    relaxed: f64,
}

impl Dislocation {
    /// Shockley's partials, or two halves, if their fault is stable and cheap enough to be wider than a core.
    fn dissociate(&self, centre: Vector) -> Result<Core, Error> {
        let (material, aside) =
            (&self.frame.material, Vector::y().cross(&self.burgers) / 12f64.sqrt());
        let (perfect, mut faults) = (Core { centre, fault: None, width: 0.0 }, Vec::new());
        for slip in [aside, -aside, Vector::zeros()].map(|aside| 0.5 * self.burgers + aside) {
            // Atoms can collide on the way to a fault that the crystal does not have.
            let energies =
                [1.0, 1.0 - NEARBY, 1.0 + NEARBY].map(|part| material.fault_energy(part * slip));
            if let [Ok(energy), Ok(short), Ok(long)] = energies {
                let is_stable = energy + RISE * energy.abs() < short.min(long);
                faults.extend(is_stable.then_some((slip, energy)));
            }
        }
        let Some((leading, energy)) = faults.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Ok(perfect);
        };
        let width = self.field(perfect)?.elastic_width(leading, energy);
        match width / self.burgers.norm() {
            relative if energy <= 0.0 || relative > WIDTHS[1] => Err(Error::LostDefect(
                "has a stacking fault of too little energy, so its partials run apart",
            )),
            relative if relative < WIDTHS[0] => Ok(perfect),
            _ => Ok(Core { centre, fault: Some((leading, energy)), width }),
        }
    }

    /// The core of least energy, with its solution at the first size.
    pub(super) fn locate(&self, settings: Settings<'_>) -> Result<(Core, Relaxed<2>), Error> {
        let place = |[x, y]: [f64; 2]| {
            let Frame { gap, .. } = &self.frame;
            Vector::new(
                self.frame.origin() + x * self.frame.period(),
                gap.lower + y * gap.width(),
                0.0,
            )
        };
        let mut core = self.dissociate(place([0.25, 0.5]))?;
        if core.fault.is_some() {
            for _ in 0..MOST_RECENTRINGS {
                let solution = self.relax(core, 0, None, settings)?;
                let [left, right] = glide::quarters(&self.frame, &solution, &self.field(core)?)?;
                if (right - left - core.width).abs() < self.burgers.norm() {
                    return Ok((core, solution));
                }
                (core.centre.x, core.width) = (0.5 * (left + right), right - left);
            }
            return Ok((core, self.relax(core, 0, None, settings)?));
        }
        // A screw's cores lie at the centres of triangles of columns, and others midway between two planes.
        let places = match self.burgers.x == 0.0 {
            true => [[0.0, 1.0 / 3.0], [0.5, 1.0 / 3.0], [0.0, 2.0 / 3.0], [0.5, 2.0 / 3.0]],
            false => [0.0, 0.25, 0.5, 0.75].map(|x| [x, 0.5]),
        };
        let candidate = |at| {
            let core = Core { centre: place(at), ..core };
            let (solution, window) =
                (self.relax(core, 0, None, settings)?, WINDOW * self.radius(core, 0));
            let unrelaxed = match unrelaxed_core_energy(&self.frame, &self.field(core)?, window)? {
                Some(energy) => energy,
                None => {
                    self.unrelaxed_above(&solution, Core { centre: place(places[0]), ..core })?
                }
            };
            let relaxed = unrelaxed + solution.relaxation_energy()? / self.frame.length();
            Ok(Candidate { core, solution, unrelaxed, relaxed })
        };
        let (mut found, mut failure) = (Vec::new(), Error::LostDefect("finds no stable state"));
        for outcome in places.map(candidate) {
            match outcome {
                Ok(candidate) => found.push(candidate),
                Err(error) => failure = error,
            }
        }
        // A core that slid to the best place is as low, but lies off its field's centre and converges slowly.
        let lowest = found.iter().map(|candidate| candidate.relaxed).fold(f64::INFINITY, f64::min);
        let level = lowest + DISTINCT * self.field(core)?.energy_prefactor();
        found.retain(|candidate| candidate.relaxed < level);
        let centred = found.into_iter().min_by(|a, b| a.unrelaxed.total_cmp(&b.unrelaxed));
        centred.map(|best| (best.core, best.solution)).ok_or(failure)
    }

    /// How far the unrelaxed field of a solution lies above that of another core, per length.
    fn unrelaxed_above(
        &self,
        Relaxed { problem, coupling, .. }: &Relaxed<2>,
        other: Core,
    ) -> Result<f64, Error> {
        let zeros = vec![0.0; problem.mesh().unknowns()];
        let there = glide::translated(problem, &self.field(other)?, &zeros, 0.0, 0)?;
        let ends =
            [&problem.boundary().corrections(0.0, &there)?[..], &zeros[..problem.unknowns()]];
        Ok(problem.rise(coupling, 0.0, ends)? / self.frame.length())
    }

    /// The second form of a polarised core, from a guess that lies to the other side of the elastic field.
    pub(super) fn twin(
        &self,
        usual: &Relaxed<2>,
        field: &DislocationField,
        guess: &[f64],
        settings: Settings<'_>,
    ) -> Option<Relaxed<2>> {
        let state = usual.problem.relax_to_minimum(&usual.coupling, 0.0, guess, settings).ok()?;
        let mut gap = vec![0.0; guess.len()];
        offset(&mut gap, &state.displacement, -1.0, &usual.state.displacement);
        let excess = usual.rise_to(&state).ok()? / self.frame.length();
        (max_abs(&gap) > APART * self.frame.spacing
            && excess.abs() < EQUIVALENT * field.energy_prefactor())
        .then(|| Relaxed { state, ..usual.clone() })
    }

    /// How far the width of a solution is left open by the lattice, which pins the partials and has a finite period.
    pub(super) fn pinning(
        &self,
        core: Core,
        solution: &Relaxed<2>,
        settings: Settings<'_>,
    ) -> Result<f64, Error> {
        if core.fault.is_none() {
            return Ok(0.0);
        }
        let (field, Relaxed { problem, coupling, .. }) = (self.field(core)?, solution);
        let width = |solution: &Relaxed<2>| {
            glide::quarters(&self.frame, solution, &field).map(|[left, right]| right - left)
        };
        let mut gap = 0.0;
        for factor in [1.0 - RELEASE, 1.0 + RELEASE] {
            let released = self.field(Core { width: factor * core.width, ..core })?;
            let guess = glide::translated(
                problem,
                &released,
                &vec![0.0; problem.mesh().unknowns()],
                0.0,
                0,
            )?;
            let state = problem.relax_from(coupling, 0.0, &guess, settings)?;
            gap = f64::max(
                gap,
                (width(&Relaxed { state, ..solution.clone() })? - width(solution)?).abs(),
            );
        }
        Ok(gap + 0.5 * self.frame.period())
    }
}
