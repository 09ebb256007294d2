//! The saddles and barriers of a [`Problem`].

use qc_core::vector::{add, max_abs};
use qc_optim::{Barrier, Landscape, PathSearch, Saddle, Settings};

use crate::{Coupling, Error, Problem, State, error::require};

/// A force-based coupling's work from a minimum to its saddle is integrated in this many pieces.
const PIECES: usize = 4;
/// The most that a push off a saddle moves a node, in spacings.
const PUSH: f64 = 0.02;
const MOST_PUSHES: usize = 8;

/// A minimum, and a saddle that leads out of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Activation {
    /// The minimum.
    pub minimum: State,
    /// The saddle, whose unknowns are corrections.
    pub saddle: Saddle,
    /// The energy from one to the other or, for a force-based coupling, the work along the straight line.
    pub height: f64,
}

impl<const D: usize> Problem<D> {
    /// The path of least energy between two minima at one load. Its unknowns are corrections.
    pub fn barrier(
        &self,
        coupling: &Coupling,
        from: &State,
        to: &State,
        search: PathSearch,
        settings: Settings<'_>,
    ) -> Result<Barrier, Error> {
        require(from.load == to.load, "two ends of a path", "at one load")?;
        let corrections =
            |state: &State| self.boundary().corrections(state.load, &state.displacement);
        let (start, end, settings) = (
            corrections(from)?,
            corrections(to)?,
            settings.or_preconditioner(self.preconditioner()?),
        );
        self.in_landscape(coupling, from.load, |landscape| {
            Ok(search.barrier(landscape, &start, &end, settings)?)
        })
    }

    /// Solves for a minimum and for a saddle at `load`, each from corrections that are near it.
    pub fn activation(
        &self,
        coupling: &Coupling,
        load: f64,
        minimum: &[f64],
        saddle: &[f64],
        settings: Settings<'_>,
    ) -> Result<Activation, Error> {
        let (boundary, settings) =
            (self.boundary(), settings.or_preconditioner(self.preconditioner()?));
        let minimum = self.relax_from(
            &coupling.unguided(),
            load,
            &boundary.displacement(load, minimum)?,
            settings,
        )?;
        let bottom = boundary.corrections(load, &minimum.displacement)?;
        self.in_landscape(coupling, load, |landscape| {
            let saddle = landscape.saddle(saddle, settings)?;
            Ok(Activation { height: landscape.rise(&bottom, &saddle.x, PIECES)?, minimum, saddle })
        })
    }

    /// Follows a barrier through some loads, which should lead away from its own in small steps. It fails at
    /// the critical load, where the minimum and the saddle meet.
    pub fn follow_barrier(
        &self,
        coupling: &Coupling,
        barrier: &Barrier,
        loads: &[f64],
        settings: Settings<'_>,
    ) -> Result<Vec<Activation>, Error> {
        let (mut minimum, mut saddle, mut found) =
            (barrier.path[0].x.clone(), barrier.saddle.x.clone(), Vec::new());
        for &load in loads {
            let next = self.activation(coupling, load, &minimum, &saddle, settings)?;
            (minimum, saddle) = (
                self.boundary().corrections(load, &next.minimum.displacement)?,
                next.saddle.x.clone(),
            );
            found.push(next);
        }
        Ok(found)
    }

    /// Relaxes to a minimum. From a symmetric start a minimiser can end on a saddle, so it is pushed off.
    pub(crate) fn relax_to_minimum(
        &self,
        coupling: &Coupling,
        load: f64,
        displacement: &[f64],
        settings: Settings<'_>,
    ) -> Result<State, Error> {
        let mut state = self.relax_from(coupling, load, displacement, settings)?;
        for _ in 0..MOST_PUSHES {
            let Some(pushed) = self.pushed_off(coupling, &state, settings)? else {
                return Ok(state);
            };
            state = self.relax_from(
                coupling,
                load,
                &self.boundary().displacement(load, &pushed)?,
                settings,
            )?;
        }
        Err(Error::LostDefect("finds no stable state"))
    }

    /// The corrections a little way along a state's unstable mode, if it has one.
    pub(crate) fn pushed_off(
        &self,
        coupling: &Coupling,
        state: &State,
        settings: Settings<'_>,
    ) -> Result<Option<Vec<f64>>, Error> {
        let mut x = self.boundary().corrections(state.load, &state.displacement)?;
        let settings = settings.unobserved().or_preconditioner(self.preconditioner()?);
        let mode = self.in_landscape(coupling, state.load, |landscape| {
            Ok(landscape.unstable_mode(&x, settings)?)
        })?;
        Ok(mode.map(|mode| {
            add(
                &mut x,
                PUSH * self.mesh().lattice().spacing() / max_abs(&mode.vector),
                &mode.vector,
            );
            x
        }))
    }

    fn in_landscape<T>(
        &self,
        coupling: &Coupling,
        load: f64,
        work: impl FnOnce(&Landscape<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let metric = self.boundary().laplacian()?;
        match self.energy(coupling, load)? {
            Some(energy) => {
                work(&Landscape::of_energy(&self.boundary().hold(energy, load)?).metric(&metric))
            }
            None => {
                work(&Landscape::of_forces(&self.held(&coupling.equations, load)?).metric(&metric))
            }
        }
    }
}
