//! Benchmark problems, and [`Problem`], which joins a body, its loading and the solvers.
//!
//! Everything here is a composition of the other crates. Each benchmark is a set of parameters
//! whose `build` gives a [`Problem`].

mod coupling;
mod dipole;
mod error;
mod material;
mod method;
mod problem;
mod scalar;
mod stability;
mod strip;

pub use coupling::Coupling;
pub use dipole::Dipole;
pub use error::Error;
pub use material::Material;
pub use method::Method;
pub use problem::{Problem, State};
pub use scalar::ScalarDipole;
pub use strip::Strip;
