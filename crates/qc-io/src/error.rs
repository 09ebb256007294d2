use std::{
    fmt, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use qc_lattice::GeometryError;
use qc_potential::PotentialError;

/// A fault in a file, with its place.
#[derive(Clone, thiserror::Error)]
#[non_exhaustive]
pub struct FileError {
    /// The file, if the bytes came from one.
    pub path: Option<PathBuf>,
    /// The line, from 1, if the fault is on one.
    pub line: Option<usize>,
    /// What is wrong.
    pub fault: FileFault,
}

/// What is wrong with a file.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileFault {
    /// The system could not read it.
    #[error(transparent)]
    Io(Arc<io::Error>),
    /// It is compressed, or binary in some other way.
    #[error("this is not a text file; if it is compressed, unpack it")]
    NotText,
    /// A word is not the number that belongs there.
    #[error("{token:?} is not {expected}{}", number_hint(token))]
    BadNumber {
        /// The word.
        token: String,
        /// What belongs there.
        expected: &'static str,
    },
    /// A line does not have the form that belongs there.
    #[error("expected {0}")]
    Expected(&'static str),
    /// It ends too soon.
    #[error("the file ends in {what}, after {found} of {expected} values")]
    Truncated {
        /// What was being read.
        what: String,
        /// How many values there are.
        found: usize,
        /// How many there should be.
        expected: usize,
    },
    /// A count in a header cannot be right.
    #[error("the {what} is {count}, but must be from {least} to {most} in a file of this size")]
    AbsurdCount {
        /// What is counted.
        what: &'static str,
        /// The count as written.
        count: String,
        /// The least that is possible.
        least: usize,
        /// The most.
        most: usize,
    },
    /// Numbers follow the last table.
    #[error(
        "numbers follow the last table, so the header's counts do not fit the file, or it is for \
         another pair style, such as adp or eam/cd"
    )]
    SurplusData,
    /// Its units are not eV and ångströms.
    #[error("the file is in {0:?} units, and only \"metal\" (eV and ångströms) is read")]
    Units(String),
    /// The element that was asked for is not in it.
    #[error("there is no element {wanted:?}; the file has {}", present.join(", "))]
    UnknownElement {
        /// The name asked for.
        wanted: String,
        /// The names in the file.
        present: Vec<String>,
    },
    /// It has several elements, and none was chosen.
    #[error("choose one of its elements: {}", .0.join(", "))]
    SeveralElements(Vec<String>),
    /// The elements that were asked for have no entry for these three together.
    #[error("there is no entry for {}, which these elements need", .0.join(" "))]
    MissingEntry([String; 3]),
    /// Three elements have a second entry.
    #[error("{} has an entry already, on line {first}", names.join(" "))]
    RepeatedEntry {
        /// The elements.
        names: [String; 3],
        /// The line of the first entry.
        first: usize,
    },
    /// An entry has another number of parameters than its kind of potential.
    #[error("this entry has {found} numbers, but must have {expected}")]
    ParameterCount {
        /// How many it has.
        found: usize,
        /// How many it should have, and why.
        expected: &'static str,
    },
    /// It has another number of atoms than the mesh has nodes.
    #[error("the file has {atoms} atoms, but the mesh has {nodes} nodes")]
    AtomCount {
        /// The atoms in the file.
        atoms: usize,
        /// The nodes of the mesh.
        nodes: usize,
    },
    /// Two columns would have this name.
    #[error("the name {0:?} is already in use")]
    NameTaken(String),
    /// Its tables make no potential.
    #[error(transparent)]
    Potential(#[from] PotentialError),
    /// Its data does not fit a mesh.
    #[error(transparent)]
    Geometry(#[from] GeometryError),
    /// Neither its name nor its tables tell whether it is an eam/he file.
    #[error(
        "a sixth number is the greatest density in an eam/he file, and means nothing in others; \
         end the file's name in .eam.he, or delete the number"
    )]
    SixthGridValue,
    /// Its comment line leaves a doubt about which columns are the positions.
    #[error(
        "it is not clear which columns are the positions; give Properties=name:type:width:… once, \
         and close every quote and bracket before it"
    )]
    UnclearColumns,
    /// Neither positions nor the order of the rows tell which site an atom belongs to.
    #[error(
        "it is not clear which site this atom belongs to, from its position or from the order of \
         the rows; check that the file is of this body, or add a `site` column"
    )]
    UnclearSite,
}

fn number_hint(token: &str) -> &'static str {
    if token.contains(',') {
        "; write decimals with a point, and separate values by spaces"
    } else if token.matches('.').count() > 1 {
        "; it has more than one decimal point"
    } else {
        ""
    }
}

impl FileFault {
    pub(crate) fn on(self, line: usize) -> FileError {
        FileError { path: None, line: Some(line), fault: self }
    }
}

impl FileError {
    pub(crate) fn within(self, path: Option<&Path>) -> Self {
        Self { path: path.map(Path::to_owned), ..self }
    }
}

impl<F: Into<FileFault>> From<F> for FileError {
    fn from(fault: F) -> Self {
        Self { path: None, line: None, fault: fault.into() }
    }
}

impl From<io::Error> for FileFault {
    fn from(error: io::Error) -> Self {
        Self::Io(Arc::new(error))
    }
}

/// The message, since this is what a `main` that returns the error prints.
impl fmt::Debug for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.path, self.line) {
            (Some(path), Some(line)) => write!(f, "{}, line {line}: ", path.display())?,
            (Some(path), None) => write!(f, "{}: ", path.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        self.fault.fmt(f)
    }
}
