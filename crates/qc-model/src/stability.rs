//! The critical loads and spectra of a [`Problem`].

use std::{ops::ControlFlow, sync::Arc};

use qc_core::{Energy, ForceField};
use qc_optim::{
    Branch, BranchEquations, BranchState, Cholesky, ConjugateGradient, Continuation, CriticalLoad,
    Eigenpair, Equilibrium, Factorization, Progress, Settings, SolveError, SteppedLoad, Stepping,
    iteration_eigenpair,
};

use crate::{Coupling, Error, Problem, State, coupling::Equations};

/// The most that an entry of the deformation gradient changes in one step of a search.
const LARGEST_STRAIN_STEP: f64 = 0.02;
/// The most that an indenter moves in one, in bonds.
const LARGEST_ADVANCE: f64 = 0.1;
/// A strain counts for as much arclength as it moves an atom this many spacings away.
const STRAIN_ARM: f64 = 4.0;
/// In a load step, a node that moves this fraction of the spacing has left its place.
const DEPARTURE: f64 = 0.15;
/// The most iterations for one load step. Near its limit the ghost-force iteration crawls.
const STEP_ITERATIONS: usize = 2000;
/// A minimiser always gets there, but leaves a saddle slowly just past a bifurcation.
const DESCENT_ITERATIONS: usize = 20_000;

impl<const D: usize> Problem<D> {
    /// Relaxes the guess at the first load, and follows it to its critical load.
    ///
    /// The result's unknowns are [corrections](qc_energy::Boundary). [`Boundary::displacement`]
    /// expands a state, and [`Clamping::extend`] the mode.
    ///
    /// [`Boundary::displacement`]: qc_energy::Boundary::displacement
    /// [`Clamping::extend`]: qc_core::Clamping::extend
    #[inline(never)]
    pub fn critical_load(
        &self,
        coupling: &Coupling,
        settings: Settings<'_>,
    ) -> Result<CriticalLoad, Error> {
        let [first, last] = self.loads;
        let start = self.relax(coupling, first, settings.unobserved())?;
        let mut critical = self.continue_from(
            coupling,
            &start.displacement,
            Continuation::new(first, last),
            settings,
        )?;
        critical.cost += start.cost;
        Ok(critical)
    }

    /// Follows a displacement, an equilibrium at the continuation's first load, to its critical load.
    pub fn continue_from(
        &self,
        coupling: &Coupling,
        displacement: &[f64],
        continuation: Continuation,
        settings: Settings<'_>,
    ) -> Result<CriticalLoad, Error> {
        let branch = self.branch(coupling, displacement, continuation, settings)?;
        self.concluded(coupling, continuation.search(branch)?)
    }

    /// The branch through a displacement, for a loop of your own. Its unknowns are corrections, and
    /// [`concluded`](Self::concluded) completes a limit that it finds.
    #[inline(never)]
    pub fn branch<'a>(
        &'a self,
        coupling: &'a Coupling,
        displacement: &[f64],
        continuation: Continuation,
        settings: Settings<'a>,
    ) -> Result<Branch<'a>, Error> {
        let start = self.boundary().corrections(continuation.first_load(), displacement)?;
        let settings = settings.or_preconditioner(self.preconditioner()?);
        Ok(Branch::start(self.equations(coupling)?, &self.limited(continuation), &start, settings)?)
    }

    /// Goes on with a [`branch`](Self::branch) from its saved state.
    #[inline(never)]
    pub fn resume<'a>(
        &'a self,
        coupling: &'a Coupling,
        state: BranchState,
        continuation: Continuation,
        settings: Settings<'a>,
    ) -> Result<Branch<'a>, Error> {
        let settings = settings.or_preconditioner(self.preconditioner()?);
        Ok(Branch::resume(self.equations(coupling)?, &self.limited(continuation), state, settings)?)
    }

    /// Adds to a branch's limit the force that the potential's own tables leave there, if the branch
    /// followed them without their jumps.
    pub fn concluded(
        &self,
        coupling: &Coupling,
        mut critical: CriticalLoad,
    ) -> Result<CriticalLoad, Error> {
        if coupling.twin()?.is_some() {
            let Equilibrium { load, x, .. } = &critical.last_stable;
            critical.rough_force = Some(self.state(coupling, *load, x)?.max_force);
        }
        Ok(critical)
    }

    fn equations<'a>(&'a self, coupling: &'a Coupling) -> Result<BranchEquations<'a>, Error> {
        let followed = coupling.twin()?.unwrap_or(&coupling.equations);
        let equations = BranchEquations::new(move |load| self.held(followed, load));
        Ok(match followed {
            Equations::Iteration { energy, .. } => {
                let alone = Coupling::energy(Arc::clone(energy));
                equations.iterated_with(move |load| {
                    let pressed = self.energy(&alone, load)?;
                    self.boundary().hold(pressed.unwrap_or_else(|| Arc::clone(energy)), load)
                })
            }
            _ => equations,
        })
    }

    /// A homogeneous strain changes no correction, so the geometry of a branch does not limit it.
    fn limited(&self, continuation: Continuation) -> Continuation {
        let at = |change| self.boundary().loading().deformation(continuation.first_load() + change);
        let rate = (at(LARGEST_STRAIN_STEP) - at(0.0)).amax() / LARGEST_STRAIN_STEP;
        let weight = STRAIN_ARM * self.mesh().lattice().spacing() * rate;
        let advance = self
            .contact
            .as_ref()
            .map_or(f64::INFINITY, |_| LARGEST_ADVANCE * self.mesh().crystal().bond_length());
        // A calculator's matrix would take a call for each column.
        let continuation = if self.calculated.is_some() {
            continuation.factorization(Factorization::Never)
        } else {
            continuation
        };
        continuation.max_load_step(advance.min(LARGEST_STRAIN_STEP / rate)).load_weight(weight)
    }

    /// Brackets the critical load as the paper does: load steps, a homogeneous predictor, and P-nCG
    /// with the factorised Laplacian, until cores move or the crystal slips.
    #[inline(never)]
    pub fn step_to_failure(
        &self,
        coupling: &Coupling,
        stepping: Stepping,
        settings: Settings<'_>,
    ) -> Result<SteppedLoad, Error> {
        let (boundary, first) = (self.boundary(), stepping.first_load());
        let laplacian = Cholesky::new(&boundary.laplacian()?)?;
        let most = if let Equations::Energy(_) = coupling.equations {
            DESCENT_ITERATIONS
        } else {
            STEP_ITERATIONS
        };
        let settings = settings.or_preconditioner(&laplacian).max_iterations(most);
        let start = boundary.corrections(
            first,
            &self.relax(coupling, first, settings.unobserved())?.displacement,
        )?;
        // Near the branch already, a guide would only lead away from it.
        let coupling = &coupling.unguided();
        let reach = DEPARTURE * self.mesh().lattice().spacing();
        let has_moved = |previous: &Equilibrium, x: &[f64]| {
            previous.x.iter().zip(x).any(|(a, b)| (a - b).abs() > reach)
        };
        let solve = |previous: &Equilibrium, load: f64| {
            let predicted = boundary.carry(&previous.x, previous.load, load);
            let predicted = predicted.map_err(|error| SolveError::new(error, &previous.x))?;
            let watch = |progress: Progress<'_>| match has_moved(previous, progress.x) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            };
            self.solve(
                coupling,
                ConjugateGradient::new(),
                load,
                &predicted,
                settings.observer(&watch),
            )
        };
        let start =
            self.solve(coupling, ConjugateGradient::new(), first, &start, settings.unobserved())?;
        Ok(stepping.run(&start, solve, has_moved)?)
    }

    /// The equilibrium at `load` on a branch that has been followed, such as
    /// [`CriticalLoad::path`]. The load must lie within the path.
    #[inline(never)]
    pub fn state_on(
        &self,
        coupling: &Coupling,
        path: &[Equilibrium],
        load: f64,
        settings: Settings<'_>,
    ) -> Result<State, Error> {
        let around =
            path.windows(2).find(|pair| (load - pair[0].load) * (load - pair[1].load) <= 0.0);
        let Some([before, after]) = around else {
            return Err(Error::Parameter { name: "load", requirement: "within the path" });
        };
        let fraction = (load - before.load) / (after.load - before.load);
        let between: Vec<f64> =
            before.x.iter().zip(&after.x).map(|(a, b)| a + fraction * (b - a)).collect();
        let start = self.boundary().displacement(load, &between)?;
        match &coupling.equations {
            Equations::Iteration { forces, .. } => {
                self.relax_from(&Coupling::forces(Arc::clone(forces)), load, &start, settings)
            }
            _ => self.relax_from(&coupling.unguided(), load, &start, settings),
        }
    }

    /// The dominant eigenpair of a ghost-force iteration at an equilibrium of its force field.
    #[inline(never)]
    pub fn iteration_eigenpair(
        &self,
        coupling: &Coupling,
        state: &State,
        settings: Settings<'_>,
    ) -> Result<Eigenpair, Error> {
        let Equations::Iteration { forces, energy } =
            &self.pressed(&coupling.equations, state.load)
        else {
            return Err(Error::WrongCoupling("a ghost-force iteration"));
        };
        let boundary = self.boundary();
        let x = boundary.corrections(state.load, &state.displacement)?;
        let (energy, forces) =
            (boundary.hold(energy, state.load)?, boundary.hold(forces, state.load)?);
        let settings = settings.or_preconditioner(self.preconditioner()?);
        Ok(iteration_eigenpair(&mut energy.hessian(&x)?, &mut forces.jacobian(&x)?, settings)?)
    }
}
