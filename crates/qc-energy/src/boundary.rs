use std::{fmt, iter, sync::Arc};

use qc_core::{Clamped, Clamping, DeadLoad, EvalError, Metric};
use qc_lattice::{Loading, Matrix, Mesh, Region};
use qc_potential::{CauchyBornDensity, Potential};

use crate::{ModelError, laplacian, summation::add};

/// A model under a [`Boundary`] at one load. It is an energy or a force field, as the model is.
pub type Held<M> = Clamped<DeadLoad<M>>;

/// The boundary conditions of a body: which sites are clamped, and how a load acts. Cheap to clone.
///
/// The unknowns of a held model are *corrections*: the free nodes' displacements less those that
/// the loading prescribes. So a perfect crystal has zero corrections at every load.
/// A place that holds no atom is always clamped.
#[derive(Clone)]
pub struct Boundary<const D: usize> {
    mesh: Mesh<D>,
    clamping: Clamping,
    loading: Arc<dyn Loading>,
    /// What is added to the loading's displacement, and to its forces.
    displacement: Affine,
    forces: Affine,
    /// What gives the shifts between sublattices, if there are any.
    density: Option<CauchyBornDensity>,
}

/// A field at zero load, and its change per unit load. An empty one is zero.
#[derive(Clone, Default)]
struct Affine([Arc<[f64]>; 2]);

impl Affine {
    fn plus(&self, fields: [&[f64]; 2]) -> Self {
        Self([0, 1].map(|k| {
            let mut sum = fields[k].to_vec();
            add(&mut sum, 1.0, &self.0[k]);
            sum.into()
        }))
    }

    fn add_to(&self, field: &mut [f64], load: f64) {
        add(field, 1.0, &self.0[0]);
        add(field, load, &self.0[1]);
    }
}

/// The displacement of every node at one load, and the dead forces if there are any.
struct Prescribed {
    base: Vec<f64>,
    forces: Option<Vec<f64>>,
}

impl<const D: usize> Boundary<D> {
    /// Clamps every component of the nodes in `clamped`.
    pub fn new(
        mesh: &Mesh<D>,
        clamped: &dyn Region<D>,
        loading: impl Loading + 'static,
    ) -> Result<Self, ModelError> {
        let width = mesh.unknowns_per_node();
        let flags = mesh.mask(clamped).into_iter().flat_map(|held| iter::repeat_n(held, width));
        Self::with_clamping(mesh, Clamping::new(flags)?, loading)
    }

    /// Clamps single components, as rollers and mirror planes need.
    pub fn with_clamping(
        mesh: &Mesh<D>,
        clamping: Clamping,
        loading: impl Loading + 'static,
    ) -> Result<Self, ModelError> {
        EvalError::check_length(mesh.unknowns(), clamping.flags())?;
        let is_empty =
            |occupant: Option<_>| iter::repeat_n(occupant.is_none(), mesh.crystal().components());
        let empty = mesh.occupants().into_iter().flat_map(is_empty);
        let clamping =
            Clamping::new(clamping.flags().iter().zip(empty).map(|(&held, empty)| held || empty))?;
        let screw = mesh.domain().screw().map(|screw| mesh.field(|x| screw.displacement(x)));
        Ok(Self {
            mesh: mesh.clone(),
            clamping,
            loading: Arc::new(loading),
            displacement: Affine([screw.unwrap_or_default().into(), Arc::default()]),
            forces: Affine::default(),
            density: None,
        })
    }

    /// Adds to what the loading prescribes the [shifts](CauchyBornDensity::shifts) at which the sublattices rest
    /// under its deformation. A problem does so for its own potential.
    #[doc(hidden)]
    #[inline(never)]
    pub fn with_relaxed_shifts(self, potential: &Potential) -> Self {
        let crystal = self.mesh.crystal();
        let density =
            (crystal.atoms_per_site() > 1).then(|| CauchyBornDensity::new(crystal, potential));
        Self { density, ..self }
    }

    /// Adds `constant + load · rate` to the displacement that the loading prescribes, on every node.
    pub fn with_displacement(self, constant: &[f64], rate: &[f64]) -> Result<Self, ModelError> {
        Ok(Self { displacement: self.displacement.plus(self.fitting([constant, rate])?), ..self })
    }

    /// Adds `constant + load · rate` to the loading's forces, on every node.
    pub fn with_forces(self, constant: &[f64], rate: &[f64]) -> Result<Self, ModelError> {
        Ok(Self { forces: self.forces.plus(self.fitting([constant, rate])?), ..self })
    }

    fn fitting<'a>(&self, fields: [&'a [f64]; 2]) -> Result<[&'a [f64]; 2], EvalError> {
        fields.iter().try_for_each(|field| EvalError::check_input(self.mesh.unknowns(), field))?;
        Ok(fields)
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh<D> {
        &self.mesh
    }

    /// Which unknowns are clamped.
    pub fn clamping(&self) -> &Clamping {
        &self.clamping
    }

    /// The loading.
    pub fn loading(&self) -> &dyn Loading {
        &*self.loading
    }

    /// The P1 Laplacian on the free unknowns: the usual preconditioner.
    pub fn laplacian(&self) -> Result<Metric, EvalError> {
        let (occupants, width) = (self.mesh.occupants(), self.mesh.crystal().components());
        let atoms = || {
            self.clamping.flags().chunks(width).zip(&occupants).filter(|(_, atom)| atom.is_some())
        };
        if let Some(component) = (0..width).find(|&c| !atoms().any(|(flags, _)| flags[c])) {
            return Err(EvalError::NothingClamped { component });
        }
        self.clamping.restrict_metric(&laplacian(&self.mesh))
    }

    /// Puts `model` under these conditions at `load`.
    ///
    /// `|load| boundary.hold(&model, load)` is a [`Family`](qc_core::Family).
    pub fn hold<M>(&self, model: M, load: f64) -> Result<Held<M>, EvalError> {
        let Prescribed { base, forces } = self.prescribed(load)?;
        Clamped::new(DeadLoad::new(model, forces), self.clamping.clone(), base)
    }

    #[inline(never)]
    fn prescribed(&self, load: f64) -> Result<Prescribed, EvalError> {
        let gradient = self.loading.deformation(load) - Matrix::identity();
        for &period in self.mesh.domain().periods() {
            let vector = self.mesh.lattice().position(period);
            if (gradient * vector).norm() > 1e-14 * vector.norm() {
                return Err(EvalError::model(ModelError::LoadedPeriod {
                    period: period.0.to_vec(),
                }));
            }
        }
        let mut base = match &self.density {
            Some(density) => density
                .displacement(&self.mesh, self.loading.deformation(load))
                .map_err(EvalError::model)?,
            None => self.mesh.field(|x| gradient * x),
        };
        let mut forces = None;
        if !self.loading.is_homogeneous() {
            add(&mut base, 1.0, &self.mesh.field(|x| self.loading.far_field(load, x)));
            forces = Some(self.mesh.field(|x| self.loading.force(load, x)));
            forces.take_if(|forces| forces.iter().all(|&force| force == 0.0));
        }
        self.displacement.add_to(&mut base, load);
        if !self.forces.0[0].is_empty() {
            self.forces.add_to(forces.get_or_insert_with(|| vec![0.0; base.len()]), load);
        }
        Ok(Prescribed { base, forces })
    }

    /// The displacement of every node that `corrections` stand for at `load`.
    #[inline(never)]
    pub fn displacement(&self, load: f64, corrections: &[f64]) -> Result<Vec<f64>, EvalError> {
        self.hold((), load)?.state(corrections)
    }

    /// The corrections that give `displacement` on the free nodes at `load`.
    #[inline(never)]
    pub fn corrections(&self, load: f64, displacement: &[f64]) -> Result<Vec<f64>, EvalError> {
        self.hold((), load)?.corrections(displacement)
    }

    /// Deforms a state homogeneously from the load `from` to the load `to`.
    #[inline(never)]
    pub fn carry(&self, corrections: &[f64], from: f64, to: f64) -> Result<Vec<f64>, EvalError> {
        let back =
            self.loading.deformation(from).try_inverse().ok_or(EvalError::NonFiniteResult)?;
        let change = self.loading.deformation(to) * back;
        let vectors = self.mesh.vectors(&self.clamping.extend(corrections)?);
        let mut vectors = vectors.map_err(EvalError::model)?.into_iter();
        self.clamping.restrict(&self.mesh.field(|_| change * vectors.next().unwrap_or_default()))
    }
}

impl<const D: usize> fmt::Debug for Boundary<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Boundary with {} free unknowns on {:?}", self.clamping.free(), self.mesh)
    }
}
