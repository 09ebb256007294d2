//! `qc dislocation`, `qc crack` and `qc vacancy`.

mod binding;
mod crack;
mod dislocation;
mod files;
mod findings;
mod vacancy;

use std::path::PathBuf;

pub use binding::{Dissolved, SoluteSite};
pub use crack::crack;
pub use dislocation::{Glide, dislocation};
pub use vacancy::{Removal, vacancy};

use crate::metal::{MetalFile, Structure};

/// What the three commands share.
#[derive(Clone, Debug)]
pub struct Request {
    pub file: MetalFile,
    pub structure: Structure,
    /// The relative error to aim for, unless the command's own will do.
    pub accuracy: Option<f64>,
    pub out: Option<PathBuf>,
}

/// Which of the gaps between a crystal's planes a defect lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    /// From 0 for the widest.
    Number(usize),
    Narrowest,
}

impl Cut {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        match &*text.to_lowercase() {
            "wide" | "shuffle" => Ok(Self::Number(0)),
            "narrow" | "glide" => Ok(Self::Narrowest),
            number => (number
                .parse::<usize>()
                .ok()
                .and_then(|n| n.checked_sub(1))
                .map(Self::Number))
            .ok_or(
                "write wide or shuffle, narrow or glide, or the gap's number from 1 for the widest",
            ),
        }
    }

    fn among(self, gaps: usize) -> usize {
        if let Self::Number(number) = self { number } else { gaps.saturating_sub(1) }
    }
}
