use crate::{Cause, settings::require};

/// When a continuation factorises the Jacobian, to precondition the following step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Factorization {
    /// For small problems, and for middling ones once the given preconditioner has failed.
    #[default]
    Automatic,
    /// At every stable state.
    Always,
    /// Never: only products with the Jacobian are used.
    Never,
}

/// Everything that steers a [`Branch`](super::Branch). Where it stops is not among them.
///
/// Lengths are fractions of [`Settings::max_step`](crate::Settings::max_step).
///
/// ```
/// let mut controls = qc_optim::Controls::default();
/// controls.max_load_step = 0.01;
/// let continuation = qc_optim::Continuation::new(0.0, 1.0).controls(controls);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Controls {
    /// The widest bracket that is accepted. Default 1e-8.
    pub resolution: f64,
    /// The most that the load changes in the first step. Default 0.005.
    pub first_step: f64,
    /// The most that it changes in any step. By default there is no limit, so set one if the load
    /// can act without warning, as an indenter does that passes by.
    pub max_load_step: f64,
    /// The least arclength that a unit of load counts for. Unknowns that move much less than this
    /// cannot bend the branch. Default 1.
    pub load_weight: f64,
    /// The most that an unknown moves in a step. Default 0.5.
    pub stride: f64,
    /// The longest snap that can pass unseen: a step is refused if the tangents at its ends leave
    /// more than this of any unknown's change unexplained. Default 0.025.
    pub snap: f64,
    /// While a mode softens, a step is also refused if they leave more than this part of its arclength unexplained.
    /// Default 0.15.
    pub bend: f64,
    /// A step is refused if the soft modes' stiffness ends further than this from what their rates
    /// foretold, as a part of that at its start. Default 0.5.
    pub surprise: f64,
    /// A step goes at most this far, as a multiple of the distance at which the rates would make a
    /// test function vanish. Below 2, it cannot cross a parabolic dip. Default 1.2.
    pub overshoot: f64,
    /// The most that a step grows over the one before. Default 3.
    pub growth: f64,
    /// How many of the softest modes are followed. Default 2.
    pub modes: usize,
    /// When to factorise.
    pub factorization: Factorization,
}

impl Default for Controls {
    fn default() -> Self {
        Self {
            resolution: 1e-8,
            first_step: 0.005,
            max_load_step: f64::INFINITY,
            load_weight: 1.0,
            stride: 0.5,
            snap: 0.025,
            bend: 0.15,
            surprise: 0.5,
            overshoot: 1.2,
            growth: 3.0,
            modes: 2,
            factorization: Factorization::Automatic,
        }
    }
}

impl Controls {
    pub(super) fn check(&self) -> Result<(), Cause> {
        let lengths = [
            ("largest load step", self.max_load_step),
            ("stride", self.stride),
            ("snap", self.snap),
            ("bend", self.bend),
            ("surprise", self.surprise),
            ("overshoot", self.overshoot),
        ];
        lengths.into_iter().try_for_each(|(name, value)| require(name, value, value > 0.0))?;
        require(
            "load weight",
            self.load_weight,
            self.load_weight > 0.0 && self.load_weight.is_finite(),
        )?;
        require("growth", self.growth, self.growth > 1.0 && self.growth.is_finite())?;
        require("number of modes", self.modes as f64, (1..=16).contains(&self.modes))
    }
}
