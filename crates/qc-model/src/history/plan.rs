//! What a history is asked for, and what it tells.

use qc_optim::{Bracket, Limit};

use crate::{Error, Method, error::require};

/// How a [`History`](super::History) is solved.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct HistoryPlan {
    pub(super) method: Method,
    pub(super) reach: Option<f64>,
    /// The least release that is located, and the longest stride.
    pub(super) passing: Option<[f64; 2]>,
    pub(super) resolution: f64,
}

impl HistoryPlan {
    /// With a fixed atomistic region, and every instability located.
    pub fn new(method: Method) -> Self {
        Self { method, reach: None, passing: None, resolution: 1e-8 }
    }

    /// Also keeps atoms within this Cartesian distance of every defect, of the indenter, and of wherever the continuum
    /// is close to unstable. Eight bonds is usual. It needs deformed neighbours, and QCE, QCF or a blended method.
    pub fn follow(self, reach: f64) -> Self {
        Self { reach: Some(reach), ..self }
    }

    /// Passes over the instabilities that release less than an `energy`, as a dislocation's steps from row to row do.
    /// The load then moves by relaxations, up to `stride` at a time. A force-based method passes over none.
    pub fn pass_over(self, energy: f64, stride: f64) -> Self {
        Self { passing: Some([energy, stride]), ..self }
    }

    /// Sets the widest bracket of an instability. Default 1e-8.
    pub fn resolution(self, resolution: f64) -> Self {
        Self { resolution, ..self }
    }

    pub(super) fn checked(self) -> Result<Self, Error> {
        let mut sizes =
            self.passing.into_iter().flatten().chain(self.reach).chain([self.resolution]);
        require(
            sizes.all(|size| size > 0.0 && size.is_finite()),
            "reach, energy, stride and resolution of a history",
            "positive",
        )?;
        let reach = self.reach.filter(|_| self.method != Method::Atomistic);
        let can_follow = matches!(
            self.method,
            Method::Qce | Method::Qcf | Method::Bqce | Method::Bqcf | Method::Bgfc
        );
        require(
            reach.is_none() || can_follow,
            "method of a region that follows",
            "qce, qcf, bqce, bqcf or bgfc",
        )?;
        Ok(Self { reach, ..self })
    }
}

/// What one [`step`](super::History::step) did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Step {
    /// The load advanced, or the atomistic region moved.
    Moved,
    /// The branch ended. The history holds its last stable state, and relaxes from there in the next steps.
    Unstable(Instability),
    /// The body has come to rest after that.
    Rested(Aftermath),
    /// It is at rest at the load that was asked for.
    Arrived,
}

/// The end of a branch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Instability {
    /// The load.
    pub load: f64,
    /// The loads between which it lies.
    pub bracket: Bracket,
    /// What ended there. It is absent where the branch could not be followed up to any evidence, and where a
    /// new mesh set the defects in motion.
    pub limit: Option<Limit>,
    /// The unstable mode on every node, if the limit is known.
    pub mode: Option<Vec<f64>>,
}

impl Instability {
    pub(super) fn unexplained(load: f64) -> Self {
        Self { load, bracket: Bracket { lower: load, upper: load }, limit: None, mode: None }
    }
}

/// What an instability changed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Aftermath {
    /// The [force](crate::Response::force) before it, less that after it.
    pub force_drop: f64,
    /// The energy likewise, unless the method is force-based.
    pub released_energy: Option<f64>,
}
