//! What combined models hold.

use crate::pool::Pool;

/// The sum of two energies. See [`Energy::plus`](crate::Energy::plus).
#[derive(Clone, Debug)]
pub struct Sum<A, B> {
    pub(crate) first: A,
    pub(crate) second: B,
    pub(crate) scratch: Pool<Vec<f64>>,
}

/// An energy times a constant. See [`Energy::scaled`](crate::Energy::scaled).
#[derive(Clone, Debug)]
pub struct Scaled<E> {
    pub(crate) inner: E,
    pub(crate) factor: f64,
}

/// An energy or force field with constant forces added. See
/// [`Energy::with_dead_load`](crate::Energy::with_dead_load).
#[derive(Clone, Debug)]
pub struct DeadLoad<M> {
    pub(crate) model: M,
    pub(crate) forces: Option<Vec<f64>>,
}

impl<M> DeadLoad<M> {
    /// Adds `forces`, one per unknown. `None` adds nothing and costs nothing.
    pub fn new(model: M, forces: Option<Vec<f64>>) -> Self {
        Self { model, forces }
    }
}
