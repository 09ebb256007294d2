use std::fmt;

use qc_core::{Conservative, Energy, EvalError, ForceField, Metric, Stiffness};

use crate::{
    Cause, Cost, Lbfgs, Minimizer, Settings, SolveError,
    flow::Flow,
    vector::{dot, offset},
};

/// Gauss's rule of three points on the unit interval: each place and weight.
const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 4.0 / 9.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

/// What saddles and paths are sought in: an energy or a force field, and a way to measure distances.
pub struct Landscape<'a> {
    pub(super) field: Box<dyn ForceField + 'a>,
    energy: Option<&'a dyn Energy>,
    pub(super) metric: Option<&'a Metric>,
}

impl<'a> Landscape<'a> {
    /// Heights are differences of this energy.
    pub fn from_energy(energy: &'a dyn Energy) -> Self {
        Self { field: Box::new(Conservative(energy)), energy: Some(energy), metric: None }
    }

    /// Heights are the work done against these forces along the path.
    pub fn from_forces(field: &'a dyn ForceField) -> Self {
        Self { field: Box::new(field), energy: None, metric: None }
    }

    /// Measures distances and modes in this metric, and not the Euclidean one. The Laplacian keeps a
    /// defect's far field from outweighing its core.
    pub fn metric(self, metric: &'a Metric) -> Self {
        Self { metric: Some(metric), ..self }
    }

    /// The height of `to` above `from`. Without an energy it is taken along the straight line, in so many `pieces`.
    pub fn rise(&self, from: &[f64], to: &[f64], pieces: usize) -> Result<f64, EvalError> {
        [from, to].iter().try_for_each(|x| EvalError::check_input(self.field.unknowns(), x))?;
        let [mut chord, mut x, mut forces] = [(); 3].map(|()| vec![0.0; from.len()]);
        if let Some(energy) = self.energy {
            return Ok(energy.evaluate(to, &mut forces)? - energy.evaluate(from, &mut forces)?);
        }
        offset(&mut chord, to, -1.0, from);
        let (mut work, pieces) = (0.0, pieces.max(1));
        for (piece, (place, weight)) in
            (0..pieces).flat_map(|piece| GAUSS.map(|point| (piece, point)))
        {
            offset(&mut x, from, (piece as f64 + place) / pieces as f64, &chord);
            self.field.forces(&x, &mut forces)?;
            work -= weight * dot(&forces, &chord) / pieces as f64;
        }
        Ok(work)
    }

    /// The evaluations of one piece of a [`rise`](Self::rise).
    pub(super) fn evaluations_per_rise(&self) -> usize {
        if self.energy.is_some() { 2 } else { GAUSS.len() }
    }

    /// The metric times a vector.
    pub(super) fn weigh(&self, vector: &[f64]) -> Result<Vec<f64>, EvalError> {
        let mut image = vector.to_vec();
        self.metric.map_or(Ok(()), |mut metric| metric.apply(vector, &mut image))?;
        Ok(image)
    }

    /// Descends at right angles to a direction, as far as the settings' iterations allow. Returns the
    /// largest force that is left across it.
    pub(super) fn descend_across(
        &self,
        direction: &[f64],
        x: &mut Vec<f64>,
        settings: Settings<'_>,
        cost: &mut Cost,
    ) -> Result<f64, Cause> {
        let flow = Flow::within(&*self.field, self.weigh(direction)?, settings.inverse())?;
        let (reached, force, work) = match Lbfgs::new().minimize(&flow, x, settings.unobserved()) {
            Ok(solution) => (solution.x, solution.max_force, solution.cost),
            Err(SolveError {
                cause: Cause::IterationLimit | Cause::LineSearch,
                x,
                max_force: Some(force),
                cost,
                ..
            }) => (x, force, cost),
            Err(error) => return Err(error.cause),
        };
        *x = reached;
        cost.absorb(work);
        Ok(force)
    }
}

impl fmt::Debug for Landscape<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Landscape of {} unknowns", self.field.unknowns())
    }
}
