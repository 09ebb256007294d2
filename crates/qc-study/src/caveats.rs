//! Telling of what a result leaves out.

use quasicontinuum::prelude::{Error, Method, Problem};

use crate::Listener;

/// The force as JSON can hold it. An infinite one means that the true neighbours are out of the
/// potential's range.
pub fn storable(missed_force: Option<f64>) -> Option<f64> {
    missed_force.map(|force| force.min(f64::MAX))
}

/// What can make a result less certain than its digits.
#[derive(Clone, Copy, Default)]
pub struct Caveats {
    pub missed_force: Option<f64>,
    pub kinks: Option<usize>,
    pub scatter: Option<f64>,
    pub rough_force: Option<f64>,
    /// The bracket's width, if that is more than was asked for.
    pub wide_bracket: Option<f64>,
}

impl Caveats {
    /// Warns of those that matter to the result that `what` names.
    pub fn warn(self, listener: &Listener, what: &str, tolerance: f64) {
        if let Some(force) = self.missed_force.filter(|&force| force > tolerance) {
            listener.warn(format!(
                "{what}: fixed bonds miss a force of {force:.1e}, above the tolerance of {tolerance:.0e}, so \
                 this is not the potential's own answer; that needs deformed neighbours, and a method \
                 other than grac"
            ));
        }
        if let Some(kinks @ 1..) = self.kinks {
            listener.warn(format!(
                "{what}: the potential is not smooth at {kinks} of the places that the search passed; the bracket \
                 holds an instability, but such a place can hide an earlier and narrow one"
            ));
        }
        if let Some(scatter) = self.scatter {
            listener.warn(format!(
                "{what}: the stiffness is noisy, as the last digits of a table make it, and that leaves the \
                 critical strain uncertain by about {scatter:.0e}"
            ));
        }
        if let Some(force) = self.rough_force.filter(|&force| force > tolerance) {
            listener.warn(format!(
                "{what}: some atoms sit on a jump of the table, which leaves a force of {force:.1e}; the \
                 critical load and its bracket are those of the table without its jumps"
            ));
        }
        if let Some(width) = self.wide_bracket {
            listener.warn(format!(
                "{what}: the critical load is resolved to {width:.1e} only, since the forces jump and no \
                 equilibrium was found inside the bracket"
            ));
        }
    }
}

/// A bracket's width, if a search with this resolution and tolerance should have narrowed it.
pub fn excess_width([lower, upper]: [f64; 2], resolution: f64, tolerance: f64) -> Option<f64> {
    Some(upper - lower).filter(|&width| width > 2.0 * resolution.max(0.1 * tolerance))
}

/// What lies at the interface of a method that has one, each by its name and in words.
pub fn at_interface<const D: usize>(
    problem: &Problem<D>,
    method: Method,
    (load, displacement): (f64, &[f64]),
    mode: Option<&[f64]>,
) -> Result<Vec<[String; 2]>, Error> {
    let found = if method.is_coupled() {
        problem.at_interface(load, displacement, mode)?
    } else {
        Vec::new()
    };
    Ok(found.into_iter().map(|found| [found.name().into(), found.to_string()]).collect())
}

/// Warns of those, and returns their names.
pub fn warn_of_interface(listener: &Listener, what: &str, found: &[[String; 2]]) -> Vec<String> {
    for [_, words] in found {
        listener.warn(format!(
            "{what}: {words}; the result may be the coupling's and not the crystal's, so try a larger atomistic region"
        ));
    }
    found.iter().map(|[name, _]| name.clone()).collect()
}
