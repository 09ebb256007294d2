//! Telling of the forces that a result leaves out.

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

/// Warns if a search met forces or stiffnesses that jump.
pub fn warn_of_kinks(what: &str, kinks: Option<usize>) {
    if let Some(kinks @ 1..) = kinks {
        progress::warn(format!(
            "{what}: the search passed {kinks} places where the potential is not smooth; the bracket \
             holds an instability, but such a place can hide an earlier and narrow one"
        ));
    }
}

/// Warns if a critical load is less certain than its bracket.
pub fn warn_of_scatter(what: &str, scatter: Option<f64>) {
    if let Some(scatter) = scatter {
        progress::warn(format!(
            "{what}: the stiffness is noisy, as the last digits of a table make it, and that leaves the \
             critical strain uncertain by about {scatter:.0e}"
        ));
    }
}

/// Warns if a critical load belongs only to the table without its jumps.
pub fn warn_if_rough(what: &str, rough_force: Option<f64>, tolerance: f64) {
    if let Some(force) = rough_force.filter(|&force| force > tolerance) {
        progress::warn(format!(
            "{what}: some atoms sit on a jump of the table, which leaves a force of {force:.1e}; the \
             critical load and its bracket are those of the table without its jumps"
        ));
    }
}
