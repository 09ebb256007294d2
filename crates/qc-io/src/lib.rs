//! File formats: embedded-atom tables in, and configurations in and out.

mod eam;
mod elements;
mod error;
mod lammps;
mod snapshot;
mod text;
mod vtu;
mod xyz;

pub use eam::{EamFile, EamFormat, Metal};
pub use error::{FileError, FileFault};
pub use snapshot::Snapshot;
pub use text::read_text;
#[doc(hidden)]
pub use vtu::escape_markup;
pub use xyz::XyzFrame;
