//! File formats.

mod eam;
mod elements;
mod error;
mod text;

pub use eam::{EamFile, EamFormat, Metal};
pub use error::{FileError, FileFault};
pub use text::read_text;
