//! Checks of derivatives against finite differences.
//!
//! Each sweeps the step, and passes if any step agrees: a wrong derivative agrees at none.

use std::ops::Range;

use qc_core::{
    Conservative, Energy, EvalError, ForceField, SparseStiffness, Stiffness,
    vector::{dot, max_abs},
};

use crate::{Checks, Flaw, exceeds};

/// As fractions of the lattice spacing.
const STEPS: [f64; 5] = [1e-5, 1e-4, 1e-6, 1e-3, 1e-7];

impl<const D: usize> Checks<D> {
    /// The gradient at `u` must be the derivative of the energy. Choose a `u` that is far from
    /// equilibrium.
    pub fn gradient(&self, model: &dyn Energy, u: &[f64]) -> Result<(), Flaw> {
        self.mesh.vectors(u)?;
        let (gradient, full) = (model.gradient(u)?, direction(u.len(), 2.0));
        let mut scratch = gradient.clone();
        // The slope along part of the direction, and the difference that comes nearest to it, or near enough.
        let mut slopes = |part: Range<usize>, enough: f64| -> Result<[f64; 2], Flaw> {
            let mut along = vec![0.0; u.len()];
            along[part.clone()].copy_from_slice(&full[part]);
            let (claimed, mut nearest) = (dot(&gradient, &along), f64::INFINITY);
            for step in self.steps() {
                let mut value = |step| model.evaluate(&shifted(u, step, &along), &mut scratch);
                let difference = (value(step)? - value(-step)?) / (2.0 * step);
                if (difference - claimed).abs() < (nearest - claimed).abs() {
                    nearest = difference;
                }
                if !exceeds(nearest - claimed, enough) {
                    break;
                }
            }
            Ok([claimed, nearest])
        };
        let error = |[claimed, measured]: [f64; 2]| (claimed - measured).abs();
        let size = dot(&gradient, &gradient).sqrt();
        let (mut part, whole) = (0..u.len(), slopes(0..u.len(), self.difference_accuracy * size)?);
        if size.max(whole[1].abs()) < 1e-9 {
            return Err(Flaw::Vacuous("the gradient vanishes; perturb the state"));
        }
        if !exceeds(error(whole), self.difference_accuracy * size) {
            return Ok(());
        }
        while part.len() > 1 {
            let middle = part.start.midpoint(part.end);
            let is_left =
                error(slopes(part.start..middle, 0.0)?) > error(slopes(middle..part.end, 0.0)?);
            part = if is_left { part.start..middle } else { middle..part.end };
        }
        let [found, expected] = slopes(part.clone(), 0.0)?.map(|slope| slope / full[part.start]);
        Err(Flaw::Derivative { what: "gradient", site: self.site_of(part.start), found, expected })
    }

    /// The Hessian at `u` must be the derivative of the gradient, and keep to its pattern.
    pub fn hessian(&self, model: &dyn Energy, u: &[f64]) -> Result<(), Flaw> {
        self.jacobian(&Conservative(model), u)
    }

    /// The Jacobian at `u` must be the derivative of minus the forces, and keep to its pattern.
    pub fn jacobian(&self, model: &dyn ForceField, u: &[f64]) -> Result<(), Flaw> {
        self.mesh.vectors(u)?;
        EvalError::check_length(model.unknowns(), u)?;
        let (along, mut jacobian) = (direction(u.len(), 2.0), model.jacobian(u)?);
        let claimed = product(&mut jacobian, &along)?;
        let size = max_abs(&claimed);
        let [mut ahead, mut behind] = [(); 2].map(|()| vec![0.0; u.len()]);
        let mut best: Option<(usize, f64)> = None;
        for step in self.steps() {
            model.forces(&shifted(u, step, &along), &mut ahead)?;
            model.forces(&shifted(u, -step, &along), &mut behind)?;
            let measured: Vec<f64> =
                behind.iter().zip(&ahead).map(|(b, a)| (b - a) / (2.0 * step)).collect();
            let (row, error) = worst(&measured, &claimed);
            if best.is_none_or(|(_, least)| error.abs() < least.abs()) {
                best = Some((row, error));
            }
            if !exceeds(error, self.difference_accuracy * size) {
                break;
            }
        }
        if let Some((row, error)) =
            best.filter(|&(_, error)| exceeds(error, self.difference_accuracy * size))
        {
            let (found, expected) = (claimed[row], claimed[row] + error);
            return Err(Flaw::Derivative {
                what: "second derivative",
                site: self.site_of(row),
                found,
                expected,
            });
        }
        if size == 0.0 {
            return Err(Flaw::Vacuous("the second derivative vanishes"));
        }
        let Some(pattern) = model.sparsity() else { return Ok(()) };
        let mut sparse = SparseStiffness::new(pattern.clone());
        let mut matrix = sparse.fill(&mut jacobian)?;
        // Only moving neighbours are a reason for a pattern to grow.
        let is_outside = |&(&entry, (row, column)): &(&f64, (usize, usize))| {
            pattern.row(row).binary_search(&column).is_err()
                && exceeds(entry, self.difference_accuracy * size)
        };
        if !self.potential.in_crystal(self.mesh.crystal()).has_deformed_neighbours()
            && let Some((_, (row, _))) = matrix.iter().find(is_outside)
        {
            return Err(Flaw::Pattern { site: self.site_of(row) });
        }
        let assembled = product(&mut matrix, &along)?;
        match worst(&assembled, &claimed) {
            (row, error) if exceeds(error, self.difference_accuracy * size) => {
                Err(Flaw::Pattern { site: self.site_of(row) })
            }
            _ => Ok(()),
        }
    }

    /// The forces near `u` must derive from an energy: their Jacobian must be symmetric.
    pub fn conservative(&self, model: &dyn ForceField, u: &[f64]) -> Result<(), Flaw> {
        self.mesh.vectors(u)?;
        let (v, w, mut jacobian) =
            (direction(u.len(), 2.0), direction(u.len(), 3.0), model.jacobian(u)?);
        let image = product(&mut jacobian, &w)?;
        let size = dot(&image, &image).sqrt();
        if size == 0.0 {
            return Err(Flaw::Vacuous("the Jacobian vanishes"));
        }
        // v·Jw − w·Jv, for part of v.
        let mut defect = |part: Range<usize>| -> Result<f64, Flaw> {
            let mut v_part = vec![0.0; u.len()];
            v_part[part.clone()].copy_from_slice(&v[part]);
            Ok((dot(&v_part, &image) - dot(&w, &product(&mut jacobian, &v_part)?)).abs())
        };
        let mut part = 0..u.len();
        if !exceeds(defect(part.clone())?, self.difference_accuracy * size) {
            return Ok(());
        }
        while part.len() > 1 {
            let middle = part.start.midpoint(part.end);
            let is_left = defect(part.start..middle)? > defect(middle..part.end)?;
            part = if is_left { part.start..middle } else { middle..part.end };
        }
        Err(Flaw::NotConservative { site: self.site_of(part.start), defect: defect(part)? })
    }

    fn steps(&self) -> [f64; 5] {
        STEPS.map(|fraction| fraction * self.mesh.lattice().spacing())
    }
}

/// An irregular vector with entries from ½ to 1 in size, so that every unknown counts.
fn direction(len: usize, prime: f64) -> Vec<f64> {
    let entry = |k: usize| {
        let fraction = (((k + 1) as f64).powi(2) * prime.sqrt()).fract() - 0.5;
        fraction + 0.5f64.copysign(fraction)
    };
    (0..len).map(entry).collect()
}

fn shifted(u: &[f64], step: f64, along: &[f64]) -> Vec<f64> {
    u.iter().zip(along).map(|(u, d)| u + step * d).collect()
}

fn product(operator: &mut dyn Stiffness, vector: &[f64]) -> Result<Vec<f64>, EvalError> {
    let mut image = vec![0.0; vector.len()];
    operator.apply(vector, &mut image)?;
    Ok(image)
}

/// The entry at which `a − b` is largest, and its value.
fn worst(a: &[f64], b: &[f64]) -> (usize, f64) {
    let differences = a.iter().zip(b).map(|(a, b)| a - b).enumerate();
    differences.max_by(|p, q| p.1.abs().total_cmp(&q.1.abs())).unwrap_or((0, 0.0))
}
