//! The generalised conjugate residual method (Eisenstat, Elman and Schultz), with a space that is
//! kept from one right-hand side to the next and may be given any directions to begin with.

use super::arnoldi::Inverse;
use crate::{
    Cause, Cost,
    vector::{add, dot, max_abs, norm, scale},
};

/// The most directions before a restart.
const CAPACITY: usize = 100;

/// Residuals are measured in the norm of the preconditioner T or, if that is not definite, after
/// preconditioning.
#[derive(Default)]
pub(crate) struct ResidualSpace {
    entries: Vec<Entry>,
    /// The first entries, which a restart keeps.
    kept: usize,
}

struct Entry {
    direction: Vec<f64>,
    /// The orthonormal part of the direction's image, and T times that.
    image: Vec<f64>,
    preconditioned: Vec<f64>,
    /// The direction's whole image, in terms of the entries up to this one.
    column: Vec<f64>,
}

/// A residual, and T times it.
pub(crate) struct Residual {
    pub plain: Vec<f64>,
    preconditioned: Vec<f64>,
}

impl Residual {
    pub fn new(plain: Vec<f64>, inverse: Inverse<'_>) -> Result<Self, Cause> {
        Ok(Self { preconditioned: inverse.times(&plain)?, plain })
    }

    pub fn largest(&self) -> f64 {
        max_abs(&self.plain)
    }

    pub fn norm(&self, inverse: Inverse<'_>) -> f64 {
        dot(&self.preconditioned, self.measured(inverse)).abs().sqrt()
    }

    fn measured(&self, inverse: Inverse<'_>) -> &[f64] {
        if let Inverse::Definite(_) = inverse { &self.plain } else { &self.preconditioned }
    }

    /// Takes out the part along an entry's image, and returns its size.
    fn remove(&mut self, entry: &Entry, inverse: Inverse<'_>) -> f64 {
        let part = dot(&entry.preconditioned, self.measured(inverse));
        add(&mut self.plain, -part, &entry.image);
        add(&mut self.preconditioned, -part, &entry.preconditioned);
        part
    }
}

/// From a preconditioned residual, a direction and its image.
pub(crate) type Grow<'a> = dyn FnMut(&[f64], &mut Cost) -> Result<[Vec<f64>; 2], Cause> + 'a;

impl ResidualSpace {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Adds a direction that restarts will keep.
    pub fn augment(&mut self, pair: [Vec<f64>; 2], inverse: Inverse<'_>) -> Result<(), Cause> {
        self.insert(pair, inverse)?;
        self.kept = self.entries.len();
        Ok(())
    }

    /// Says whether the image was new.
    fn insert(
        &mut self,
        [direction, image]: [Vec<f64>; 2],
        inverse: Inverse<'_>,
    ) -> Result<bool, Cause> {
        let (mut image, mut column) = (image, vec![0.0; self.entries.len()]);
        if let Inverse::Definite(_) = inverse {
            // The overlaps do not need T times the image, so that is taken of what is left.
            for (part, entry) in column.iter_mut().zip(&self.entries) {
                *part = dot(&entry.preconditioned, &image);
                add(&mut image, -*part, &entry.image);
            }
        }
        let mut image = Residual::new(image, inverse)?;
        let mut length = image.norm(inverse);
        let whole = length.hypot(norm(&column));
        let mut before = if let Inverse::Definite(_) = inverse { whole } else { f64::INFINITY };
        // After heavy cancellation one pass leaves the new image far from orthogonal.
        for _ in 0..2 {
            if before < 1e3 * length {
                break;
            }
            for (part, entry) in column.iter_mut().zip(&self.entries) {
                *part += image.remove(entry, inverse);
            }
            before = std::mem::replace(&mut length, image.norm(inverse));
        }
        if !whole.is_finite() {
            return Err(qc_core::EvalError::NonFiniteResult.into());
        }
        if length <= 1e-12 * whole {
            return Ok(false);
        }
        column.push(length);
        let Residual { plain: mut image, mut preconditioned } = image;
        [&mut image, &mut preconditioned].into_iter().for_each(|part| scale(part, 1.0 / length));
        self.entries.push(Entry { direction, image, preconditioned, column });
        Ok(true)
    }

    /// Adds to `solution` until the residual `is_small`. Says whether that took at most `limit`
    /// new directions; a space that cannot grow has done what rounding allows.
    pub fn solve(
        &mut self,
        (grow, inverse): (&mut Grow<'_>, Inverse<'_>),
        mut residual: Residual,
        is_small: &dyn Fn(&Residual) -> bool,
        solution: &mut [f64],
        limit: usize,
        cost: &mut Cost,
    ) -> Result<bool, Cause> {
        let mut parts: Vec<f64> =
            self.entries.iter().map(|entry| residual.remove(entry, inverse)).collect();
        let mut is_stagnant = false;
        for _ in 0..limit {
            if is_small(&residual) {
                self.combine(parts, solution);
                return Ok(true);
            }
            // A residual that stays as it was would give the same direction again.
            let last = self.entries.last().filter(|_| is_stagnant);
            let pair =
                grow(last.map_or(&residual.preconditioned, |last| &last.preconditioned), cost)?;
            if self.entries.len() == CAPACITY {
                self.combine(std::mem::replace(&mut parts, vec![0.0; self.kept]), solution);
                self.entries.truncate(self.kept);
            }
            if !self.insert(pair, inverse)? {
                if std::mem::replace(&mut is_stagnant, true) {
                    self.combine(parts, solution);
                    return Ok(true);
                }
                continue;
            }
            parts.push(residual.remove(&self.entries[parts.len()], inverse));
            is_stagnant = parts[parts.len() - 1].abs() < 0.1 * residual.norm(inverse);
        }
        Ok(false)
    }

    fn combine(&self, mut parts: Vec<f64>, solution: &mut [f64]) {
        for (k, entry) in self.entries.iter().enumerate().rev() {
            let weight = parts[k] / entry.column[k];
            parts[..k].iter_mut().zip(&entry.column).for_each(|(part, of)| *part -= weight * of);
            add(solution, weight, &entry.direction);
        }
    }
}
