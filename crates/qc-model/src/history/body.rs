//! A history's body on its present mesh: its states, their energy, and its change of mesh.

use std::{cell::Cell, ops::ControlFlow, sync::Arc};

use qc_core::{Energy, vector::max_abs};
use qc_energy::{Difference, ModelError, Scheme, Terms};
use qc_lattice::Region;
use qc_optim::{Cause, Progress as Iterate, Settings};

use super::{
    guard::Guard,
    junction::holding_forces,
    layout::{Layout, carried},
    plan::HistoryPlan,
    progress::Progress,
    softness::Softness,
};
use crate::{
    Coupling, Error, Method, Problem, Specimen, State, error::require,
    predictor_correction::Correctable,
};

/// As parts of the reach: a moving defect gets a new region at the first distance from the interface, and one
/// at rest at the second.
const CLEARANCES: [f64; 2] = [0.5, 0.75];
/// A region that has this many times the sites that it needs shrinks.
const SURPLUS: f64 = 1.3;

pub(super) struct Body<const D: usize> {
    specimen: Specimen<D>,
    pub plan: HistoryPlan,
    pub problem: Problem<D>,
    pub coupling: Coupling,
    pub guard: Guard,
    /// With BGFC in a region that follows.
    correctable: Option<Correctable<D>>,
    /// If the region follows.
    softness: Option<Softness<D>>,
}

/// Where a relaxation ended.
pub(super) enum Descent {
    Rested(State),
    /// With the corrections at which it was stopped.
    Stopped(Vec<f64>),
}

/// The atoms of a blended model alone, given the blending function.
struct AtomsOf(Vec<f64>);

impl<const D: usize> Scheme<D> for AtomsOf {
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let mut sites = terms.mesh().sites().iter().zip(&self.0);
        sites.try_for_each(|(&site, beta)| {
            terms.site(site, 1.0 - beta, |bond| Difference::exact(bond.offset()))
        })
    }
}

impl<const D: usize> Body<D> {
    /// On the mesh of a history so far. One that has no state yet gets the prescribed displacement.
    pub fn new(
        specimen: &Specimen<D>,
        plan: HistoryPlan,
        progress: &mut Progress<D>,
    ) -> Result<Self, Error> {
        let (mut problem, mut softness) = (specimen.build()?, None);
        if let Some(reach) = plan.reach {
            let potential = problem.potential().in_crystal(problem.mesh().crystal());
            require(
                potential.has_deformed_neighbours(),
                "potential of a region that follows",
                "one with a cutoff, and with deformed neighbours",
            )?;
            require(
                reach >= 4.0 * problem.mesh().crystal().bond_length(),
                "reach of a region that follows",
                "at least four bonds",
            )?;
            softness = Some(Softness::new(&problem)?);
            problem = progress.layout.build(specimen, problem.mesh(), reach)?;
        }
        if progress.corrections.is_empty() {
            progress.corrections = vec![0.0; problem.unknowns()];
            progress.anchor = progress.corrections.clone().into();
        }
        require(
            progress.corrections.len() == problem.unknowns(),
            "saved history",
            "one of this specimen and this plan",
        )?;
        let (coupling, correctable) =
            assemble(specimen, &progress.layout, &problem, plan, &progress.anchor)?;
        let (specimen, guard) = (specimen.clone(), guard(&problem, plan, &progress.anchor));
        Ok(Self { specimen, plan, problem, coupling, guard, correctable, softness })
    }

    /// Takes the ghost forces, and what the guard compares with, at some corrections.
    pub fn anchor(&mut self, anchor: &Arc<[f64]>) {
        if let Some(correctable) = &self.correctable {
            self.coupling = anchored(&self.problem, correctable, anchor);
        }
        self.guard = guard(&self.problem, self.plan, anchor);
    }

    /// The layout that some corrections need, if the region follows.
    pub fn survey(&self, load: f64, corrections: &[f64]) -> Result<Option<Layout<D>>, Error> {
        let Some(softness) = &self.softness else { return Ok(None) };
        let displacement = self.problem.boundary().displacement(load, corrections)?;
        Layout::survey(&self.problem, load, &displacement, softness).map(Some)
    }

    /// Whether the region leaves too little room around the seeds of a state at rest.
    pub fn is_tight(&self, wanted: &Layout<D>) -> bool {
        let (mesh, reach) = (self.problem.mesh(), self.plan.reach.unwrap_or(0.0));
        let is_outside =
            |&site| mesh.domain().contains(site) && !self.problem.atomistic().contains(site);
        wanted.around_seeds(mesh, CLEARANCES[1] * reach).iter().any(is_outside)
    }

    pub fn is_loose(&self, wanted: &Layout<D>, present: &Layout<D>) -> bool {
        let size = |layout: &Layout<D>| {
            layout.around_seeds(self.problem.mesh(), self.plan.reach.unwrap_or(0.0)).len() as f64
        };
        D == 2 && size(present) > SURPLUS * size(wanted)
    }

    /// Moves the present state to the mesh of another layout. In space the region only grows.
    pub fn remesh(
        &mut self,
        mut layout: Layout<D>,
        progress: &mut Progress<D>,
    ) -> Result<(), Error> {
        if D == 3 {
            layout.keep(&progress.layout);
        }
        let problem =
            layout.build(&self.specimen, self.problem.mesh(), self.plan.reach.unwrap_or(0.0))?;
        let displacement =
            self.problem.boundary().displacement(progress.load, &progress.corrections)?;
        let corrections = carried(&self.problem, progress.load, &displacement, &problem)?;
        let anchor: Arc<[f64]> = corrections.clone().into();
        (self.coupling, self.correctable) =
            assemble(&self.specimen, &layout, &problem, self.plan, &anchor)?;
        self.guard = guard(&problem, self.plan, &anchor);
        (self.problem, progress.layout, progress.corrections, progress.anchor) =
            (problem, layout, corrections, anchor);
        (progress.rates, progress.attempts) = (Vec::new(), progress.attempts + 1);
        Ok(())
    }

    /// Relaxes, unless the guard is alarmed or the energy falls below a `floor` first.
    pub fn descend(
        &self,
        load: f64,
        start: &[f64],
        floor: f64,
        settings: Settings<'_>,
    ) -> Result<Descent, Error> {
        let is_stopped = Cell::new(false);
        let watch = |iterate: Iterate<'_>| {
            is_stopped.set(
                iterate.energy.is_some_and(|energy| energy < floor)
                    || self.guard.is_alarmed(iterate.x),
            );
            if is_stopped.get() || settings.observe(iterate).is_err() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let start = self.problem.boundary().displacement(load, start)?;
        match self.problem.relax_from(&self.coupling, load, &start, settings.observer(&watch)) {
            Err(Error::Solve(error))
                if is_stopped.get() && matches!(error.cause, Cause::Interrupted) =>
            {
                Ok(Descent::Stopped(error.x))
            }
            outcome => outcome.map(Descent::Rested),
        }
    }

    /// A state's energy above the undeformed body's, such that it does not depend on which surfaces are atomistic.
    pub fn energy(&self, state: &State) -> Result<Option<f64>, Error> {
        let (problem, zeros) = (&self.problem, vec![0.0; state.displacement.len()]);
        let Some(total) = state.energy else { return Ok(None) };
        if self.softness.is_none() {
            let undeformed = self.coupling.equations.energy(problem.stage(0.0))?;
            return Ok(undeformed
                .map(|energy| energy.total(&zeros))
                .transpose()?
                .map(|undeformed| total - undeformed));
        }
        // A correction of ghost forces is no part of the energy, since each mesh has another.
        let plain = match &self.correctable {
            Some(correctable) => &Coupling::energy(correctable.model.clone()),
            None => &self.coupling,
        };
        let Some(energy) = problem.energy(plain, state.load)? else { return Ok(None) };
        let held = problem.boundary().hold(energy, state.load)?;
        let strained = held.evaluate(
            &held.corrections(&state.displacement)?,
            &mut vec![0.0; problem.unknowns()],
        )?;
        let beta = match self.plan.method {
            Method::Qce => problem
                .mesh()
                .mask(problem.atomistic())
                .iter()
                .map(|&inside| f64::from(!inside))
                .collect(),
            _ => problem.blending().values(problem.mesh())?,
        };
        let atoms = problem.usual_model(&AtomsOf(beta))?;
        Ok(Some(strained - atoms.evaluate(&zeros, &mut zeros.clone())?))
    }

    /// How far BGFC's ghost forces have changed since the anchor.
    pub fn ghost_force(&self, progress: &Progress<D>) -> Result<Option<f64>, Error> {
        let Some(correctable) = &self.correctable else { return Ok(None) };
        let boundary = self.problem.boundary();
        let at = |corrections: &[f64]| {
            let displacement = boundary.displacement(progress.load, corrections)?;
            boundary.clamping().restrict(&correctable.correction(&displacement)?)
        };
        let change: Vec<f64> = at(&progress.corrections)?
            .iter()
            .zip(at(&progress.anchor)?)
            .map(|(now, then)| now - then)
            .collect();
        Ok(Some(max_abs(&change)))
    }
}

fn assemble<const D: usize>(
    specimen: &Specimen<D>,
    layout: &Layout<D>,
    problem: &Problem<D>,
    plan: HistoryPlan,
    anchor: &Arc<[f64]>,
) -> Result<(Coupling, Option<Correctable<D>>), Error> {
    let Some(reach) = plan.reach.filter(|_| plan.method == Method::Bgfc) else {
        return Ok((problem.coupling(plan.method)?, None));
    };
    let mut correctable = Correctable::new(problem)?;
    correctable.constant = holding_forces(specimen, layout, problem, reach)?.map(Into::into);
    Ok((anchored(problem, &correctable, anchor), Some(correctable)))
}

fn anchored<const D: usize>(
    problem: &Problem<D>,
    correctable: &Correctable<D>,
    anchor: &Arc<[f64]>,
) -> Coupling {
    let (anchor, constant) = (Arc::clone(anchor), correctable.constant.clone());
    let plain = Coupling { method: Some(Method::Bgfc), ..correctable.at(Arc::clone(&anchor)) };
    problem.twinned(plain, |twin| {
        let mut correctable = Correctable::new(twin)?;
        correctable.constant = constant;
        Ok(correctable.at(anchor))
    })
}

fn guard<const D: usize>(problem: &Problem<D>, plan: HistoryPlan, anchor: &[f64]) -> Guard {
    plan.reach.map(|reach| Guard::new(problem, anchor, CLEARANCES[0] * reach)).unwrap_or_default()
}
