//! One model object of the library, which one thread uses at a time.

#![allow(unsafe_code)]

use std::{
    ffi::{CStr, c_int, c_void},
    ptr, slice,
};

use qc_lattice::Vector;
use qc_potential::kernel::Cluster;

use crate::{
    KimError,
    api::{Api, Handle, Id, checked, exclusive, named},
    neighbours::Neighbours,
};

pub(crate) struct Instance {
    api: &'static Api,
    model: Handle,
    arguments: Handle,
    pub influence: f64,
    cutoffs: Vec<f64>,
    /// The count, the species, the flags, the coordinates, the energy and the forces.
    names: [Id; 6],
    callback: [Id; 2],
    /// What a call reads and writes, for each particle.
    codes: Vec<c_int>,
    is_contributing: Vec<c_int>,
    centres: Vec<u32>,
    forces: Vec<Vector>,
}

// SAFETY: a model object is bound to no thread, and `&mut self` keeps two from using it at once.
unsafe impl Send for Instance {}

/// The API's KIM_GetNeighborListFunction.
unsafe extern "C" fn give_neighbours(
    data: *mut c_void,
    _lists: c_int,
    _cutoffs: *const f64,
    list: c_int,
    particle: c_int,
    count: *mut c_int,
    neighbours: *mut *const c_int,
) -> c_int {
    // SAFETY: `compute` passes its own `Neighbours` as the data, which outlives the call that asks.
    let known = unsafe { &*data.cast::<Neighbours<'_>>() };
    let Some(found) = known.of(list as usize, particle as usize) else { return 1 };
    // SAFETY: the library passes places to write to. Particles' numbers fit an int, so they read the same as one.
    unsafe { (*count, *neighbours) = (found.len() as c_int, found.as_ptr().cast()) };
    0
}

impl Instance {
    /// The model in eV and ångströms.
    pub fn new(name: &CStr) -> Result<Self, KimError> {
        let (api, lock, mut model, mut is_accepted) =
            (Api::get()?, exclusive(), ptr::null_mut(), 0);
        // SAFETY: the name is terminated, and the two results have places.
        checked(unsafe {
            (api.create)(
                named(api.numbering, c"zeroBased"),
                named(api.length_unit, c"A"),
                named(api.energy_unit, c"eV"),
                named(api.charge_unit, c"e"),
                named(api.temperature_unit, c"K"),
                named(api.time_unit, c"ps"),
                name.as_ptr(),
                &mut is_accepted,
                &mut model,
            )
        })?;
        let (mut arguments, mut influence, mut lists, mut cutoffs, mut hints) =
            (ptr::null_mut(), 0.0, 0, ptr::null(), ptr::null());
        // SAFETY: the model was made, and it holds a cutoff for each of its lists.
        let (made, cutoffs) = unsafe {
            (api.influence)(model, &mut influence);
            (api.lists)(model, &mut lists, &mut cutoffs, &mut hints);
            let cutoffs = if lists > 0 {
                slice::from_raw_parts(cutoffs, lists as usize).to_vec()
            } else {
                Vec::new()
            };
            (checked((api.create_arguments)(model, &mut arguments)), cutoffs)
        };
        drop(lock);
        let names = [
            c"numberOfParticles",
            c"particleSpeciesCodes",
            c"particleContributing",
            c"coordinates",
            c"partialEnergy",
            c"partialForces",
        ];
        let instance = Self {
            api,
            model,
            arguments,
            influence,
            cutoffs,
            names: names.map(|name| named(api.argument, name)),
            callback: [named(api.callback, c"GetNeighborList"), named(api.language, c"c")],
            codes: Vec::new(),
            is_contributing: Vec::new(),
            centres: Vec::new(),
            forces: Vec::new(),
        };
        made?;
        let is_length = |length: &f64| *length > 0.0 && length.is_finite();
        let faults = [
            (is_accepted == 0, "cannot work in eV and ångströms"),
            (
                !instance.names[4..].iter().all(|&name| instance.supports(name)),
                "does not give both energies and forces",
            ),
            (!instance.cutoffs.iter().chain([&influence]).all(is_length), "has no finite range"),
        ];
        faults
            .into_iter()
            .find(|fault| fault.0)
            .map_or(Ok(instance), |(_, what)| Err(KimError::Unsuitable(what)))
    }

    fn supports(&self, argument: Id) -> bool {
        let mut status = Id::default();
        // SAFETY: the arguments were made, and the result has a place.
        let failure = unsafe { (self.api.argument_support)(self.arguments, argument, &mut status) };
        failure == 0 && status != named(self.api.support, c"notSupported")
    }

    /// The symbol of each of its elements, with its own code for that.
    pub fn elements(&self) -> Vec<(String, c_int)> {
        let mut count = 0;
        // SAFETY: every result has a place, and the names of species are static strings.
        unsafe {
            (self.api.species_count)(&mut count);
            let element = |index| {
                let (mut species, mut is_supported, mut code) = (Id::default(), 0, 0);
                let failure = (self.api.species)(index, &mut species)
                    | (self.api.species_code)(self.model, species, &mut is_supported, &mut code);
                (failure == 0 && is_supported != 0).then(|| {
                    (
                        CStr::from_ptr((self.api.species_text)(species)).to_string_lossy().into(),
                        code,
                    )
                })
            };
            (0..count).filter_map(element).collect()
        }
    }

    /// The unweighted energy of a cluster's centres, and the force on each particle. `codes` are those of the species.
    pub fn compute(
        &mut self,
        cluster: &Cluster<'_>,
        codes: &[c_int],
    ) -> Result<(f64, &[Vector]), KimError> {
        let particles = cluster.positions.len();
        self.codes.clear();
        self.codes.extend(cluster.species.iter().map_while(|species| codes.get(species.0)));
        let is_particle = |&particle: &u32| (particle as usize) < particles;
        // The model indexes its arrays by these without a check.
        let is_sound =
            cluster.neighbours.iter().fold(true, |all, particle| all & is_particle(particle));
        let count =
            c_int::try_from(particles).ok().filter(|_| is_sound && self.codes.len() == particles);
        let count = count
            .ok_or(KimError::Unsuitable("was given an atom or a species that it does not have"))?;
        self.centres.clear();
        self.centres.resize(particles, u32::MAX);
        cluster
            .centres
            .iter()
            .zip(0..)
            .for_each(|(centre, place)| self.centres[centre.particle as usize] = place);
        self.is_contributing.clear();
        self.is_contributing
            .extend(self.centres.iter().map(|&place| c_int::from(place != u32::MAX)));
        self.forces.clear();
        self.forces.resize(particles, Vector::zeros());

        let Self { api, arguments, names, callback, .. } = *self;
        let mut energy = 0.0;
        let neighbours = Neighbours::new(cluster, &self.centres, self.influence, &self.cutoffs);
        let data = ptr::from_ref(&neighbours).cast_mut().cast();
        // SAFETY: each array has an entry for every particle, and a vector is three doubles in a row. All outlive the
        // computation, and each later one sets every pointer anew.
        unsafe {
            checked(
                (api.set_integers)(arguments, names[0], &count)
                    | (api.set_integers)(arguments, names[1], self.codes.as_ptr())
                    | (api.set_integers)(arguments, names[2], self.is_contributing.as_ptr())
                    | (api.set_reals)(arguments, names[3], cluster.positions.as_ptr().cast())
                    | (api.set_reals)(arguments, names[4], &raw mut energy)
                    | (api.set_reals)(arguments, names[5], self.forces.as_mut_ptr().cast())
                    | (api.set_callback)(
                        arguments,
                        callback[0],
                        callback[1],
                        give_neighbours as *const c_void,
                        data,
                    ),
            )?;
            checked((api.compute)(self.model, arguments))?;
        }
        Ok((energy, &self.forces))
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        let _lock = exclusive();
        // SAFETY: the model was made, and so were the arguments unless they are null. Neither is used again.
        unsafe {
            if !self.arguments.is_null() {
                (self.api.destroy_arguments)(self.model, &mut self.arguments);
            }
            (self.api.destroy)(&mut self.model);
        }
    }
}
