//! File formats: potentials in, and configurations in and out.

mod eam;
mod elements;
mod error;
mod lammps;
#[doc(hidden)]
pub mod markup;
mod potential_file;
mod snapshot;
mod text;
mod three_body;
mod vtu;
mod xyz;

pub use eam::{EamFile, EamFormat, Metal};
pub use elements::Constituent;
pub use error::{FileError, FileFault};
pub use potential_file::PotentialFile;
pub use snapshot::Snapshot;
pub use text::read_text;
pub use xyz::XyzFrame;
