//! The portable models of [OpenKIM](https://openkim.org) as site potentials.
//!
//! The KIM API's library is opened when the first model is, so a program that uses none does not need it.
//!
//! ```no_run
//! let tantalum = qc_kim::KimModel::open("SNAP_ThompsonSwilerTrott_2015_Ta__MO_359768485367_000", &["Ta"])?;
//! let potential = qc_potential::Potential::site(tantalum);
//! # Ok::<(), qc_kim::KimError>(())
//! ```

mod api;
mod error;
mod instance;
mod model;
mod neighbours;

pub use error::KimError;
pub use model::KimModel;
