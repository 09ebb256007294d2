//! Holding any coupling to the atomistic model.

use qc_energy::Interaction;
use qc_lattice::Mesh;
use qc_optim::{CriticalLoad, Settings};

use crate::{Coupling, Error, Method, Problem, State};

/// A coupling's equilibrium beside the atomistic model's. See [`Problem::compare`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The coupling's.
    pub coupled: State,
    /// The atomistic model's, on the [fully refined](Problem::fully_refined) mesh.
    pub atomistic: State,
    /// The distance between them in the H¹ seminorm.
    pub h1_error: f64,
    /// The same in the w¹˙<sup>∞</sup> norm: the largest error in a strain.
    pub strain_error: f64,
    /// The coupling's [relaxation energy](Problem::relaxation_energy) less the atomistic one, if it has any.
    pub energy_error: Option<f64>,
}

/// A coupling's critical load beside the atomistic model's. See [`Problem::compare_critical_loads`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CriticalComparison {
    /// The coupling's.
    pub coupled: CriticalLoad,
    /// The atomistic model's.
    pub atomistic: CriticalLoad,
    /// The first load over the second, less one.
    pub relative_error: f64,
}

impl<const D: usize> Problem<D> {
    /// Relaxes the guess at `load` with a coupling, and atom by atom.
    #[inline(never)]
    pub fn compare(
        &self,
        coupling: &Coupling,
        load: f64,
        settings: Settings<'_>,
    ) -> Result<Comparison, Error> {
        let (full, exact) = self.atomistic_twin()?;
        let (coupled, atomistic) =
            (self.relax(coupling, load, settings)?, full.relax(&exact, load, settings)?);
        let (ours, theirs) = (self.corrector(&coupled)?, full.corrector(&atomistic)?);
        let energies = self
            .relaxation_energy(coupling, &coupled)?
            .zip(full.relaxation_energy(&exact, &atomistic)?);
        Ok(Comparison {
            h1_error: full.mesh().distance(&theirs, self.mesh(), &ours, Mesh::h1_norm)?,
            strain_error: full.mesh().distance(&theirs, self.mesh(), &ours, Mesh::w1_inf_norm)?,
            energy_error: energies.map(|(ours, theirs)| ours - theirs),
            coupled,
            atomistic,
        })
    }

    /// Finds the critical load with a coupling, and atom by atom.
    pub fn compare_critical_loads(
        &self,
        coupling: &Coupling,
        settings: Settings<'_>,
    ) -> Result<CriticalComparison, Error> {
        let (full, exact) = self.atomistic_twin()?;
        let (coupled, atomistic) =
            (self.critical_load(coupling, settings)?, full.critical_load(&exact, settings)?);
        Ok(CriticalComparison {
            relative_error: coupled.load / atomistic.load - 1.0,
            coupled,
            atomistic,
        })
    }

    /// The force on every node under the homogeneous part of the loading. It is zero on the nodes
    /// that feel a surface or a hole, since those forces are real.
    #[inline(never)]
    pub fn ghost_forces(&self, coupling: &Coupling, load: f64) -> Result<Vec<f64>, Error> {
        let (mesh, deformation) = (self.mesh(), self.boundary().loading().deformation(load));
        crate::error::require(
            mesh.domain().cut().is_none() && mesh.domain().screw().is_none(),
            "body whose ghost forces are wanted",
            "without a dislocation or a crack, which has no homogeneous state",
        )?;
        let mut forces = vec![0.0; mesh.unknowns()];
        let density = qc_potential::CauchyBornDensity::new(mesh.crystal(), self.potential());
        self.force_field(coupling, load)?
            .forces(&density.displacement(mesh, deformation)?, &mut forces)?;
        let ranges = Interaction::in_crystal(self.potential(), mesh.crystal()).ranges();
        let interior = mesh.interior_for(&density.bonds_under(deformation)?, ranges);
        let nodes = forces.chunks_mut(mesh.unknowns_per_node()).zip(interior);
        nodes.filter(|(_, is_interior)| !is_interior).for_each(|(force, _)| force.fill(0.0));
        Ok(forces)
    }

    fn atomistic_twin(&self) -> Result<(Self, Coupling), Error> {
        let full = self.fully_refined()?;
        let coupling = full.coupling(Method::Atomistic)?;
        Ok((full, coupling))
    }
}
