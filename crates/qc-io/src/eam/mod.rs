//! The embedded-atom files of DYNAMO and LAMMPS.

mod grid;
mod lines;
mod parse;
mod tables;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use qc_potential::{Potential, TabulatedEam};

use crate::{FileError, FileFault, elements::find, read_text, text::decode};

/// The layout of an [`EamFile`], which is told from its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EamFormat {
    /// One element, with an effective charge: LAMMPS's `eam`.
    Funcfl,
    /// One density per element: `eam/alloy`. With one element, `eam/fs` is the same layout.
    Setfl,
    /// One density per pair of elements: `eam/fs`.
    FinnisSinclair,
    /// The same, with an embedding function that may start at a negative density: `eam/he`.
    Helium,
}

/// One element of an [`EamFile`], in eV and ångströms.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Metal {
    /// Its name in the file, or else the symbol of its atomic number.
    pub symbol: String,
    /// Its mass in atomic mass units.
    pub mass: f64,
    /// The structure that the file names for it, in lower case, such as `fcc`. It may be wrong.
    pub structure: Option<String>,
    /// Its interaction with itself.
    pub potential: TabulatedEam,
}

/// A file of embedded-atom tables, in any of the [formats](EamFormat).
///
/// ```no_run
/// let copper = qc_io::EamFile::read("CuNi.eam.alloy")?.element("Cu")?;
/// # Ok::<(), qc_io::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct EamFile {
    path: Option<PathBuf>,
    format: EamFormat,
    metals: Vec<Metal>,
    tables: Arc<tables::Tables>,
    /// The line that names the elements.
    names_line: usize,
}

impl EamFile {
    /// Reads a file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::from_text(&read_text(&path)?, Some(path.as_ref()))
    }

    /// Reads the contents of a file.
    pub fn parse(bytes: &[u8]) -> Result<Self, FileError> {
        Self::from_text(&decode(bytes)?, None)
    }

    /// Its layout.
    pub fn format(&self) -> EamFormat {
        self.format
    }

    /// Its elements, in order.
    pub fn elements(&self) -> &[Metal] {
        &self.metals
    }

    /// The element of this name, in any case.
    pub fn element(&self, name: &str) -> Result<Metal, FileError> {
        Ok(self.metals[self.place_of(name)?].clone())
    }

    fn place_of(&self, name: &str) -> Result<usize, FileError> {
        find(self.metals.iter().map(|metal| &*metal.symbol), name)
            .map_err(|fault| self.error(fault))
    }

    /// The potential of the elements at these places, as species in this order.
    pub(crate) fn alloy(
        &self,
        elements: &[usize],
        finish: fn(TabulatedEam) -> TabulatedEam,
    ) -> Result<Potential, FileError> {
        let pairs = elements
            .iter()
            .flat_map(|&centre| elements.iter().map(move |&neighbour| (centre, neighbour)));
        let tables =
            pairs.map(|(centre, neighbour)| self.tables.between(centre, neighbour).map(finish));
        let tables = tables.collect::<Result<Vec<_>, _>>()?;
        Ok(Potential::alloy(elements.len(), |centre, neighbour| {
            tables[centre.0 * elements.len() + neighbour.0].clone()
        })?)
    }

    pub(crate) fn from_text(text: &str, path: Option<&Path>) -> Result<Self, FileError> {
        let ending =
            path.and_then(Path::extension).unwrap_or_default().to_string_lossy().to_lowercase();
        let file = parse::parse(text, &ending).map_err(|error| error.within(path))?;
        Ok(Self { path: path.map(Into::into), ..file })
    }

    /// Its only element. Fails if it has several.
    pub fn single(&self) -> Result<Metal, FileError> {
        match &self.metals[..] {
            [metal] => Ok(metal.clone()),
            _ => Err(self.error(FileFault::SeveralElements(self.names()))),
        }
    }

    fn names(&self) -> Vec<String> {
        self.metals.iter().map(|metal| metal.symbol.clone()).collect()
    }

    pub(crate) fn error(&self, fault: FileFault) -> FileError {
        fault.on(self.names_line).within(self.path.as_deref())
    }
}
