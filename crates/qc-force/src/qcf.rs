use qc_core::{Conservative, EvalError, ForceField};
use qc_energy::{Atomistic, Blending, CauchyBorn, Model, ModelError};
use qc_lattice::{Matrix, Mesh, Region};
use qc_potential::Potential;

use crate::mixed::{Mixed, by_mixed, needed};

/// The force-based quasicontinuum method. Cheap to clone.
///
/// The force on a node is (1 − β) times the atomistic force plus β times the Cauchy–Born one. Each
/// model is assembled only around the nodes that need it. Neighbours are the potential's
/// [usual](Potential::in_crystal) ones, unless some were chosen.
#[derive(Clone, Debug)]
pub struct Qcf {
    mixed: Mixed<Conservative<Model>>,
}

impl Qcf {
    /// The sharp coupling: β is 0 in the `atomistic` region and 1 outside.
    #[inline(never)]
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        atomistic: &dyn Region<D>,
    ) -> Result<Self, ModelError> {
        let blend: Vec<f64> =
            mesh.mask(atomistic).iter().map(|&inside| f64::from(!inside)).collect();
        Self::mix(mesh, potential, &blend)
    }

    /// The blended coupling B-QCF of Li, Luskin and Ortner.
    #[inline(never)]
    pub fn blended<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        blending: &Blending<D>,
    ) -> Result<Self, ModelError> {
        Self::mix(mesh, potential, &blending.values(mesh)?)
    }

    fn mix<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        blend: &[f64],
    ) -> Result<Self, ModelError> {
        let (potential, mut mixed) =
            (&potential.in_crystal(mesh.crystal()), Mixed::new(mesh.unknowns()));
        let rest: Vec<f64> = blend.iter().map(|beta| 1.0 - beta).collect();
        mixed.add(
            Conservative(Model::restricted(mesh, potential, &Atomistic, &needed(&rest))?),
            &rest,
        );
        mixed.add(
            Conservative(Model::restricted(mesh, potential, &CauchyBorn, &needed(blend))?),
            blend,
        );
        Ok(Self { mixed })
    }

    /// The same coupling on top of a homogeneous deformation. See [`Model::strained`].
    pub fn strained(&self, deformation: Matrix) -> Self {
        let mut mixed = self.mixed.clone();
        mixed
            .parts
            .iter_mut()
            .for_each(|(Conservative(model), _)| *model = model.strained(deformation));
        Self { mixed }
    }

    /// The number of bonds that one evaluation computes, in both models.
    pub fn bonds(&self) -> usize {
        self.mixed.parts.iter().map(|(model, _)| model.0.bonds()).sum()
    }
}

impl ForceField for Qcf {
    by_mixed!();
}
