//! Interatomic potentials, and the Cauchy–Born density that they give a crystal.
//!
//! Implement [`PairPotential`], [`EmbeddedAtom`] or [`SitePotential`] in plain scalar code, and wrap it in a
//! [`Potential`]. The library compiles it for each instruction set and picks one at run time.

mod alloy;
mod angular;
mod batch;
mod cauchy_born;
mod cell;
mod compiled;
mod dimer;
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
mod site;
mod smoothing;
mod tabulated;

pub use angular::{StillingerWeber, StillingerWeberEntry, Tersoff, TersoffEntry};
pub use batch::Instructions;
pub use cauchy_born::{CauchyBornDensity, CubicConstants};
pub use elasticity::Elasticity;
pub use embedded::{EmbeddedAtom, ExponentialEam};
pub use error::PotentialError;
pub use ground_state::{EnergyWell, cell_wells, energy_wells, ground_state_spacing, relaxed_cell};
pub use jet::Jet;
pub use jumps::{Jump, TableFunction};
pub use math::exp;
pub use neighbours::Neighbours;
pub use pair::{LennardJones, Morse, PairPotential, Tapered};
pub use potential::Potential;
pub use site::{SiteHessian, SitePotential, Star};
pub use smoothing::Smoothing;
pub use tabulated::{Table, TabulatedEam};
