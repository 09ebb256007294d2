use std::{
    ffi::{CString, c_int},
    fmt,
};

use qc_core::pool::Pool;
use qc_lattice::Vector;
use qc_potential::{
    Instructions, PotentialError, SitePotential, Star,
    kernel::{Centre, Cluster, Gathered, sum_stars},
};

use crate::{KimError, api::Api, instance::Instance};

/// The most names that an error suggests.
const MOST_SIMILAR: usize = 8;

/// A portable model, in eV and ångströms. Each thread that evaluates it gets a copy of its own.
///
/// An atom's energy is that of a call in which it alone contributes. Atoms of equal weight share a call. The model
/// gives no second derivatives, so those come from differences.
pub struct KimModel {
    name: CString,
    elements: Vec<String>,
    codes: Vec<c_int>,
    influence: f64,
    instances: Pool<Option<Instance>>,
}

impl KimModel {
    /// The installed model of this name, with these elements as the species 0, 1 and so on. No element stands for
    /// the model's only one.
    pub fn open(name: &str, elements: &[&str]) -> Result<Self, KimError> {
        let installed = Self::installed()?;
        let Some(name) =
            CString::new(name).ok().filter(|_| installed.iter().any(|known| known == name))
        else {
            let similar = installed.into_iter().filter(|known| {
                let code = name.rsplit_once("__").map_or(name, |(_, code)| code);
                known.to_lowercase().contains(&code.to_lowercase())
            });
            return Err(KimError::NoModel {
                name: name.into(),
                similar: similar.take(MOST_SIMILAR).collect(),
            });
        };
        let instance = Instance::new(&name)?;
        let known = instance.elements();
        let present = || known.iter().map(|(symbol, _)| symbol.clone()).collect();
        let find = |wanted: &&str| {
            let found = known
                .iter()
                .find(|(symbol, _)| symbol.eq_ignore_ascii_case(wanted.trim()))
                .cloned();
            found.ok_or_else(|| KimError::UnknownElement {
                wanted: (*wanted).into(),
                present: present(),
            })
        };
        let (elements, codes) = match elements {
            [] if known.len() == 1 => known.iter().cloned().collect(),
            [] => return Err(KimError::SeveralElements(present())),
            _ => elements.iter().map(find).collect::<Result<_, _>>()?,
        };
        let model = Self {
            name,
            elements,
            codes,
            influence: instance.influence,
            instances: Pool::default(),
        };
        model.instances.lease(|| Some(instance));
        Ok(model)
    }

    /// The names of the portable models that the library finds, in order.
    pub fn installed() -> Result<Vec<String>, KimError> {
        Api::get()?.models()
    }

    /// The chemical symbol of each species.
    pub fn elements(&self) -> &[String] {
        &self.elements
    }

    /// The unweighted energy of the centres. `take` gets the force on each particle.
    fn compute(
        &self,
        cluster: &Cluster<'_>,
        take: impl FnOnce(&[Vector]),
    ) -> Result<f64, PotentialError> {
        let compute = || {
            let mut lease = self.instances.lease(|| None);
            let instance = match &mut *lease {
                Some(instance) => instance,
                vacant => vacant.insert(Instance::new(&self.name)?),
            };
            let (energy, forces) = instance.compute(cluster, &self.codes)?;
            take(forces);
            Ok(energy)
        };
        compute().map_err(|error: KimError| PotentialError::Foreign(error.to_string().into()))
    }
}

impl SitePotential for KimModel {
    /// Its influence distance.
    fn cutoff(&self) -> f64 {
        self.influence
    }

    fn species(&self) -> usize {
        self.codes.len()
    }

    fn energy(&self, star: Star<'_>, gradient: &mut [Vector]) -> Result<f64, PotentialError> {
        let count = star.vectors.len();
        let cluster = Cluster {
            positions: &[&[Vector::zeros()], star.vectors].concat(),
            species: &[&[star.centre], star.species].concat(),
            centres: &[Centre { particle: 0, weight: 1.0, reference: 0.0, neighbours: 0..count }],
            neighbours: &(1..=count as u32).collect::<Vec<_>>(),
            instructions: Instructions::default(),
        };
        self.compute(&cluster, |forces| {
            gradient.iter_mut().zip(&forces[1..]).for_each(|(slope, force)| *slope = -force)
        })
    }

    fn cluster(
        &self,
        cluster: &Cluster<'_>,
        star: &mut Gathered,
        gradient: &mut [Vector],
    ) -> Result<f64, PotentialError> {
        let weight = cluster.centres.first().map_or(0.0, |centre| centre.weight);
        if cluster.centres.iter().any(|centre| centre.weight != weight) {
            return sum_stars(self, cluster, star, gradient);
        }
        let take = |forces: &[Vector]| {
            gradient.iter_mut().zip(forces).for_each(|(slope, force)| *slope -= weight * force)
        };
        let reference: f64 = cluster.centres.iter().map(|centre| centre.reference).sum();
        Ok(weight * (self.compute(cluster, take)? - reference))
    }
}

impl fmt::Debug for KimModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "kim:{} for {}", self.name.to_string_lossy(), self.elements.join(", "))
    }
}
