use std::{
    any::Any,
    fmt,
    sync::{Arc, OnceLock},
};

use qc_core::{Energy, EvalError, ForceField, vector::max_abs};
use qc_energy::{Blending, Boundary, Held, Model, Profile, Scheme};
use qc_lattice::{Mesh, Region, Shape, Vector};
use qc_optim::{
    Cost, GhostForceIteration, Lbfgs, Minimizer, Multigrid, Newton, NewtonGmres, Settings,
    Solution, SolveError,
};
use qc_potential::{Neighbours, Potential};

use crate::{
    Coupling, Error, Indenter,
    calculator::Calculated,
    contact::Contact,
    coupling::{Equations, Stage},
    datum::{Raised, prescribed_work},
    error::require,
};

/// A guide need only bring the start within reach of Newton's method.
const GUIDE_TOLERANCE: f64 = 1e-3;

type Guess = dyn Fn(Vector) -> Vector + Send + Sync;
type BoundaryOn<const D: usize> = dyn Fn(&Mesh<D>) -> Result<Boundary<D>, Error> + Send + Sync;
type Survival<const D: usize> = dyn Fn(&Problem<D>, &State) -> Result<(), Error> + Send + Sync;

/// A body under load, with the region that coupled methods treat atom by atom. Cheap to clone.
///
/// Unless the settings name another, solvers are preconditioned by multigrid on the Laplacian.
#[derive(Clone)]
pub struct Problem<const D: usize> {
    boundary: Boundary<D>,
    /// Its boundary conditions on another mesh of the same body, if those are known.
    pub(crate) boundary_on: Option<Arc<BoundaryOn<D>>>,
    potential: Potential,
    pub(crate) calculated: Option<Calculated>,
    atomistic: Shape<D>,
    blend: (f64, Profile),
    pub(crate) loads: [f64; 2],
    pub(crate) contact: Option<Contact>,
    guess: Option<Arc<Guess>>,
    survival: Option<Arc<Survival<D>>>,
    preconditioner: Arc<OnceLock<Result<Multigrid, Error>>>,
}

/// An equilibrium of a [`Problem`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct State {
    /// The load.
    pub load: f64,
    /// The displacement of every node.
    pub displacement: Vec<f64>,
    /// The total energy, if the coupling has one.
    pub energy: Option<f64>,
    /// The largest force component on a free node.
    pub max_force: f64,
    /// The largest such component that the coupling's fixed bonds miss, if it has any and the
    /// potential has a cutoff. Above the tolerance, this is no equilibrium of the potential.
    pub missed_force: Option<f64>,
    /// The work done.
    pub cost: Cost,
}

impl<const D: usize> Problem<D> {
    /// A problem with no atomistic region, no initial defect, and loads from 0 to 0.5.
    pub fn new(boundary: Boundary<D>, potential: impl Into<Potential>) -> Self {
        let potential = potential.into();
        Self {
            boundary: boundary.with_relaxed_shifts(&potential),
            boundary_on: None,
            potential,
            calculated: None,
            atomistic: Shape::nowhere(),
            blend: (0.0, Profile::default()),
            loads: [0.0, 0.5],
            contact: None,
            guess: None,
            survival: None,
            preconditioner: Arc::default(),
        }
    }

    /// Sets the atomistic region of the coupled methods.
    pub fn with_atomistic(self, region: impl Region<D> + 'static) -> Self {
        Self { atomistic: Shape::new(region), ..self }
    }

    /// Sets the Cartesian width and the profile of the blended methods. By default they are sharp.
    pub fn with_blend(self, width: f64, profile: Profile) -> Self {
        Self { blend: (width, profile), ..self }
    }

    /// Replaces the potential.
    pub fn with_potential(self, potential: impl Into<Potential>) -> Self {
        let potential = potential.into();
        Self {
            boundary: self.boundary.with_relaxed_shifts(&potential),
            potential,
            calculated: None,
            ..self
        }
    }

    /// Chooses which atoms interact, in the built-in methods and in [`model`](Self::model).
    pub fn with_neighbours(self, neighbours: Neighbours) -> Self {
        Self { potential: self.potential.clone().with_neighbours(neighbours), ..self }
    }

    /// Also presses an indenter into the body, whichever coupling solves it. The load is its depth.
    #[inline(never)]
    pub fn with_indenter(self, indenter: Indenter) -> Result<Self, Error> {
        let (contact, bond) =
            (Contact::new(indenter, self.mesh())?, self.mesh().crystal().bond_length());
        let start = self.boundary.displacement(0.0, &vec![0.0; self.unknowns()])?;
        let is_outside = contact.near(&start, -0.5 * bond).next().is_none();
        require(
            is_outside,
            "indenter",
            "outside the body at zero load; check its place and its direction",
        )?;
        Ok(Self { contact: Some(contact), ..self })
    }

    /// Sets the load at which a search for the critical load starts, and that at which it gives up.
    pub fn with_loads(self, first: f64, last: f64) -> Self {
        Self { loads: [first, last], ..self }
    }

    /// Sets a displacement of the unloaded crystal, such as a defect's, from which to relax.
    pub fn with_guess(self, guess: impl Fn(Vector) -> Vector + Send + Sync + 'static) -> Self {
        Self { guess: Some(Arc::new(guess)), ..self }
    }

    /// Sets a test of whether the guess's defect has survived, which [`relax`](Self::relax) applies to
    /// its result.
    pub fn with_survival_test(
        self,
        test: impl Fn(&Self, &State) -> Result<(), Error> + Send + Sync + 'static,
    ) -> Self {
        Self { survival: Some(Arc::new(test)), ..self }
    }

    /// This problem, if it lies in the plane. Code that is generic in `D` cannot tell otherwise.
    pub fn as_plane(&self) -> Option<&Problem<2>> {
        (self as &dyn Any).downcast_ref()
    }

    /// The same problem with every site a node. A coarse one must come from a [`Specimen`](crate::Specimen),
    /// whose clamped regions it keeps.
    pub fn fully_refined(&self) -> Result<Self, Error> {
        if self.mesh().is_full() {
            return Ok(self.clone());
        }
        self.on_mesh(&Mesh::full(self.mesh().crystal(), self.mesh().domain())?)
    }

    /// The same problem on another mesh of its crystal.
    #[inline(never)]
    pub(crate) fn on_mesh(&self, mesh: &Mesh<D>) -> Result<Self, Error> {
        let unknown = Error::Parameter {
            name: "coarse problem",
            requirement: "built by a specimen, to be refined",
        };
        let boundary =
            self.boundary_on.as_ref().ok_or(unknown)?(mesh)?.with_relaxed_shifts(&self.potential);
        let contact =
            self.contact.as_ref().map(|old| Contact::new(old.indenter, mesh)).transpose()?;
        Ok(Self { boundary, contact, preconditioner: Arc::default(), ..self.clone() })
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh<D> {
        self.boundary.mesh()
    }

    /// The potential.
    pub fn potential(&self) -> &Potential {
        &self.potential
    }

    /// The neighbours of the built-in methods: the [usual](Potential::in_crystal) ones, unless some
    /// were chosen.
    pub fn neighbours(&self) -> Neighbours {
        let usual = self.potential.in_crystal(self.mesh().crystal());
        usual.neighbours().unwrap_or(if self.mesh().is_simple() {
            Neighbours::Undeformed
        } else {
            Neighbours::Deformed
        })
    }

    /// The clamped sites and the loading.
    pub fn boundary(&self) -> &Boundary<D> {
        &self.boundary
    }

    /// The atomistic region.
    pub fn atomistic(&self) -> &Shape<D> {
        &self.atomistic
    }

    /// The blending function of the blended methods.
    pub fn blending(&self) -> Blending<D> {
        Blending::new(self.atomistic.clone(), self.blend.0).profile(self.blend.1)
    }

    /// The number of free unknowns.
    pub fn unknowns(&self) -> usize {
        self.boundary.clamping().free()
    }

    /// The load at which the problem starts.
    pub fn first_load(&self) -> f64 {
        self.loads[0]
    }

    /// The load at which a search for the critical load gives up.
    pub fn last_load(&self) -> f64 {
        self.loads[1]
    }

    /// Assembles any scheme on this problem's mesh. [`Coupling::energy`] makes it solvable.
    ///
    /// It keeps the bonds of the stencil, unless neighbours were [chosen](Self::with_neighbours).
    pub fn model(&self, scheme: &dyn Scheme<D>) -> Result<Model, Error> {
        Ok(Model::new(self.mesh(), &self.potential, scheme)?)
    }

    /// The state that some [corrections](Boundary) stand for, such as those of an
    /// [`Equilibrium`](qc_optim::Equilibrium), with its energy and residual.
    #[inline(never)]
    pub fn state(
        &self,
        coupling: &Coupling,
        load: f64,
        corrections: &[f64],
    ) -> Result<State, Error> {
        let mut forces = vec![0.0; self.unknowns()];
        let field = self.held(&coupling.equations, load)?;
        field.forces(corrections, &mut forces)?;
        let energy = self
            .energy(coupling, load)?
            .map(|energy| self.boundary.hold(energy, load)?.total(corrections));
        Ok(State {
            load,
            displacement: self.boundary.displacement(load, corrections)?,
            energy: energy.transpose()?,
            max_force: max_abs(&forces),
            missed_force: field.largest_missed_force(corrections),
            cost: Cost::default(),
        })
    }

    /// A coupling's forces on all nodes at `load`. An indenter's are among them, but none that the loading applies.
    pub fn force_field(
        &self,
        coupling: &Coupling,
        load: f64,
    ) -> Result<Arc<dyn ForceField>, Error> {
        Ok(self.pressed(&coupling.equations, load).forces(self.stage(load))?)
    }

    /// The forces on the corrections at `load`.
    pub(crate) fn held(
        &self,
        equations: &Equations,
        load: f64,
    ) -> Result<Held<Arc<dyn ForceField>>, EvalError> {
        self.boundary.hold(self.pressed(equations, load).forces(self.stage(load))?, load)
    }

    /// The energy of all nodes at `load`, unless the coupling is force-based.
    pub(crate) fn energy(
        &self,
        coupling: &Coupling,
        load: f64,
    ) -> Result<Option<Arc<dyn Energy>>, EvalError> {
        match self.pressed(&coupling.equations, load).energy(self.stage(load))? {
            // Around a line defect, the boundary's forces cancel those of interpolating its field.
            Some(model) if self.mesh().domain().cut().is_some() => {
                Ok(Some(Arc::new(Raised { model, by: prescribed_work(&self.boundary, load)? })))
            }
            energy => Ok(energy),
        }
    }

    /// Some equations with this problem's indenter, if it has one, for this load alone.
    pub(crate) fn pressed(&self, equations: &Equations, load: f64) -> Equations {
        self.contact
            .as_ref()
            .map_or_else(|| equations.clone(), |contact| equations.pressed(contact.at(load)))
    }

    pub(crate) fn stage(&self, load: f64) -> Stage {
        Stage { load: Some(load), deformation: self.boundary.loading().deformation(load) }
    }

    /// A state's displacement less the one that the loading prescribes, on every node.
    pub fn corrector(&self, state: &State) -> Result<Vec<f64>, Error> {
        Ok(self
            .boundary
            .clamping()
            .extend(&self.boundary.corrections(state.load, &state.displacement)?)?)
    }

    /// A state's energy less that of the displacement that the loading prescribes, unless the
    /// coupling is force-based. No large total enters it, so it stays accurate in a huge body.
    pub fn relaxation_energy(
        &self,
        coupling: &Coupling,
        state: &State,
    ) -> Result<Option<f64>, Error> {
        let Some(energy) = self.energy(coupling, state.load)? else {
            return Ok(None);
        };
        let (held, mut gradient) =
            (self.boundary.hold(energy, state.load)?, vec![0.0; self.unknowns()]);
        let relaxed = held.evaluate(&held.corrections(&state.displacement)?, &mut gradient)?;
        Ok(Some(relaxed - held.evaluate(&vec![0.0; self.unknowns()], &mut gradient)?))
    }

    /// The initial displacement at `load`: the guess, deformed along with the crystal.
    #[inline(never)]
    pub fn guess(&self, load: f64) -> Result<Vec<f64>, Error> {
        let deformation = self.boundary.loading().deformation(load);
        let defect =
            |x| self.guess.as_ref().map_or(Vector::zeros(), |guess| deformation * guess(x));
        let corrections = self.boundary.clamping().restrict(&self.mesh().field(defect))?;
        Ok(self.boundary.displacement(load, &corrections)?)
    }

    /// Relaxes the [`guess`](Self::guess) at `load`. Fails if the problem's defect does not survive.
    #[inline(never)]
    pub fn relax(
        &self,
        coupling: &Coupling,
        load: f64,
        settings: Settings<'_>,
    ) -> Result<State, Error> {
        let state = self.relax_from(coupling, load, &self.guess(load)?, settings)?;
        if let Some(survives) = &self.survival {
            survives(self, &state)?;
        }
        Ok(state)
    }

    /// Relaxes any displacement at `load`. Its values on clamped nodes are replaced.
    #[inline(never)]
    pub fn relax_from(
        &self,
        coupling: &Coupling,
        load: f64,
        displacement: &[f64],
        settings: Settings<'_>,
    ) -> Result<State, Error> {
        let start = self.boundary.corrections(load, displacement)?;
        let settings = settings.or_preconditioner(self.preconditioner()?);
        let Solution { x, energy, max_force, cost, .. } = match self.potential.has_exact_hessian() {
            true => self.solve(coupling, Newton::new(), load, &start, settings)?,
            // A product by differences costs two gradients, and gains no more than one does.
            false => self.solve(coupling, Lbfgs::new(), load, &start, settings)?,
        };
        Ok(State {
            load,
            displacement: self.boundary.displacement(load, &x)?,
            energy,
            max_force,
            missed_force: self.held(&coupling.equations, load)?.largest_missed_force(&x),
            cost,
        })
    }

    /// The default preconditioner, built at first use.
    pub fn preconditioner(&self) -> Result<&Multigrid, Error> {
        let build = || Ok(Multigrid::new(&self.boundary.laplacian()?)?);
        self.preconditioner.get_or_init(build).as_ref().map_err(Error::clone)
    }

    pub(crate) fn solve(
        &self,
        coupling: &Coupling,
        minimizer: impl Minimizer,
        load: f64,
        start: &[f64],
        settings: Settings<'_>,
    ) -> Result<Solution, SolveError> {
        let failed = |error| SolveError::new(error, start);
        let energy = |energy| self.boundary.hold(energy, load).map_err(failed);
        let field = || self.held(&coupling.equations, load).map_err(failed);
        if let Some(model) = self.energy(coupling, load).map_err(failed)? {
            return minimizer.minimize(
                &self.boundary.hold(model, load).map_err(failed)?,
                start,
                settings,
            );
        }
        match &self.pressed(&coupling.equations, load) {
            Equations::Iteration { energy: model, .. } => GhostForceIteration::new(minimizer)
                .solve(&energy(model)?, &field()?, start, settings),
            Equations::Energy(_) | Equations::Forces { guide: None, .. } => {
                NewtonGmres::new().solve(&field()?, start, settings)
            }
            Equations::Forces { guide: Some(guide), .. } => {
                // The guide's own ghost forces would only spoil a start that is already near.
                let (forces, mut residual) = (field()?, vec![0.0; start.len()]);
                if forces.forces(start, &mut residual).is_ok()
                    && residual.iter().all(|f| f.abs() <= GUIDE_TOLERANCE)
                {
                    return NewtonGmres::new().solve(&forces, start, settings);
                }
                let rough = minimizer.minimize(
                    &energy(guide)?,
                    start,
                    settings.tolerance(GUIDE_TOLERANCE),
                )?;
                let mut solution = NewtonGmres::new().solve(&forces, &rough.x, settings)?;
                solution.cost += rough.cost;
                Ok(solution)
            }
        }
    }
}

impl<const D: usize> fmt::Debug for Problem<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem")
            .field("boundary", &self.boundary)
            .field("potential", &self.potential)
            .field("atomistic", &self.atomistic)
            .finish_non_exhaustive()
    }
}
