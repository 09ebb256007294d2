//! The forces with which a body answers its loading.

use std::ops::Range;

use qc_core::ForceField;
use qc_lattice::{Matrix, Vector};
use qc_potential::CauchyBornDensity;

use crate::{Coupling, Error, Problem, State};

/// The rate of the prescribed displacement is a difference over this load to each side.
const LOAD_STEP: f64 = 1e-5;
/// What a rim can make of the sites' volume.
const CARRYING: Range<f64> = 0.5..1.5;

/// The reactions and the stress of a state. See [`Problem::response`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Response {
    /// The force that the clamps exert on each node, which is zero where it is free.
    pub reactions: Vec<f64>,
    /// The body's mean first Piola–Kirchhoff stress, as the traction on the planes normal to x, y and z.
    ///
    /// Under a strain, the mean is over the volume that gives the body without its corrections the stress of the
    /// infinite crystal, so the rim does not lower it. Otherwise it is over the volume of the sites.
    ///
    /// Its value in the undeformed body is subtracted, so the tension of a surface does not count. An axis
    /// has none if the body is periodic along it or lacks it, and a body with a dislocation or a slit has none at all.
    pub stress: [Option<Vector>; 3],
    /// The work of the clamps and the indenter per unit of load. So it is an indenter's force, and under
    /// a strain it is the stress times the volume.
    pub force: f64,
}

impl<const D: usize> Problem<D> {
    /// A state's reactions and its mean stress.
    #[inline(never)]
    pub fn response(&self, coupling: &Coupling, state: &State) -> Result<Response, Error> {
        let mut reactions =
            gradient(&*self.force_field(coupling, state.load)?, &state.displacement)?;
        let stress = self.mean_stress(coupling, state.load, &reactions)?;
        let flags = self.boundary().clamping().flags();
        reactions
            .iter_mut()
            .zip(flags)
            .filter(|(_, is_held)| !**is_held)
            .for_each(|(reaction, _)| *reaction = 0.0);
        Ok(Response {
            reactions,
            stress,
            force: self.conjugate_force(coupling, state.load, &state.displacement)?,
        })
    }

    fn mean_stress(
        &self,
        coupling: &Coupling,
        load: f64,
        loaded: &[f64],
    ) -> Result<[Option<Vector>; 3], Error> {
        let (mesh, domain) = (self.mesh(), self.mesh().domain());
        if domain.screw().is_some() || domain.cut().is_some() || !domain.slipped_edges().is_empty()
        {
            return Ok([None; 3]);
        }
        let periods = || domain.periods().iter().map(|&period| mesh.lattice().position(period));
        let is_open = |axis: usize| axis < D && periods().all(|period| period[axis].abs() < 1e-9);
        let virial = |gradient: &[f64]| {
            let moments = mesh.vectors(gradient)?.into_iter().zip(mesh.positions());
            Ok::<Matrix, Error>(moments.map(|(g, x)| g * x.transpose()).sum())
        };
        let undeformed =
            virial(&gradient(&*self.force_field(coupling, 0.0)?, &vec![0.0; mesh.unknowns()])?)?;
        let sites = match mesh.is_full() {
            true => mesh.sites().len() as f64,
            false => mesh.elements().map(|element| element.sites()).sum(),
        };
        let of_sites = sites * mesh.crystal().volume_per_site();
        // The rim lacks bonds or elements, so less than the sites' volume carries a strain.
        let carrying = || {
            let (stage, density) =
                (self.stage(load), CauchyBornDensity::new(mesh.crystal(), self.potential()));
            let open = Matrix::from_diagonal(&Vector::from_fn(|axis, _| f64::from(is_open(axis))));
            let bulk =
                (density.stress(stage.deformation)? - density.stress(Matrix::identity())?) * open;
            let homogeneous = density.displacement(mesh, stage.deformation)?;
            let body =
                virial(&gradient(&*coupling.equations.forces(stage)?, &homogeneous)?)? - undeformed;
            Ok::<f64, Error>(body.dot(&bulk) / bulk.norm_squared())
        };
        // A loading that strains nothing, such as a force or a rotation, measures no such volume.
        let volume = carrying().ok().filter(|volume| CARRYING.contains(&(volume / of_sites)));
        let mean = (virial(loaded)? - undeformed) / volume.unwrap_or(of_sites);
        Ok(std::array::from_fn(|axis| is_open(axis).then(|| mean.column(axis).into())))
    }

    pub(crate) fn conjugate_force(
        &self,
        coupling: &Coupling,
        load: f64,
        displacement: &[f64],
    ) -> Result<f64, Error> {
        let contact = self.contact.as_ref().map(|contact| contact.at(load).force(displacement));
        Ok(self.force_of_clamps(coupling, load, displacement)? + contact.unwrap_or(0.0))
    }

    pub(crate) fn force_of_clamps(
        &self,
        coupling: &Coupling,
        load: f64,
        displacement: &[f64],
    ) -> Result<f64, Error> {
        let (boundary, rest) = (self.boundary(), vec![0.0; self.unknowns()]);
        let mut forces = vec![0.0; displacement.len()];
        self.force_field(coupling, load)?.forces(displacement, &mut forces)?;
        let (before, after) = (
            boundary.displacement(load - LOAD_STEP, &rest)?,
            boundary.displacement(load + LOAD_STEP, &rest)?,
        );
        let held = (0..forces.len()).filter(|&k| boundary.clamping().flags()[k]);
        Ok(held.map(|k| forces[k] * (before[k] - after[k])).sum::<f64>() / (2.0 * LOAD_STEP))
    }
}

fn gradient(field: &dyn ForceField, displacement: &[f64]) -> Result<Vec<f64>, Error> {
    let mut forces = vec![0.0; displacement.len()];
    field.forces(displacement, &mut forces)?;
    Ok(forces.iter().map(|force| -force).collect())
}
