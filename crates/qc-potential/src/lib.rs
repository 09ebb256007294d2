//! Interatomic potentials, and the Cauchy–Born density that they give a crystal.
//!
//! Implement [`PairPotential`] or [`EmbeddedAtom`] in plain scalar code, and wrap it in a
//! [`Potential`]. The library compiles it for each instruction set and picks one at run time.

mod batch;
mod cauchy_born;
mod compiled;
mod elasticity;
mod embedded;
mod error;
mod ground_state;
mod in_crystal;
mod jet;
mod jumps;
#[doc(hidden)]
pub mod kernel;
mod math;
mod neighbours;
mod pair;
mod potential;
mod smoothing;
mod tabulated;

pub use batch::Instructions;
pub use cauchy_born::{CauchyBornDensity, CubicConstants};
pub use elasticity::Elasticity;
pub use embedded::{EmbeddedAtom, ExponentialEam};
pub use error::PotentialError;
pub use ground_state::{EnergyWell, energy_wells, ground_state_spacing};
pub use jet::Jet;
pub use jumps::{Jump, TableFunction};
pub use math::exp;
pub use neighbours::Neighbours;
pub use pair::{LennardJones, Morse, PairPotential, Tapered};
pub use potential::Potential;
pub use smoothing::Smoothing;
pub use tabulated::{Table, TabulatedEam};
