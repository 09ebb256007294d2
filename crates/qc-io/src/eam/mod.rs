//! The embedded-atom files of DYNAMO and LAMMPS.

mod grid;
mod lines;
mod parse;

use std::path::{Path, PathBuf};

use qc_potential::TabulatedEam;

use crate::{FileError, FileFault, read_text, text::decode};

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
    /// The line that names the elements.
    names_line: usize,
}

impl EamFile {
    /// Reads a file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let file =
            parse::parse(&read_text(path)?, &ending).map_err(|error| error.within(Some(path)))?;
        Ok(Self { path: Some(path.into()), ..file })
    }

    /// Reads the contents of a file.
    pub fn parse(bytes: &[u8]) -> Result<Self, FileError> {
        parse::parse(&decode(bytes)?, "")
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
        let find = |matches: fn(&str, &str) -> bool| {
            self.metals.iter().find(|m| matches(&m.symbol, name.trim()))
        };
        let metal = find(str::eq).or_else(|| find(str::eq_ignore_ascii_case)).cloned();
        metal.ok_or_else(|| {
            self.error(FileFault::UnknownElement { wanted: name.into(), present: self.names() })
        })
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

    fn error(&self, fault: FileFault) -> FileError {
        fault.on(self.names_line).within(self.path.as_deref())
    }
}
