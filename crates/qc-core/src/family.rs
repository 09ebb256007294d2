use crate::{Conservative, EvalError};

/// A model that depends on one load. Every member has the same unknowns.
///
/// Any closure from a load to a `Result` of a model is a family.
pub trait Family {
    /// The model at one load: an [`Energy`](crate::Energy) or a [`ForceField`](crate::ForceField).
    type Member;

    /// The model at `load`. Continuation calls this at every iteration, so it should be cheap.
    fn at(&self, load: f64) -> Result<Self::Member, EvalError>;
}

impl<M, F: Fn(f64) -> Result<M, EvalError>> Family for F {
    type Member = M;

    fn at(&self, load: f64) -> Result<M, EvalError> {
        self(load)
    }
}

impl<F: Family> Family for Conservative<F> {
    type Member = Conservative<F::Member>;

    fn at(&self, load: f64) -> Result<Self::Member, EvalError> {
        self.0.at(load).map(Conservative)
    }
}
