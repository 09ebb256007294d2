use std::path::{Path, PathBuf};

use qc_potential::{Potential, TabulatedEam};

use crate::{
    Constituent, EamFile, FileError, FileFault,
    elements::find,
    read_text,
    text::decode,
    three_body::{self, Style, ThreeBodyFile},
};

/// A potential file of LAMMPS, with all its elements: embedded-atom tables, or the parameters of
/// Stillinger–Weber or of Tersoff.
///
/// ```no_run
/// let carbide = qc_io::PotentialFile::read("SiC.tersoff")?.potential(&["Si", "C"])?;
/// # Ok::<(), qc_io::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct PotentialFile {
    path: Option<PathBuf>,
    contents: Contents,
    elements: Vec<Constituent>,
    is_extrapolated: bool,
}

#[derive(Clone, Debug)]
enum Contents {
    Tables(EamFile),
    Parameters(ThreeBodyFile),
}

impl PotentialFile {
    /// Reads a file. A name that ends in `.sw` or `.tersoff` tells its kind, and otherwise its contents do.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::from_text(&read_text(&path)?, Some(path.as_ref()))
    }

    /// Reads the contents of a file.
    pub fn parse(bytes: &[u8]) -> Result<Self, FileError> {
        Self::from_text(&decode(bytes)?, None)
    }

    fn from_text(text: &str, path: Option<&Path>) -> Result<Self, FileError> {
        let style = match &*path
            .and_then(Path::extension)
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase()
        {
            "sw" => Some(Style::StillingerWeber),
            "tersoff" => Some(Style::Tersoff),
            _ => None,
        };
        let ending = path.and_then(Path::extension).unwrap_or_default().to_ascii_lowercase();
        let hint = match ending.to_str() {
            Some("xyz" | "extxyz") => Some("a potential file, and not a file of atoms"),
            Some("meam" | "snap" | "snapcoeff" | "snapparam" | "spline") => Some(
                "an EAM, Stillinger-Weber or Tersoff file; other kinds come from OpenKIM, as kim:NAME",
            ),
            _ => None,
        };
        let contents = match style.is_none().then(|| EamFile::from_text(text, path)) {
            Some(Ok(file)) => Contents::Tables(file),
            Some(Err(error)) if !three_body::resembles(text) => {
                return Err(hint.map_or(error, |hint| FileFault::Expected(hint).on(1).within(path)));
            }
            _ => Contents::Parameters(
                ThreeBodyFile::parse(text, style).map_err(|error| error.within(path))?,
            ),
        };
        let elements = match &contents {
            Contents::Parameters(file) => {
                file.names.iter().map(|name| Constituent::named(name)).collect()
            }
            Contents::Tables(file) => (file.elements().iter())
                .map(|metal| Constituent {
                    symbol: metal.symbol.clone(),
                    mass: metal.mass,
                    structure: metal.structure.clone(),
                })
                .collect(),
        };
        Ok(Self { path: path.map(Into::into), contents, elements, is_extrapolated: false })
    }

    /// Continues any embedding energies beyond their tables. See [`TabulatedEam::extrapolated`].
    pub fn extrapolated(self) -> Self {
        Self { is_extrapolated: true, ..self }
    }

    /// Its elements, in order.
    pub fn elements(&self) -> &[Constituent] {
        &self.elements
    }

    /// The elements of these names, in any case. No name stands for the file's only element.
    pub fn constituents(&self, names: &[&str]) -> Result<Vec<Constituent>, FileError> {
        Ok(self.places(names)?.into_iter().map(|place| self.elements[place].clone()).collect())
    }

    /// Their potential, in which they are the species 0, 1 and so on.
    pub fn potential(&self, names: &[&str]) -> Result<Potential, FileError> {
        let places = self.places(names)?;
        let built = match &self.contents {
            Contents::Parameters(file) => file.potential(&places),
            Contents::Tables(file) if self.is_extrapolated => {
                file.alloy(&places, TabulatedEam::extrapolated)
            }
            Contents::Tables(file) => file.alloy(&places, |tables| tables),
        };
        built.map_err(|error| error.within(self.path.as_deref()))
    }

    fn places(&self, names: &[&str]) -> Result<Vec<usize>, FileError> {
        let symbols = self.elements.iter().map(|element| &*element.symbol);
        let places = match names {
            [] if self.elements.len() == 1 => Ok(vec![0]),
            [] => Err(FileFault::SeveralElements(symbols.map(Into::into).collect())),
            _ => names.iter().map(|name| find(symbols.clone(), name)).collect(),
        };
        places.map_err(|fault| match &self.contents {
            Contents::Tables(file) => file.error(fault),
            Contents::Parameters(_) => FileError::from(fault).within(self.path.as_deref()),
        })
    }
}
