//! What the other crates need of the kernels. Not part of the public API.

pub use crate::{
    batch::{BATCH, Both, DIFFERENCE_STEP, Sampled, vectorised},
    cauchy_born::BondTension,
    cell::{CellEnergy, CellScratch, Harmonic},
    compiled::{Level, Order, Radial, Samples},
    elasticity::SECANT_STRAIN,
    neighbours::{METRIC_ENTRIES, OwnColumn, acting, least_stretch, longest_bond},
    site::{Centre, Cluster, Gathered, sum_stars},
};
