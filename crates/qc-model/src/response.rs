//! The forces with which a body answers its loading.

use qc_core::ForceField;
use qc_lattice::Vector;

use crate::{Coupling, Error, Problem, State};

/// The rate of the prescribed displacement is a difference over this load to each side.
const LOAD_STEP: f64 = 1e-5;

/// The reactions and the stress of a state. See [`Problem::response`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Response {
    /// The force that the clamps exert on each node, which is zero where it is free.
    pub reactions: Vec<f64>,
    /// The body's mean first Piola–Kirchhoff stress, as the traction on the planes normal to x, y and z.
    ///
    /// It is the mean over the material between the clamps, without its holes. Where the clamps lie at the ends of an
    /// axis, the traction follows from the reactions, and is exactly a bar's force over its section. Otherwise it is a
    /// virial, by which a perfect body whose free atoms have all their neighbours has the stress of the infinite
    /// crystal, however small it is. For that virial, a coupling of your own is taken to have its atoms in the problem's
    /// atomistic region or, if that is empty, wherever the mesh resolves them. A surface's tension counts if the method has it.
    ///
    /// An axis has none if the body is periodic along it or lacks it, or if the virial is needed and the elements beside a
    /// clamp have no energy. A body with a single dislocation, a slit or a [`Calculator`](crate::Calculator) has none at all.
    pub stress: [Option<Vector>; 3],
    /// The work of the clamps and the indenter per unit of load. So it is an indenter's force, and under
    /// a strain it is about the stress times the volume. It is zero if the load moves neither.
    pub force: f64,
}

impl<const D: usize> Problem<D> {
    /// A state's reactions and its mean stress.
    #[inline(never)]
    pub fn response(&self, coupling: &Coupling, state: &State) -> Result<Response, Error> {
        let (load, displacement) = (state.load, &state.displacement);
        let mut forces = vec![0.0; displacement.len()];
        coupling.equations.forces(self.stage(load))?.forces(displacement, &mut forces)?;
        // To the stress, the indenter's push is an outside force.
        let stress = self.mean_stress(coupling, state, &forces)?;
        if let Some(contact) = &self.contact {
            contact.at(load).add_forces(displacement, 1.0, &mut forces);
        }
        let force =
            self.work_of_clamps(load, &forces)? + self.force_of_indenter(load, displacement);
        let reactions = (forces.iter().zip(self.boundary().clamping().flags()))
            .map(|(force, &is_held)| if is_held { -force } else { 0.0 });
        Ok(Response { reactions: reactions.collect(), stress, force })
    }

    pub(crate) fn conjugate_force(
        &self,
        coupling: &Coupling,
        load: f64,
        displacement: &[f64],
    ) -> Result<f64, Error> {
        Ok(self.force_of_clamps(coupling, load, displacement)?
            + self.force_of_indenter(load, displacement))
    }

    fn force_of_indenter(&self, load: f64, displacement: &[f64]) -> f64 {
        self.contact.as_ref().map_or(0.0, |contact| contact.at(load).force(displacement))
    }

    pub(crate) fn force_of_clamps(
        &self,
        coupling: &Coupling,
        load: f64,
        displacement: &[f64],
    ) -> Result<f64, Error> {
        let mut forces = vec![0.0; displacement.len()];
        self.force_field(coupling, load)?.forces(displacement, &mut forces)?;
        self.work_of_clamps(load, &forces)
    }

    /// Per unit of load, against these forces on the nodes.
    fn work_of_clamps(&self, load: f64, forces: &[f64]) -> Result<f64, Error> {
        let (boundary, rest) = (self.boundary(), vec![0.0; self.unknowns()]);
        let (before, after) = (
            boundary.displacement(load - LOAD_STEP, &rest)?,
            boundary.displacement(load + LOAD_STEP, &rest)?,
        );
        let held = (0..forces.len()).filter(|&k| boundary.clamping().flags()[k]);
        Ok(held.map(|k| forces[k] * (before[k] - after[k])).sum::<f64>() / (2.0 * LOAD_STEP))
    }
}
