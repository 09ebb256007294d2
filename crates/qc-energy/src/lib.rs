//! Atomistic, Cauchy–Born and coupled energies.
//!
//! A [`Scheme`] only describes an energy: which weight, and which combination of displacements,
//! each bond, site or element gets. [`Model::new`] assembles any description into batches for one
//! set of kernels, so a scheme of your own runs as fast as the built-in ones.

mod assembly;
mod bgfc;
mod blending;
mod boundary;
mod components;
mod description;
mod error;
mod laplacian;
mod model;
mod moving;
mod neighbours;
mod schemes;
mod site_energy;
mod springs;
mod summation;
mod transfer;

pub use bgfc::Bgfc;
pub use blending::{Blending, Profile};
pub use boundary::{Boundary, Held};
pub use description::{Difference, Imbalance, Interaction, Scheme, Terms, imbalances};
pub use error::ModelError;
pub use laplacian::laplacian;
pub use model::Model;
pub use neighbours::DeformedNeighbours;
pub use schemes::{
    Atomistic, Bqce, CauchyBorn, CentralSummation, ClusterSummation, GeneralizedQnl, Grac, Qce,
    Qnl, Shapeev,
};
pub use site_energy::site_energies;
