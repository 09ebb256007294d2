//! What models and solvers agree on: [`Energy`], [`ForceField`] and their derivatives.
//!
//! Unknowns are flat `f64` slices. This crate knows neither lattices nor solvers.

mod assemble;
mod blocks;
#[doc(hidden)]
pub mod cg;
mod clamp;
mod combine;
mod combined;
mod energy;
mod error;
mod family;
mod force_field;
mod metric;
#[doc(hidden)]
pub mod pool;
mod sparse_stiffness;
mod sparsity;
mod stiffness;
#[doc(hidden)]
pub mod vector;

pub use blocks::Blocks;
pub use clamp::{Clamped, Clamping};
pub use combined::{DeadLoad, Scaled, Sum};
pub use energy::Energy;
pub use error::EvalError;
pub use family::Family;
pub use force_field::{Conservative, ForceField};
pub use metric::Metric;
pub use sparse_stiffness::SparseStiffness;
pub use sparsity::Sparsity;
pub use stiffness::Stiffness;

/// A sparse matrix. Those that this library returns are stored by rows.
pub type SparseMatrix = sprs::CsMat<f64>;
