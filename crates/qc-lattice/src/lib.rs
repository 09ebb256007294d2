//! Crystal geometry in one, two and three dimensions.
//!
//! A [`Site`] is a vector of integers, and membership, neighbours and triangulation are decided on
//! those. Cartesian quantities are always a three-component [`Vector`] or a 3 × 3 [`Matrix`],
//! padded with zeros in lower dimensions.

#[doc(hidden)]
pub mod cells;
mod crystal;
mod cut;
mod dislocation;
mod domain;
mod element;
mod error;
mod frame;
mod lattice;
mod loading;
mod mesh;
mod primitive;
mod projection;
mod region;
mod rows;
mod shapes;
mod site;
#[doc(hidden)]
pub mod slip;
mod sublattices;
mod symmetry;
mod unit_cell;

pub use crystal::{Bond, Crystal, Reach};
pub use cut::Cut;
pub use dislocation::{EdgeDislocation, ScrewDislocation};
pub use domain::Domain;
pub use element::Element;
pub use error::{GeometryError, MeshFault};
pub use lattice::Lattice;
pub use loading::{Homogeneous, Loading, Shear, Tension};
pub use mesh::{ErrorEstimate, Grading, Mesh, Refinement};
pub use projection::Orientation;
pub use region::{Region, Shape};
pub use rows::Gap;
pub use site::{Bounds, Site};
#[doc(hidden)]
pub use sublattices::Neighbour;
pub use unit_cell::{AtomSite, Species, Sublattice, UnitCell};

/// A Cartesian position, displacement or force.
pub type Vector = nalgebra::Vector3<f64>;

/// A deformation gradient or a stress.
pub type Matrix = nalgebra::Matrix3<f64>;
