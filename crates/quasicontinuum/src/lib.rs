//! Atomistic-to-continuum coupling for crystal defects.
//!
//! This is the one crate to depend on. `use quasicontinuum::prelude::*` brings in what most
//! programs need, and each layer is a module.

pub use nalgebra;
#[doc(inline)]
pub use qc_benchmarks as problems;
#[cfg(feature = "check")]
#[doc(inline)]
pub use qc_check as check;
#[doc(inline)]
pub use qc_core as base;
#[doc(inline)]
pub use qc_energy as energy;
#[doc(inline)]
pub use qc_force as force;
#[doc(inline)]
pub use qc_io as io;
#[doc(inline)]
pub use qc_lattice as lattice;
#[doc(inline)]
pub use qc_optim as optim;
#[doc(inline)]
pub use qc_potential as potential;
pub use sprs;

/// Every layer's types and traits under one import.
pub mod prelude {
    pub use qc_benchmarks::*;
    #[cfg(feature = "check")]
    pub use qc_check::{
        proptest::prelude::{ProptestConfig, Strategy, prop, prop_assert, prop_assume, proptest},
        *,
    };
    pub use qc_core::*;
    pub use qc_energy::*;
    pub use qc_force::*;
    pub use qc_io::*;
    pub use qc_lattice::*;
    pub use qc_optim::*;
    pub use qc_potential::*;
}
