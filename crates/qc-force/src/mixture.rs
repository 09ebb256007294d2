use std::{fmt, sync::Arc};

use qc_core::{Conservative, Energy, EvalError, ForceField};
use qc_energy::{Model, ModelError, Scheme};
use qc_lattice::Mesh;
use qc_potential::Potential;

use crate::mixed::{Mixed, by_mixed, needed};

/// The forces of any models on one mesh, each with a weight for every node. Cheap to clone.
///
/// The Jacobian is the same mixture of the models' own. The weights need not add up to one, and a model
/// whose weights are all zero is left out.
///
/// ```
/// # use qc_energy::{Atomistic, Blending, CauchyBorn};
/// # use qc_lattice::{Crystal, Domain, Lattice, Mesh, Reach, Shape, Site};
/// # use qc_potential::{LennardJones, Morse};
/// # let crystal = Crystal::new(Lattice::triangular(1.0)?, Reach::Shells(2))?;
/// # let mesh = Mesh::full(&crystal, &Domain::new(Shape::layers(Site::ORIGIN, 12))?)?;
/// let outer = Blending::new(Shape::layers(Site::ORIGIN, 3), 4.0).values(&mesh)?;
/// let inner: Vec<f64> = outer.iter().map(|beta| 1.0 - beta).collect();
/// let mixture = qc_force::Mixture::new(&mesh)
///     .scheme(&Atomistic, &Morse::new(6.0)?.into(), &inner)?
///     .scheme(&CauchyBorn, &LennardJones.into(), &outer)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Mixture<const D: usize> {
    mesh: Mesh<D>,
    mixed: Mixed<Arc<dyn ForceField>>,
}

impl<const D: usize> Mixture<D> {
    /// No force yet.
    pub fn new(mesh: &Mesh<D>) -> Self {
        Self { mesh: mesh.clone(), mixed: Mixed::new(mesh.unknowns()) }
    }

    /// Adds a scheme, which is assembled only around the nodes that have a weight. Neighbours are the
    /// potential's [usual](Potential::in_crystal) ones, unless some were chosen.
    #[inline(never)]
    pub fn scheme(
        self,
        scheme: &dyn Scheme<D>,
        potential: &Potential,
        weights: &[f64],
    ) -> Result<Self, ModelError> {
        let (mesh, potential) = (self.mesh.clone(), potential.in_crystal(self.mesh.crystal()));
        self.restricted(
            |needed| Model::restricted(&mesh, &potential, scheme, needed).map(Conservative),
            weights,
        )
    }

    /// Adds an energy of all the nodes.
    pub fn energy(
        self,
        energy: impl Energy + 'static,
        weights: &[f64],
    ) -> Result<Self, ModelError> {
        self.field(Conservative(energy), weights)
    }

    /// Adds a force field of all the nodes.
    pub fn field(
        self,
        field: impl ForceField + 'static,
        weights: &[f64],
    ) -> Result<Self, ModelError> {
        self.restricted(|_| Ok(field), weights)
    }

    /// Adds a force field that `make` builds from a flag for each node. Only its forces on the flagged nodes
    /// are read, so it need compute no others.
    pub fn restricted<F: ForceField + 'static>(
        mut self,
        make: impl FnOnce(&[bool]) -> Result<F, ModelError>,
        weights: &[f64],
    ) -> Result<Self, ModelError> {
        let (expected, found) = (self.mesh.sites().len(), weights.len());
        if expected != found {
            return Err(ModelError::WeightCount { expected, found });
        }
        EvalError::check_input(expected, weights)?;
        let needed = needed(weights);
        if needed.contains(&true) {
            let (field, expected) = (make(&needed)?, self.mesh.unknowns());
            if field.unknowns() != expected {
                return Err(EvalError::WrongLength { expected, found: field.unknowns() }.into());
            }
            self.mixed.add(Arc::new(field), weights);
        }
        Ok(self)
    }
}

impl<const D: usize> ForceField for Mixture<D> {
    by_mixed!();
}

impl<const D: usize> fmt::Debug for Mixture<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mixture of {} models on {:?}", self.mixed.parts.len(), self.mesh)
    }
}
