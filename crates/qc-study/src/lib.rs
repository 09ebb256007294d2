//! Study files, checkpoints, results, plots and reports.
//!
//! A [`Study`] is read from a TOML file, and runs into a folder of results that it can resume from.
//! [`Convergence`] and [`ghost_force_picture`] give a coupling of your own the plots of the built-in
//! ones. Nothing here prints: a [`Listener`] hears of progress and of warnings.

mod caveats;
#[doc(hidden)]
pub mod commands;
mod convergence;
mod error;
mod folder;
mod jobs;
mod listener;
mod loads;
mod metal;
#[doc(hidden)]
pub mod miller;
mod notes;
mod plot;
mod report;
mod study;
mod table;
mod tree;

pub use convergence::{Convergence, Curve};
pub use error::StudyError;
pub use listener::{Listener, Notice};
pub use loads::BadLoad;
pub use plot::ghost_force_picture;
pub use report::Report;
pub use study::{Shard, Study};
pub use tree::Mistake;
