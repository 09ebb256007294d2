//! `qc dislocation`, `qc crack` and `qc vacancy`.

mod crack;
mod dislocation;
mod files;
mod findings;
mod vacancy;

use std::path::PathBuf;

pub use crack::crack;
pub use dislocation::{Glide, dislocation};
pub use vacancy::vacancy;

use crate::metal::{MetalFile, Structure};

/// What the three commands share.
#[derive(Clone, Debug)]
pub struct Request {
    pub file: MetalFile,
    pub structure: Structure,
    /// The relative error to aim for, unless the command's own will do.
    pub accuracy: Option<f64>,
    pub out: Option<PathBuf>,
}
