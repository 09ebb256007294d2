//! From the name of a built-in method to its equations.

use std::{
    str::FromStr,
    sync::{Arc, LazyLock},
};

use qc_energy::{
    Atomistic, Bgfc, Bqce, CauchyBorn, CentralSummation, ClusterSummation, GeneralizedQnl, Grac,
    Model, Qce, Qnl, Scheme, Shapeev,
};
use qc_force::{Mixture, Qcf};
use qc_lattice::{Mesh, Region, Site};
use qc_optim::Flow;
use qc_potential::Potential;

use crate::{
    Coupling, Error, Method, Problem, calculator::Calculated, predictor_correction::Correctable,
};

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let known = Self::ALL.iter().find(|method| method.name().eq_ignore_ascii_case(name));
        known.copied().ok_or_else(|| Error::UnknownMethod(name.into()))
    }
}

/// Whether a bond ends on an atom that is no node. A graded mesh that is fine throughout has none.
fn skips_atoms<const D: usize>(mesh: &Mesh<D>) -> bool {
    !mesh.is_full() && mesh.sites().iter().any(|&site| skips_neighbours(mesh, site))
}

/// The same for the bonds of one site.
pub(crate) fn skips_neighbours<const D: usize>(mesh: &Mesh<D>, site: Site<D>) -> bool {
    let mut ends = mesh.crystal().bonds().iter().map(|bond| site + bond.offset());
    ends.any(|end| mesh.node(end).is_none() && mesh.domain().contains(end))
}

impl<const D: usize> Problem<D> {
    /// Assembles a built-in method, with this problem's [`neighbours`](Self::neighbours).
    ///
    /// If the potential's tables have [jumps](qc_potential::Jump), a search for a critical load
    /// follows the branch without them, and [reports](qc_optim::CriticalLoad::rough_force) how much
    /// that matters.
    #[inline(never)]
    pub fn coupling(&self, method: Method) -> Result<Coupling, Error> {
        let plain = Coupling { method: Some(method), ..self.plain_coupling(method)? };
        Ok(self.twinned(plain, move |twin| twin.plain_coupling(method)))
    }

    /// Gives a coupling the equations that `make` finds for this problem without its potential's jumps.
    pub(crate) fn twinned(
        &self,
        plain: Coupling,
        make: impl FnOnce(&Self) -> Result<Coupling, Error> + Send + 'static,
    ) -> Coupling {
        let problem = self.clone();
        let without_jumps = move || {
            let twin =
                |(potential, _): (Potential, _)| make(&problem.clone().with_potential(potential));
            let coupling = problem.potential().without_jumps().map(twin).transpose()?;
            Ok(coupling.map(|coupling| coupling.equations))
        };
        let without_jumps = Arc::new(LazyLock::new(Box::new(without_jumps) as Box<_>));
        Coupling { without_jumps: Some(without_jumps), ..plain }
    }

    fn plain_coupling(&self, method: Method) -> Result<Coupling, Error> {
        if method.needs_full_mesh() && skips_atoms(self.mesh()) {
            return Err(Error::FullMeshOnly(method));
        }
        if let Some(calculated) = &self.calculated {
            return self.calculated_coupling(calculated, method);
        }
        let qce = || self.usual_model(&Qce::new(self.atomistic().clone()));
        let qnl = || self.usual_model(&Qnl::new(self.atomistic().clone()));
        let qcf = || Qcf::new(self.mesh(), self.potential(), self.atomistic());
        let (mesh, potential) = (self.mesh(), self.potential());
        let plane = || self.as_plane().ok_or(Error::PlaneOnly(method));
        Ok(match method {
            Method::Atomistic => Coupling::energy(self.usual_model(&Atomistic)?),
            Method::CauchyBorn => Coupling::energy(self.usual_model(&CauchyBorn)?),
            Method::Qce => Coupling::energy(qce()?),
            Method::Qnl => Coupling::energy(qnl()?),
            Method::Qcf => Coupling::guided(qcf()?, qce()?),
            Method::QceQcf => Coupling::iteration(qcf()?, qce()?),
            Method::QnlQcf => Coupling::iteration(qcf()?, qnl()?),
            Method::Shapeev => {
                Coupling::energy(plane()?.usual_model(&Shapeev::new(plane()?.atomistic().clone()))?)
            }
            Method::Grac => {
                Coupling::energy(plane()?.usual_model(&Grac::new(plane()?.atomistic().clone()))?)
            }
            Method::Gqnl => {
                Coupling::energy(self.usual_model(&GeneralizedQnl::new(self.atomistic().clone()))?)
            }
            Method::Cqc => Coupling::energy(
                self.usual_model(&ClusterSummation::new(mesh.lattice().spacing()))?,
            ),
            Method::Central => Coupling::energy(self.usual_model(&CentralSummation)?),
            Method::Bqce => Coupling::energy(self.usual_model(&Bqce::new(self.blending()))?),
            Method::Bqcf => Coupling::guided(
                Qcf::blended(mesh, potential, &self.blending())?,
                self.usual_model(&Bqce::new(self.blending()))?,
            ),
            Method::Bgfc if mesh.domain().cut().is_some() => {
                Correctable::new(self)?.at(vec![0.0; self.unknowns()].into())
            }
            Method::Bgfc => {
                let bgfc = Bgfc::new(mesh, potential, &self.blending())?;
                Coupling::following(move |deformation| bgfc.at(deformation))
            }
        })
    }

    fn calculated_coupling(
        &self,
        calculated: &Calculated,
        method: Method,
    ) -> Result<Coupling, Error> {
        let mesh = self.mesh();
        let beta = match method {
            Method::Bqcf => self.blending().values(mesh)?,
            Method::Qcf => {
                mesh.mask(self.atomistic()).iter().map(|&inside| f64::from(!inside)).collect()
            }
            _ => {
                return Err(Error::Parameter {
                    name: "method of a calculator",
                    requirement: "qcf or bqcf",
                });
            }
        };
        let rest: Vec<f64> = beta.iter().map(|beta| 1.0 - beta).collect();
        let forces = Mixture::new(mesh)
            .restricted(|needed| Ok(calculated.atoms(mesh, needed)), &rest)?
            .scheme(&CauchyBorn, self.potential(), &beta)?;
        Ok(Coupling::guided(forces.clone(), Flow::new(forces)))
    }

    pub(crate) fn usual_model(&self, scheme: &dyn Scheme<D>) -> Result<Model, Error> {
        Ok(Model::new(self.mesh(), &self.potential().in_crystal(self.mesh().crystal()), scheme)?)
    }
}
