//! Benchmark problems, and [`Problem`], which joins a body, its loading and the solvers.
//!
//! Everything here is a composition of the other crates. Each benchmark is a set of parameters
//! whose `build` gives a [`Problem`].

mod cleavage;
mod convergence;
mod coupling;
mod defect;
mod dipole;
mod error;
mod material;
mod memory;
mod method;
mod problem;
mod scalar;
mod specimen;
mod stability;
mod standard;
mod strip;

pub use cleavage::Cleavage;
pub use convergence::{Accuracy, Reference};
pub use coupling::Coupling;
pub use defect::Defect;
pub use dipole::Dipole;
pub use error::Error;
pub use material::Material;
pub use method::Method;
pub use problem::{Problem, State};
pub use scalar::ScalarDipole;
pub use specimen::{Component, Goal, Round, Specimen};
pub use standard::StandardDefect;
pub use strip::Strip;
