//! The versions of the study format, and all that differs between them.

use crate::tree::{Node, Result};

/// A study keeps the meaning of the format that it names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    One = 1,
    Two = 2,
}

impl Format {
    const ALL: [Self; 2] = [Self::One, Self::Two];

    pub fn read(node: &Node) -> Result<Self> {
        let named = node.whole().ok();
        Self::ALL.into_iter().find(|format| Some(format.number()) == named).ok_or_else(|| {
            node.mistake(
                "this qc reads `format = 1` and `format = 2`; a later format needs a later qc",
            )
        })
    }

    pub fn number(self) -> u32 {
        self as u32
    }

    /// OVITO takes a column named `strain` to have six entries, and ours has nine.
    pub fn strain_column(self) -> &'static str {
        if self >= Self::Two { "green_strain" } else { "strain" }
    }

    /// Whether a path has its `force` and its stress, and a state its `centrosymmetry` and `slip`.
    pub fn describes_defects(self) -> bool {
        self >= Self::Two
    }

    /// Whether a coarse mesh with a free rim has nodes on the faces of its clamps.
    pub fn mesh_fits_clamps(self) -> bool {
        self >= Self::Two
    }

    /// Whether a coarse mesh is anchored to the body, and not to the origin.
    pub fn mesh_moves_with_body(self) -> bool {
        self >= Self::Two
    }
}
