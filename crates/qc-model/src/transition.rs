//! The saddles and barriers of a [`Problem`].

use qc_core::vector::{add, max_abs};
use qc_lattice::{Region, Vector};
use qc_optim::{
    Barrier, Eigenpair, Flow, Landscape, Lbfgs, Minimizer, PathSearch, Saddle, Settings,
};

use crate::{Coupling, Error, Problem, State, error::require};

/// A force-based coupling's work from a minimum to its saddle is integrated in this many pieces.
const PIECES: usize = 4;
/// The most that a push off a saddle moves a node, in spacings.
const PUSH: f64 = 0.02;
const MOST_PUSHES: usize = 8;
/// The most that a shake moves an atom, in spacings.
const SHAKE: f64 = 1e-3;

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
    #[inline(never)]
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
    #[inline(never)]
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
    #[inline(never)]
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

    /// The energy from some corrections to others or, for a force-based coupling, the work along the straight line.
    pub(crate) fn rise(
        &self,
        coupling: &Coupling,
        load: f64,
        [from, to]: [&[f64]; 2],
    ) -> Result<f64, Error> {
        self.in_landscape(coupling, load, |landscape| Ok(landscape.rise(from, to, PIECES)?))
    }

    /// Relaxes to a minimum. From a symmetric start a minimiser can end on a saddle, so it is pushed off.
    #[inline(never)]
    pub(crate) fn relax_to_minimum(
        &self,
        coupling: &Coupling,
        load: f64,
        displacement: &[f64],
        settings: Settings<'_>,
    ) -> Result<State, Error> {
        // A search for the softest mode would cost a calculator three times as much as the descent.
        if self.calculated.is_some() {
            return self.descend_shaken(coupling, load, displacement, settings);
        }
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

    /// A state's mode of least stiffness, whose unknowns are corrections. The stiffness is relative to the
    /// Laplacian, so it does not fall with the body's size. It reaches zero at a fold and at a bifurcation.
    #[inline(never)]
    pub fn softest_mode(
        &self,
        coupling: &Coupling,
        state: &State,
        settings: Settings<'_>,
    ) -> Result<Eigenpair, Error> {
        let x = self.boundary().corrections(state.load, &state.displacement)?;
        let settings = settings.unobserved().or_preconditioner(self.preconditioner()?);
        self.in_landscape(coupling, state.load, |landscape| {
            Ok(landscape.softest_mode(&x, settings)?)
        })
    }

    /// Follows the forces from a start that has been shaken out of any symmetry, and so passes by the saddles.
    fn descend_shaken(
        &self,
        coupling: &Coupling,
        load: f64,
        displacement: &[f64],
        settings: Settings<'_>,
    ) -> Result<State, Error> {
        let (mesh, mut count) = (self.mesh(), 0.0f64);
        let mut shaken = mesh.field(|at| {
            let size = f64::from(self.atomistic().contains(mesh.lattice().site_near(at))) * SHAKE;
            Vector::from_fn(|_, _| {
                count += 1.0;
                size * mesh.lattice().spacing() * (count * count).sin()
            })
        });
        add(&mut shaken, 1.0, displacement);
        let (flow, start) = (
            Flow::new(self.held(&coupling.equations, load)?),
            self.boundary().corrections(load, &shaken)?,
        );
        let rest = Lbfgs::new().minimize(
            &flow,
            &start,
            settings.or_preconditioner(self.preconditioner()?),
        )?;
        Ok(State { cost: rest.cost, ..self.state(coupling, load, &rest.x)? })
    }

    /// The corrections a little way along a state's unstable mode, if it has one.
    pub(crate) fn pushed_off(
        &self,
        coupling: &Coupling,
        state: &State,
        settings: Settings<'_>,
    ) -> Result<Option<Vec<f64>>, Error> {
        let mut x = self.boundary().corrections(state.load, &state.displacement)?;
        let mode =
            Some(self.softest_mode(coupling, state, settings)?).filter(|mode| mode.value < 0.0);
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
                work(&Landscape::from_energy(&self.boundary().hold(energy, load)?).metric(&metric))
            }
            None => work(
                &Landscape::from_forces(&self.held(&coupling.equations, load)?).metric(&metric),
            ),
        }
    }
}
