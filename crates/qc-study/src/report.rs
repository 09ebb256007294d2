use crate::error::{Result, StudyError};

/// A result, for people and for scripts.
#[derive(Debug)]
#[non_exhaustive]
#[must_use = "it may have a shortfall"]
pub struct Report {
    /// A table or a few lines.
    pub text: String,
    /// The same and more, under the keys that the manual lists.
    pub json: serde_json::Value,
    /// What went wrong though the rest is worth having: cases that failed, or files that could not be
    /// written.
    pub shortfall: Option<StudyError>,
}

impl Report {
    pub(crate) fn new(text: String, json: serde_json::Value) -> Self {
        Self { text, json, shortfall: None }
    }

    /// Records the first of the things that must go right.
    pub(crate) fn provided(self, outcome: Result<()>) -> Self {
        Self { shortfall: self.shortfall.or(outcome.err()), ..self }
    }
}
