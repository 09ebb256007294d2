//! Checks on homogeneous deformations and rigid motions.

use nalgebra::Rotation3;
use qc_core::{Energy, EvalError, ForceField};
use qc_energy::{Interaction, ModelError, Scheme, imbalances};
use qc_lattice::{Matrix, Site, Vector};
use qc_potential::{CauchyBornDensity, Potential};

use crate::{
    Checks, Flaw,
    direct_sum::{sum_over_sites, sum_over_stars},
    exceeds,
};

impl<const D: usize> Checks<D> {
    /// The force patch test: no [interior](qc_lattice::Mesh::interior) node may feel a force
    /// under the homogeneous `deformation`, with any shifts between sublattices relaxed. Wrap an energy in [`qc_core::Conservative`].
    ///
    /// On a coarse mesh the surface must be made of elements. Atoms that are sampled there pull on the
    /// next nodes, which fails the test.
    pub fn force_patch_test(
        &self,
        model: &dyn ForceField,
        deformation: Matrix,
    ) -> Result<(), Flaw> {
        self.with_any_neighbours(|potential| {
            self.force_patch_test_for(potential, model, deformation)
        })
    }

    fn force_patch_test_for(
        &self,
        potential: &Potential,
        model: &dyn ForceField,
        deformation: Matrix,
    ) -> Result<(), Flaw> {
        let domain = self.mesh.domain();
        if domain.screw().is_some() || domain.cut().is_some() {
            return Err(Flaw::Vacuous(
                "a body with a dislocation or a crack has no homogeneous state",
            ));
        }
        let u = self.homogeneous(deformation)?;
        let mut forces = vec![0.0; u.len()];
        EvalError::check_length(model.unknowns(), &u)?;
        model.forces(&u, &mut forces)?;
        let density = CauchyBornDensity::as_chosen(self.mesh.crystal(), potential);
        let (forces, interior) =
            (self.mesh.vectors(&forces)?, self.interior(&density.bonds_under(deformation)?)?);
        let count = self.mesh.crystal().sublattices().len();
        let examined = (0..forces.len()).filter(|&atom| interior[atom / count]);
        let worst =
            examined.max_by(|&a, &b| forces[a].norm().total_cmp(&forces[b].norm())).unwrap_or(0);
        // The forces that should cancel are a stiffness times a length, over the largest element.
        let stiffness = density.along(deformation, Matrix::identity())?;
        let largest = self.mesh.elements().map(|element| element.sites()).fold(1.0, f64::max);
        let scale = (stiffness.first.abs() + stiffness.second.abs()) * largest
            / self.mesh.lattice().spacing();
        if exceeds(forces[worst].norm(), self.exactness * scale) {
            let site = self.mesh.sites()[worst / count].0.to_vec();
            return Err(Flaw::GhostForce {
                site,
                force: forces[worst],
                deformation: Box::new(deformation),
            });
        }
        Ok(())
    }

    /// The energy patch test: under the homogeneous `deformation`, the model must have the
    /// crystal's energy.
    ///
    /// That is the atomistic energy if the model's surface is made of sites, and the Cauchy–Born
    /// energy of the elements if it is made of those. Either passes, but a coarse mesh has only the second. Both are plain sums,
    /// which share no code with the assembler or its kernels.
    pub fn energy_patch_test(&self, model: &dyn Energy, deformation: Matrix) -> Result<(), Flaw> {
        self.with_any_neighbours(|potential| {
            self.energy_patch_test_for(potential, model, deformation)
        })
    }

    fn energy_patch_test_for(
        &self,
        potential: &Potential,
        model: &dyn Energy,
        deformation: Matrix,
    ) -> Result<(), Flaw> {
        let places = self.mesh.crystal().sublattices();
        if places.len() > self.mesh.crystal().atoms_per_site() {
            return Err(Flaw::Vacuous("a body with an interstitial has no homogeneous state"));
        }
        let u = self.homogeneous(deformation)?;
        let found = model.total(&u)?;
        let per_site =
            CauchyBornDensity::as_chosen(self.mesh.crystal(), potential).energy(deformation)?;
        let continuum = per_site * self.mesh.elements().map(|element| element.sites()).sum::<f64>();
        let direct = match potential.needs_stars(self.mesh.crystal()) || !self.mesh.is_simple() {
            true => sum_over_stars(&self.mesh, potential, deformation)?,
            false => sum_over_sites(&self.mesh, potential, deformation)?,
        };
        let expected = direct.unwrap_or(continuum);
        if [expected, continuum]
            .iter()
            .all(|energy| exceeds(found - energy, self.exactness * energy.abs()))
        {
            return Err(Flaw::HomogeneousEnergy {
                found,
                expected,
                deformation: Box::new(deformation),
            });
        }
        Ok(())
    }

    /// The exact patch test of a description, for every potential of this kind and every
    /// deformation at once. See [`imbalances`].
    pub fn consistency(&self, scheme: &dyn Scheme<D>) -> Result<(), Flaw> {
        if self.mesh.crystal().atoms_per_site() > 1 {
            return Err(Flaw::Vacuous(
                "weights cannot tell with several atoms on a site; use the force patch test",
            ));
        }
        self.interior(
            &self.mesh.crystal().bonds().iter().map(|bond| bond.offset()).collect::<Vec<_>>(),
        )?;
        let found = imbalances(&self.mesh, scheme, Interaction::of(&self.potential))?;
        let Some(first) = found.first() else { return Ok(()) };
        let mut sites: Vec<Vec<i32>> = found.iter().map(|flaw| flaw.site().0.to_vec()).collect();
        sites.dedup();
        Err(Flaw::Inconsistent { sites, first: format!("{first:?}") })
    }

    /// Moving the state `u` rigidly must not change its energy.
    ///
    /// The body turns about z in two dimensions, and about a skew axis in three. A chain and a
    /// periodic body are only shifted.
    pub fn rigid_motion(
        &self,
        model: &dyn Energy,
        u: &[f64],
        angle: f64,
        shift: Vector,
    ) -> Result<(), Flaw> {
        let axis = if D == 3 { Vector::new(1.0, 2.0, 2.0) / 3.0 } else { Vector::z() };
        let can_turn = D > 1 && self.mesh.domain().periods().is_empty();
        let rotation = Rotation3::new(if can_turn { angle * axis } else { Vector::zeros() });
        let mut displacements = self.mesh.vectors(u)?.into_iter();
        let moved = self
            .mesh
            .field(|x| rotation * (x + displacements.next().unwrap_or_default()) + shift - x);
        let (before, after) = (model.total(u)?, model.total(&moved)?);
        if exceeds(after - before, self.exactness * before.abs().max(model.baseline().abs())) {
            return Err(Flaw::NotInvariant { change: after - before });
        }
        Ok(())
    }

    pub(crate) fn homogeneous(&self, deformation: Matrix) -> Result<Vec<f64>, Flaw> {
        let is_changed = |&&period: &&_| {
            let vector = self.mesh.lattice().position(period);
            deformation * vector != vector
        };
        match self.mesh.domain().periods().iter().find(is_changed) {
            Some(period) => Err(ModelError::LoadedPeriod { period: period.0.to_vec() }.into()),
            None => Ok(CauchyBornDensity::new(self.mesh.crystal(), &self.potential)
                .displacement(&self.mesh, deformation)?),
        }
    }

    /// If no neighbours were chosen, a model may have the stencil's or the usual ones.
    fn with_any_neighbours(
        &self,
        check: impl Fn(&Potential) -> Result<(), Flaw>,
    ) -> Result<(), Flaw> {
        let usual = self.potential.in_crystal(self.mesh.crystal());
        match check(&self.potential) {
            Err(_) if usual.neighbours() != self.potential.neighbours() => check(&usual),
            outcome => outcome,
        }
    }

    pub(crate) fn interior(&self, bonds: &[Site<D>]) -> Result<Vec<bool>, Flaw> {
        let interior = self.mesh.interior_for(
            bonds,
            Interaction::in_crystal(&self.potential, self.mesh.crystal()).ranges(),
        );
        if interior.contains(&true) {
            Ok(interior)
        } else {
            Err(Flaw::Vacuous("every node feels the surface"))
        }
    }
}
