//! What following a branch finds.

use std::{fmt, ops::AddAssign, time::Duration};

use crate::{Cost, Limit};

/// A solution at one load.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Equilibrium {
    /// The load.
    pub load: f64,
    /// The unknowns.
    pub x: Vec<f64>,
    /// The largest force component that remains.
    pub max_force: f64,
}

/// Two loads with a critical one between them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bracket {
    /// The lesser load.
    pub lower: f64,
    /// The greater load.
    pub upper: f64,
}

impl Bracket {
    pub(super) fn between(a: f64, b: f64) -> Self {
        Self { lower: a.min(b), upper: a.max(b) }
    }

    /// The distance between the two.
    pub fn width(&self) -> f64 {
        self.upper - self.lower
    }

    /// Their mean.
    pub fn middle(&self) -> f64 {
        0.5 * (self.lower + self.upper)
    }
}

/// Both ends, each to the requested precision.
impl fmt::Display for Bracket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.lower, f)?;
        f.write_str(" to ")?;
        fmt::Display::fmt(&self.upper, f)
    }
}

/// A critical load, with its evidence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CriticalLoad {
    /// The best estimate.
    pub load: f64,
    /// One end is the load of [`last_stable`](Self::last_stable). The other is that of a state
    /// past the limit or, at a fold, where the tangents on its two sides meet. It is no
    /// narrower than the load that a force of the tolerance could pass for.
    pub bracket: Bracket,
    /// What happens there.
    pub limit: Limit,
    /// What shows that the bracket's far end is past it.
    pub evidence: Evidence,
    /// How often the forces or the stiffness were seen to jump on the way, as those of a rough table
    /// do. Each snap was shorter than twice [`Controls::snap`](super::Controls::snap). Unless this
    /// is zero, such a jump may also have opened an unstable window that no rate could foretell.
    pub kinks: usize,
    /// The mode that turns unstable, scaled so that its largest entry is 1.
    pub mode: Vec<f64>,
    /// The last equilibrium before the limit.
    pub last_stable: Equilibrium,
    /// The stable states that led to it, from the first load on.
    pub path: Vec<Equilibrium>,
    /// The largest force that the model [leaves out](qc_core::ForceField::missed_forces) at the last stable
    /// state, if it can leave out any.
    pub missed_force: Option<f64>,
    /// How far noise in the stiffness, as from the last digits of a table, could move a bifurcation,
    /// if that is further than the bracket is wide.
    pub scatter: Option<f64>,
    /// If the search followed a table without its jumps, the largest force that the table itself
    /// leaves at the last stable state. Within the tolerance, the limit is that table's too.
    pub rough_force: Option<f64>,
    /// The work done.
    pub cost: Cost,
    /// The Jacobians that were set up besides, each for a little more than an evaluation.
    pub linearizations: usize,
    /// How long its phases took.
    pub timings: Timings,
}

/// What shows that the far end of a bracket is past the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Evidence {
    /// An equilibrium beyond the fold, where the branch already runs back.
    TurnedBack,
    /// An equilibrium at that load, which fails the test.
    FailedTest,
    /// The forces have a kink here. Relaxed at that load, the state leaves the branch.
    Departed,
}

impl Evidence {
    /// A fixed word for it, for files and scripts.
    pub fn name(self) -> &'static str {
        match self {
            Self::TurnedBack => "turned-back",
            Self::FailedTest => "failed-test",
            Self::Departed => "departed",
        }
    }
}

/// What a step along a [`Branch`](super::Branch) came to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// It reached a further stable state.
    Advanced(Acceptance),
    /// It located a limit. The path holds the last stable state alone.
    Limit(Box<CriticalLoad>),
}

/// Why no instability lies inside a step.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Acceptance {
    /// Both ends are stable, and the states and their softest modes lie on one smooth curve.
    #[non_exhaustive]
    Smooth {
        /// The most that an unknown differs from what the tangents at the two ends account for. A
        /// snap inside the step would add its whole length to this.
        defect: f64,
        /// The least part of its stiffness that a soft mode kept.
        stiffness_kept: f64,
        /// The part that the rates before the step foretold.
        stiffness_foretold: f64,
    },
    /// Both ends are stable, and the step is a small part of one that was smooth.
    Closing,
    /// The forces have a kink here. Relaxed at a slightly higher load, the state stayed near.
    #[non_exhaustive]
    Relaxed {
        /// The most that an unknown moved from the tangent.
        distance: f64,
    },
}

/// The wall time of each phase of a continuation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timings {
    /// Solving for equilibria.
    pub corrector: Duration,
    /// Solving for tangents.
    pub tangents: Duration,
    /// The eigenvalues of the test functions.
    pub tests: Duration,
    /// Assembling and factorising matrices.
    pub factorizations: Duration,
}

impl AddAssign for Timings {
    fn add_assign(&mut self, other: Self) {
        self.corrector += other.corrector;
        self.tangents += other.tangents;
        self.tests += other.tests;
        self.factorizations += other.factorizations;
    }
}
