//! The crystal of a potential file.

use std::path::{Path, PathBuf};

use quasicontinuum::prelude::*;

use crate::{Listener, error::Result, notes};

/// One eV per cubic ångström, exactly.
pub const GIGAPASCALS: f64 = 160.217_663_4;
/// One eV/Å², and one eV/Å^2.5.
pub const JOULES_PER_SQUARE_METRE: f64 = 0.1 * GIGAPASCALS;
pub const MEGAPASCAL_ROOT_METRES: f64 = 0.01 * GIGAPASCALS;

/// A cubic structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    /// Face-centred.
    Fcc,
    /// Body-centred.
    Bcc,
}

/// One element of a potential file.
#[derive(Clone, Debug)]
pub struct MetalFile {
    /// The file.
    pub path: PathBuf,
    /// The element, if the file has several.
    pub element: Option<String>,
}

/// A metal in its ground state.
pub struct Element {
    pub material: Material<3>,
    pub symbol: String,
    pub mass: f64,
    pub structure_in_file: Option<String>,
    /// The ground state first.
    pub wells: Vec<EnergyWell>,
    pub notes: Vec<String>,
}

pub fn read_metal(file: &Path, element: Option<&str>) -> Result<Metal> {
    let file = EamFile::read(file)?;
    Ok(element.map_or_else(|| file.single(), |name| file.element(name))?)
}

impl Structure {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Fcc => "fcc",
            Self::Bcc => "bcc",
        }
    }

    fn lattice(self, constant: f64) -> std::result::Result<Lattice<3>, GeometryError> {
        match self {
            Self::Fcc => Lattice::fcc(constant),
            Self::Bcc => Lattice::bcc(constant),
        }
    }
}

impl MetalFile {
    /// The listener hears the notes on it.
    pub(crate) fn read(&self, structure: Structure, listener: &Listener) -> Result<Element> {
        let (metal, lattice) =
            (read_metal(&self.path, self.element.as_deref())?, |a| structure.lattice(a));
        let material = Material::metal(lattice, metal.potential)?;
        let wells = energy_wells(lattice, material.crystal.reach(), &material.potential)?;
        let mut notes = notes::ground_state(structure.name(), &wells, metal.structure.as_deref());
        notes.extend(notes::roughness(&material.potential));
        listener.notes(&notes);
        Ok(Element {
            material,
            symbol: metal.symbol,
            mass: metal.mass,
            structure_in_file: metal.structure,
            wells,
            notes,
        })
    }
}
