//! File formats: embedded-atom tables in, and configurations in and out.

mod eam;
mod elements;
mod error;
mod lammps;
#[doc(hidden)]
pub mod markup;
mod snapshot;
mod text;
mod vtu;
mod xyz;

pub use eam::{EamFile, EamFormat, Metal};
pub use error::{FileError, FileFault};
pub use snapshot::Snapshot;
pub use text::read_text;
pub use xyz::XyzFrame;
