//! The built-in potentials that depend on the angles between bonds.

mod bonds;
mod stillinger_weber;
mod tersoff;

pub use stillinger_weber::{StillingerWeber, StillingerWeberEntry};
pub use tersoff::{Tersoff, TersoffEntry};
