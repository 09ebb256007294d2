//! The elastic fields of line defects along z, in a crystal of any anisotropy.

mod crack;
mod dislocation;
mod stroh;

pub use crack::{CrackField, Intensity};
pub use dislocation::DislocationField;
