//! Saddles, and the paths over them.

mod landscape;
mod path;
mod saddle;
#[cfg(test)]
mod tests;

pub use landscape::Landscape;
pub use path::{Barrier, Image, PathSearch};
pub use saddle::Saddle;
