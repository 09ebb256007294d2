//! Force-based couplings: each node takes its force from one model, or a mixture of two.
//!
//! They pass the patch test for any potential and mesh, but have no energy.

use std::sync::Arc;

use qc_core::{
    Blocks, Energy, EvalError, ForceField, Sparsity, Stiffness,
    pool::{Lease, Pool},
};
use qc_energy::{Atomistic, Blending, CauchyBorn, Model, ModelError};
use qc_lattice::{Matrix, Mesh, Region};
use qc_potential::Potential;

/// The force-based quasicontinuum method. Cheap to clone.
///
/// The force on a node is (1 − β) times the atomistic force plus β times the Cauchy–Born one. Each
/// model is assembled only around the nodes that need it. Neighbours are the potential's
/// [usual](Potential::in_crystal) ones, unless some were chosen.
#[derive(Clone, Debug)]
pub struct Qcf {
    atomistic: Model,
    continuum: Model,
    /// β for each unknown.
    blend: Arc<[f64]>,
    scratch: Pool<Vec<f64>>,
}

impl Qcf {
    /// The sharp coupling: β is 0 in the `atomistic` region and 1 outside.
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
        let unless = |unused: f64| blend.iter().map(|&beta| beta != unused).collect::<Vec<_>>();
        let (width, potential) =
            (mesh.crystal().components(), &potential.in_crystal(mesh.crystal()));
        Ok(Self {
            atomistic: Model::restricted(mesh, potential, &Atomistic, &unless(1.0))?,
            continuum: Model::restricted(mesh, potential, &CauchyBorn, &unless(0.0))?,
            blend: blend.iter().flat_map(|&beta| std::iter::repeat_n(beta, width)).collect(),
            scratch: Pool::default(),
        })
    }

    /// The same coupling on top of a homogeneous deformation. See [`Model::strained`].
    pub fn strained(&self, deformation: Matrix) -> Self {
        let (atomistic, continuum) =
            (self.atomistic.strained(deformation), self.continuum.strained(deformation));
        Self { atomistic, continuum, ..self.clone() }
    }

    /// The number of bonds that one evaluation computes, in both models.
    pub fn bonds(&self) -> usize {
        self.atomistic.bonds() + self.continuum.bonds()
    }

    fn scratch(&self) -> Lease<Vec<f64>> {
        self.scratch.lease(|| vec![0.0; self.blend.len()])
    }

    /// Overwrites `continuum` with `sign` times the mixture.
    fn combine(&self, sign: f64, atomistic: &[f64], continuum: &mut [f64]) {
        for ((continuum, atomistic), beta) in continuum.iter_mut().zip(atomistic).zip(&*self.blend)
        {
            *continuum = sign * ((1.0 - beta) * atomistic + beta * *continuum);
        }
    }
}

impl ForceField for Qcf {
    fn unknowns(&self) -> usize {
        self.blend.len()
    }

    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
        let mut atomistic = self.scratch();
        self.atomistic.evaluate(x, &mut atomistic)?;
        self.continuum.evaluate(x, forces)?;
        self.combine(-1.0, &atomistic, forces);
        Ok(())
    }

    fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        let (atomistic, continuum) = (self.atomistic.hessian(x)?, self.continuum.hessian(x)?);
        Ok(Box::new(Jacobian { coupling: self, atomistic, continuum, scratch: self.scratch() }))
    }

    fn sparsity(&self) -> Option<Sparsity> {
        Some(self.atomistic.sparsity()?.union(&self.continuum.sparsity()?))
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        let parts = [self.atomistic.missed_forces(x)?, self.continuum.missed_forces(x)?];
        if parts.iter().all(Option::is_none) {
            return Ok(None);
        }
        let [atomistic, mut missed] = parts.map(|part| part.unwrap_or_else(|| vec![0.0; x.len()]));
        self.combine(1.0, &atomistic, &mut missed);
        Ok(Some(missed))
    }
}

struct Jacobian<'a> {
    coupling: &'a Qcf,
    atomistic: Box<dyn Stiffness + 'a>,
    continuum: Box<dyn Stiffness + 'a>,
    scratch: Lease<Vec<f64>>,
}

impl Stiffness for Jacobian<'_> {
    fn unknowns(&self) -> usize {
        self.coupling.unknowns()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        self.atomistic.apply(direction, &mut self.scratch)?;
        self.continuum.apply(direction, product)?;
        self.coupling.combine(1.0, &self.scratch, product);
        Ok(())
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        let blend = &self.coupling.blend;
        blocks.add_weighted(&mut self.atomistic, |row| 1.0 - blend[row])
            && blocks.add_weighted(&mut self.continuum, |row| blend[row])
    }
}
