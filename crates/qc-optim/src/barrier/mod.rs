//! Saddles, and the paths over them.

mod landscape;
mod path;
mod polygon;
mod ridge;
mod saddle;

pub use landscape::Landscape;
pub use path::{Barrier, Image, PathSearch};
pub use saddle::Saddle;
