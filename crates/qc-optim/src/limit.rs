use std::fmt;

/// What happens at a critical load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The branch ends: it turns back towards smaller loads.
    Fold,
    /// The branch goes on, but is unstable from there.
    Bifurcation,
    /// The branch goes on, but the energy that the ghost-force iteration minimises turns unstable.
    PreconditionerUnstable,
    /// The branch goes on, but the ghost-force iteration stops contracting.
    IterationDiverges,
}

impl Limit {
    /// A fixed word for it, for files and scripts.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fold => "fold",
            Self::Bifurcation => "bifurcation",
            Self::PreconditionerUnstable => "preconditioner-unstable",
            Self::IterationDiverges => "iteration-diverges",
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fold => "the branch ends in a fold",
            Self::Bifurcation => "the branch loses stability",
            Self::PreconditionerUnstable => "the preconditioning energy loses stability",
            Self::IterationDiverges => "the iteration stops contracting",
        })
    }
}
