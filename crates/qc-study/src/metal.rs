//! The crystal of a potential file.

use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use quasicontinuum::{
    io::{Constituent, PotentialFile},
    kim::KimModel,
    lattice::{Species, UnitCell},
    model::Calculator,
    potential::cell_wells,
    prelude::*,
};

use crate::{
    Listener,
    error::{Result, StudyError},
    notes,
};

/// One eV per cubic ångström, exactly.
pub const GIGAPASCALS: f64 = 160.217_663_4;
/// One eV/Å², and one eV/Å^2.5.
pub const JOULES_PER_SQUARE_METRE: f64 = 0.1 * GIGAPASCALS;
pub const MEGAPASCAL_ROOT_METRES: f64 = 0.01 * GIGAPASCALS;

/// What marks a model of OpenKIM, in the place of a file's name.
const KIM: &str = "kim:";

/// A crystal structure in space.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Structure {
    /// One of [`Structure::NAMES`].
    Named(&'static str),
    /// An extended XYZ file.
    File(PathBuf),
}

/// Some elements of a potential file, or of a model of OpenKIM.
#[derive(Clone, Debug)]
pub struct MetalFile {
    /// The file, or `kim:` and the model's name.
    pub path: PathBuf,
    /// The elements with commas between them, unless there is only one.
    pub element: Option<String>,
    /// What takes the file's place.
    pub calculator: Option<CalculatorSource>,
}

type MakeCalculator = dyn Fn(&[&str]) -> Arc<dyn Calculator> + Send + Sync;

/// Gives a calculator, once the element of each species is known.
#[derive(Clone)]
pub struct CalculatorSource(pub Arc<MakeCalculator>);

impl fmt::Debug for CalculatorSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CalculatorSource")
    }
}

/// A potential, with what its species are.
pub struct Interactions {
    pub potential: Potential,
    pub elements: Vec<Constituent>,
}

/// A crystal in its ground state.
pub struct Solid {
    pub material: Material<3>,
    /// The crystal's own, and then any solute.
    pub elements: Vec<Constituent>,
    /// As in Ni3Al.
    pub formula: String,
    pub structure: String,
    /// The ground state first.
    pub wells: Vec<EnergyWell>,
    pub notes: Vec<String>,
}

/// The name of the model, if a potential's source is one of OpenKIM.
pub fn kim_model(source: &Path) -> Option<&str> {
    let (mark, name) = source.to_str()?.split_at_checked(KIM.len())?;
    mark.eq_ignore_ascii_case(KIM).then(|| name.trim())
}

/// The words of a list of elements.
pub fn element_names(list: &str) -> Vec<&str> {
    list.split([',', ' ']).filter(|name| !name.is_empty()).collect()
}

impl Interactions {
    /// No name stands for the only element that there is. `adapt` may change how a file is read.
    pub fn read(
        source: &Path,
        names: &[&str],
        adapt: fn(PotentialFile) -> PotentialFile,
    ) -> Result<Self> {
        if let Some(name) = kim_model(source) {
            let model = KimModel::open(name, names)?;
            let elements =
                model.elements().iter().map(|symbol| Constituent::named(symbol)).collect();
            return Ok(Self { potential: Potential::site(model).with_label(name), elements });
        }
        let file = adapt(PotentialFile::read(source)?);
        Ok(Self { potential: file.potential(names)?, elements: file.constituents(names)? })
    }
}

impl Structure {
    /// The structure of a file that names none.
    pub const FCC: Self = Self::Named("fcc");
    /// The built-in structures, each with what it is.
    pub const NAMES: &[(&str, &str)] = &[
        ("fcc", "Face-centred cubic"),
        ("bcc", "Body-centred cubic"),
        ("hcp", "Hexagonal close packing"),
        ("diamond", "As silicon"),
        ("zincblende", "As SiC, of two elements"),
        ("b2", "As NiAl, of two elements"),
        ("l12", "As Ni3Al, of two elements with the commoner first"),
    ];

    /// A built-in one with the lattice constant `a`, and with `c` if it is hexagonal.
    pub(crate) fn cell(
        name: &str,
        a: f64,
        c: f64,
    ) -> std::result::Result<UnitCell<3>, GeometryError> {
        match name {
            "fcc" => Lattice::fcc(a).map(Into::into),
            "bcc" => Lattice::bcc(a).map(Into::into),
            "hcp" => UnitCell::hcp(a, c),
            "diamond" => UnitCell::diamond(a),
            "zincblende" => UnitCell::zincblende(a),
            "b2" => UnitCell::b2(a),
            "l12" => UnitCell::l12(a),
            _ => Err(GeometryError::BadCell("is none of the built-in structures")),
        }
    }
}

/// Whether two lists name the same elements, in any order. A cell's atoms then keep their own.
pub fn are_same(given: &[&str], known: &[impl AsRef<str>]) -> bool {
    let is_given = |name: &str| given.iter().any(|other| other.eq_ignore_ascii_case(name));
    given.len() == known.len() && known.iter().all(|name| is_given(name.as_ref()))
}

pub fn species_of<const D: usize>(cell: &UnitCell<D>) -> usize {
    cell.sublattices().iter().filter_map(|atom| atom.species).max().map_or(0, |last| last.0 + 1)
}

/// The ground state of a structure whose lattice constant is 1, and the wells that it was chosen from.
pub fn ground_state<const D: usize>(
    cell: &UnitCell<D>,
    potential: Potential,
) -> Result<(Material<D>, Vec<EnergyWell>)> {
    let wells = cell_wells(cell, &potential)?;
    let scaled = cell.deformed(wells[0].lattice_constant * Matrix::identity(), &[])?;
    Ok((Material::relaxed(&scaled, potential)?, wells))
}

/// The atoms of a site by their species, in least whole numbers.
fn formula(crystal: &Crystal<3>, elements: &[Constituent]) -> String {
    let count = |index| {
        crystal.sublattices().iter().filter(|atom| atom.species == Some(Species(index))).count()
    };
    let counts: Vec<usize> = (0..elements.len()).map(count).collect();
    let common = (1..=crystal.atoms_per_site())
        .rfind(|n| counts.iter().all(|count| count % n == 0))
        .unwrap_or(1);
    let part = |(element, count): (&Constituent, &usize)| match count / common {
        0 => String::new(),
        1 => element.symbol.clone(),
        count => format!("{}{count}", element.symbol),
    };
    elements.iter().zip(&counts).map(part).collect()
}

impl Solid {
    /// The first that holds an element, whose name may be in any case.
    pub fn sublattice_of(&self, symbol: &str) -> Option<usize> {
        let is_named =
            |species: Species| self.elements[species.0].symbol.eq_ignore_ascii_case(symbol);
        self.material
            .crystal
            .sublattices()
            .iter()
            .position(|place| place.species.is_some_and(is_named))
    }
}

impl MetalFile {
    /// The listener hears the notes on it.
    pub(crate) fn read(&self, structure: &Structure, listener: &Listener) -> Result<Solid> {
        self.read_with(structure, None, listener)
    }

    /// The same with a solute as the last species.
    pub(crate) fn read_with(
        &self,
        structure: &Structure,
        solute: Option<&str>,
        listener: &Listener,
    ) -> Result<Solid> {
        let (name, cell, mut names): (_, _, Vec<String>) = match structure {
            Structure::Named(name) => {
                (name.to_string(), Structure::cell(name, 1.0, UnitCell::IDEAL_RATIO)?, Vec::new())
            }
            Structure::File(path) => {
                let (frame, stem) = (XyzFrame::read(path)?, path.file_stem().unwrap_or_default());
                (
                    stem.to_string_lossy().into(),
                    frame.unit_cell()?,
                    frame.distinct_species().into_iter().map(Into::into).collect(),
                )
            }
        };
        let mut renaming = None;
        if let Some(list) =
            self.element.as_deref().map(element_names).filter(|list| !are_same(list, &names))
        {
            renaming = (!names.is_empty()).then(|| {
                format!("the cell's {} are taken as {}", names.join(", "), list.join(", "))
            });
            names = list.into_iter().map(Into::into).collect();
        }
        let (needed, found) = (species_of(&cell), names.len().max(1));
        if needed != found {
            return Err(StudyError::ElementCount { structure: name, needed });
        }
        if let Some(CalculatorSource(make)) = &self.calculator {
            if solute.is_some() {
                return Err(StudyError::Inapplicable { option: "with a calculator, a solute" });
            }
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            let elements: Vec<_> = names.iter().map(|name| Constituent::named(name)).collect();
            let material = match structure {
                _ if names.is_empty() => return Err(StudyError::NeedsElements),
                Structure::Named(_) => Material::calculated_structure(&cell, make(&names))?,
                Structure::File(_) => Material::calculated(&cell, make(&names))?,
            };
            let range = format!(
                "the calculator's atoms feel each other up to {:.1} Å, and its elastic constants are secants over strains of 0.2 %",
                material.influence()
            );
            let (formula, notes): (_, Vec<_>) = (
                formula(&material.crystal, &elements),
                renaming.into_iter().chain([range]).collect(),
            );
            listener.notes(&notes);
            return Ok(Solid {
                formula,
                material,
                elements,
                structure: name,
                wells: Vec::new(),
                notes,
            });
        }
        if names.is_empty() && solute.is_some() {
            names.push(Interactions::read(&self.path, &[], |file| file)?.elements.remove(0).symbol);
        }
        let names: Vec<&str> = names.iter().map(String::as_str).chain(solute).collect();
        let Interactions { potential, elements } =
            Interactions::read(&self.path, &names, |file| file)?;
        let bravais = |lattice: fn(f64) -> std::result::Result<Lattice<3>, GeometryError>| {
            let reach = Reach::Cutoff(potential.cutoff().unwrap_or(0.0));
            let wells = energy_wells(lattice, reach, &potential)?;
            let crystal = Crystal::new(lattice(wells[0].lattice_constant)?, reach)?;
            Ok::<_, StudyError>((Material::new(crystal, potential.clone()), wells))
        };
        let (material, wells) = match structure {
            Structure::Named("fcc") => bravais(Lattice::fcc)?,
            Structure::Named("bcc") => bravais(Lattice::bcc)?,
            Structure::Named(_) => ground_state(&cell, potential)?,
            Structure::File(_) => (Material::relaxed(&cell, potential)?, Vec::new()),
        };
        let named = elements[0].structure.as_deref().filter(|_| needed == 1 && !wells.is_empty());
        let mut notes = notes::ground_state(&name, &wells, named);
        notes.extend(renaming.into_iter().chain(notes::roughness(&material.potential)));
        listener.notes(&notes);
        Ok(Solid {
            formula: formula(&material.crystal, &elements),
            material,
            elements,
            structure: name,
            wells,
            notes,
        })
    }
}
