//! The built-in schemes. They use nothing that a user's scheme cannot.

mod atomistic;
mod bqce;
mod central;
mod clusters;
mod gqnl;
mod grac;
mod qce;
mod qnl;
mod sampling;
mod shapeev;

pub use atomistic::Atomistic;
pub(crate) use bqce::Blended;
pub use bqce::Bqce;
pub use central::CentralSummation;
pub use clusters::ClusterSummation;
pub use gqnl::GeneralizedQnl;
pub use grac::Grac;
pub use qce::{CauchyBorn, Qce};
pub use qnl::Qnl;
pub use shapeev::Shapeev;

use qc_lattice::Crystal;

use crate::ModelError;

fn limit_range<const D: usize>(
    scheme: &'static str,
    crystal: &Crystal<D>,
    limit: u32,
) -> Result<(), ModelError> {
    let offsets = crystal.bonds().iter().map(|bond| bond.offset());
    match offsets.max_by_key(|offset| offset.hops()).filter(|offset| offset.hops() > limit) {
        Some(offset) => Err(ModelError::RangeTooLong {
            scheme,
            offset: offset.0.to_vec(),
            hops: offset.hops(),
            limit,
        }),
        None => Ok(()),
    }
}
