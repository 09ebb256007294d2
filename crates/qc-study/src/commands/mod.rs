//! The computations of the `qc` program, which its fronts share. Not part of the public API.

pub mod converge;
pub mod critical;
pub mod infinite;
pub mod material;
pub mod relax;
pub mod reproduce;
pub mod setup;

pub use crate::metal::{CalculatorSource, MetalFile, Structure};
use crate::{Report, Study};

/// `qc init`.
pub fn init(name: &str) -> Report {
    let text = Study::template(name).unwrap_or_default();
    Report::new(text.into(), serde_json::json!({ "study": text }))
}
