//! The benchmark problems. Each is a set of parameters whose `build` gives a [`Problem`].
//!
//! The general types that they are made of belong to `qc-model`, and are re-exported here.

mod cleavage;
mod dipole;
mod scalar;
mod standard;
mod strip;

pub use cleavage::Cleavage;
pub use dipole::Dipole;
pub use qc_model::{
    Accuracy, Component, Coupling, Defect, Error, Goal, Material, Method, Problem, Reference,
    Round, Specimen, State,
};
pub use scalar::ScalarDipole;
pub use standard::StandardDefect;
pub use strip::Strip;
