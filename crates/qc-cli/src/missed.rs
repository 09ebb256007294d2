//! Telling of the forces that fixed bonds miss.

use crate::progress;

/// The force as JSON can hold it. An infinite one means that the true neighbours are out of the
/// potential's range.
pub fn storable(missed_force: Option<f64>) -> Option<f64> {
    missed_force.map(|force| force.min(f64::MAX))
}

/// Warns if the state that `what` names is no equilibrium of its potential.
pub fn warn(what: &str, missed_force: Option<f64>, tolerance: f64) {
    if let Some(force) = missed_force.filter(|&force| force > tolerance) {
        progress::warn(format!(
            "{what}: fixed bonds miss a force of {force:.1e}, above the tolerance of {tolerance:.0e}, so \
             this is not the potential's own answer; that needs deformed neighbours, and a method \
             other than grac"
        ));
    }
}
