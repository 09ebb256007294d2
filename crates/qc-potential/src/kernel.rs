//! What `qc-energy` needs of the kernels. Not part of the public API.

pub use crate::{
    batch::{BATCH, Both, Sampled, vectorised},
    cauchy_born::BondTension,
    compiled::{Level, Order, Radial, Samples},
    neighbours::{OwnColumn, acting, least_stretch},
};
