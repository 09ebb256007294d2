//! Force-based couplings: each node takes its force from one model, or a mixture of several.
//!
//! They pass the patch test if each model does, whatever the weights, but have no energy.

mod mixed;
mod mixture;
mod qcf;

pub use mixture::Mixture;
pub use qcf::Qcf;
