//! Rayleigh–Ritz on a growing subspace, for a pencil A v = θ B v whose B is symmetric and positive.
//!
//! Directions come from preconditioned residuals (Davidson), or from the last image (Lanczos and
//! Arnoldi). A restart keeps the wanted Ritz vectors, and needs no products.

use qc_core::{EvalError, Stiffness};

use crate::{
    Cause, Cost,
    linear::{
        arnoldi::Inverse,
        dense::{Ritz, eigenpairs, symmetric_eigenpairs},
    },
    vector::{add, dot, norm, scale},
};

const CAPACITY: usize = 32;
const MOST_GROWTH: usize = 600;

pub(crate) enum Pencil<'a> {
    /// T·J, for a preconditioner T. Its eigenvalues are not hidden among long waves, as J's are.
    Preconditioned { jacobian: &'a mut dyn Stiffness, inverse: Inverse<'a> },
    /// J itself.
    Plain { jacobian: &'a mut dyn Stiffness, inverse: Inverse<'a> },
    /// The ghost-force iteration's I − H⁻¹J, which needs no solve with H in this form.
    Iteration {
        hessian: &'a mut dyn Stiffness,
        jacobian: &'a mut dyn Stiffness,
        inverse: Inverse<'a>,
    },
}

/// A vector v, and B v.
pub(crate) type Direction = [Vec<f64>; 2];

fn product(
    operator: &mut dyn Stiffness,
    vector: &[f64],
    cost: &mut Cost,
) -> Result<Vec<f64>, Cause> {
    let mut image = vec![0.0; vector.len()];
    operator.apply(vector, &mut image)?;
    cost.products += 1;
    Ok(image)
}

impl Pencil<'_> {
    /// The direction that a residual points to.
    pub fn direction(&mut self, residual: Vec<f64>, cost: &mut Cost) -> Result<Direction, Cause> {
        match self {
            Self::Preconditioned { inverse: Inverse::General(_), .. } => self.weigh(residual, cost),
            Self::Preconditioned { inverse, .. } => Ok([inverse.times(&residual)?, residual]),
            Self::Plain { inverse, .. } | Self::Iteration { inverse, .. } => {
                let vector = inverse.times(&residual)?;
                self.weigh(vector, cost)
            }
        }
    }

    /// Adds B v to a vector. The inverse of a definite preconditioner is not known.
    pub fn weigh(&mut self, vector: Vec<f64>, cost: &mut Cost) -> Result<Direction, Cause> {
        let weighted = match self {
            Self::Iteration { hessian, .. } => product(*hessian, &vector, cost)?,
            _ => vector.clone(),
        };
        Ok([vector, weighted])
    }

    fn image(
        &mut self,
        [vector, weighted]: &Direction,
        cost: &mut Cost,
    ) -> Result<Vec<f64>, Cause> {
        match self {
            Self::Preconditioned { jacobian, inverse: inverse @ Inverse::General(_) } => {
                inverse.times(&product(*jacobian, vector, cost)?)
            }
            Self::Preconditioned { jacobian, .. } | Self::Plain { jacobian, .. } => {
                product(*jacobian, vector, cost)
            }
            Self::Iteration { jacobian, .. } => {
                let mut image = product(*jacobian, vector, cost)?;
                crate::vector::mix(-1.0, &mut image, 1.0, weighted);
                Ok(image)
            }
        }
    }

    /// The norm of a residual in the inverse of B, as far as its direction shows it.
    fn size(&self, residual: &[f64], [vector, weighted]: &Direction) -> f64 {
        match self {
            Self::Plain { .. } => norm(residual),
            _ => {
                dot(residual, vector).abs()
                    / dot(vector, weighted).abs().sqrt().max(f64::MIN_POSITIVE)
            }
        }
    }
}

pub(crate) struct Subspace<'a> {
    pub pencil: Pencil<'a>,
    is_symmetric: bool,
    /// The wanted Ritz values are those for which this is least.
    rank: fn(&Ritz) -> f64,
    /// Each v with B v and A v. They are orthonormal in B.
    basis: Vec<[Vec<f64>; 3]>,
    /// A in that basis, by rows.
    projected: Vec<Vec<f64>>,
    /// The largest magnitude of a Ritz value so far.
    pub top: f64,
    /// A direction in which B turned out not to be positive.
    pub indefinite: Option<Vec<f64>>,
}

impl<'a> Subspace<'a> {
    pub fn new(pencil: Pencil<'a>, is_symmetric: bool, rank: fn(&Ritz) -> f64) -> Self {
        Self {
            pencil,
            is_symmetric,
            rank,
            basis: vec![],
            projected: vec![],
            top: 0.0,
            indefinite: None,
        }
    }

    /// Adds what is new in a direction, and says whether anything was.
    pub fn insert(&mut self, mut direction: Direction, cost: &mut Cost) -> Result<bool, Cause> {
        let whole = dot(&direction[0], &direction[1]);
        if !whole.is_finite() {
            return Err(EvalError::NonFiniteResult.into());
        }
        let mut square = whole;
        // After heavy cancellation one pass leaves the new vector far from orthogonal.
        for _ in 0..2 {
            for old in &self.basis {
                let overlap = dot(&old[1], &direction[0]);
                direction.iter_mut().zip(old).for_each(|(new, old)| add(new, -overlap, old));
            }
            if std::mem::replace(&mut square, dot(&direction[0], &direction[1])) < 1e4 * square {
                break;
            }
        }
        if square.abs() <= 1e-10 * whole.abs() || self.basis.len() == direction[0].len() {
            return Ok(false);
        }
        if square < 0.0 {
            // A preconditioner is positive, so there this is rounding.
            if whole > 0.0 && !matches!(self.pencil, Pencil::Iteration { .. }) {
                return Ok(false);
            }
            [self.indefinite, _] = direction.map(Some);
            return Err(Cause::NotPositiveDefinite);
        }
        direction.iter_mut().for_each(|part| scale(part, square.sqrt().recip()));
        let image = self.pencil.image(&direction, cost)?;
        let [vector, weighted] = direction;
        self.push([vector, weighted, image]);
        Ok(true)
    }

    fn push(&mut self, new: [Vec<f64>; 3]) {
        let mut last = Vec::new();
        for (row, old) in self.projected.iter_mut().zip(&self.basis) {
            row.push(dot(&old[0], &new[2]));
            last.push(if self.is_symmetric { row[row.len() - 1] } else { dot(&new[0], &old[2]) });
        }
        last.push(dot(&new[0], &new[2]));
        self.projected.push(last);
        self.basis.push(new);
    }

    /// Takes a Krylov step from the newest vector, if there is room.
    pub fn extend(&mut self, cost: &mut Cost) -> Result<bool, Cause> {
        let Some(last) = self.basis.last().filter(|_| self.basis.len() < CAPACITY) else {
            return Ok(false);
        };
        let mut image = last[2].clone();
        if let Pencil::Preconditioned { .. } = self.pencil {
            // Cancelling after T is applied would let v and B v drift apart, further at each step.
            for old in &self.basis {
                let overlap = dot(&old[0], &image);
                add(&mut image, -overlap, &old[1]);
            }
        }
        let direction = self.pencil.direction(image, cost)?;
        self.insert(direction, cost)
    }

    /// The Ritz pairs, the most wanted first.
    pub fn ritz(&mut self) -> Result<Vec<Ritz>, Cause> {
        let solve = if self.is_symmetric { symmetric_eigenpairs } else { eigenpairs };
        let mut pairs = solve(self.basis.len(), &|i, j| self.projected[i][j])?;
        pairs.sort_by(|a, b| (self.rank)(a).total_cmp(&(self.rank)(b)));
        self.top = pairs.iter().map(Ritz::magnitude).fold(self.top, f64::max);
        if pairs.is_empty() { Err(Cause::Eigenvalue) } else { Ok(pairs) }
    }

    /// A combination of the vectors (0), of B times them (1), or of A times them (2).
    pub fn combine(&self, which: usize, coefficients: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.basis[0][0].len()];
        coefficients
            .iter()
            .zip(&self.basis)
            .for_each(|(&c, triple)| add(&mut sum, c, &triple[which]));
        sum
    }

    /// Refines the first `wanted` pairs, each until its residual is what `allowed` gives for its
    /// place among the Ritz pairs.
    pub fn converge(
        &mut self,
        wanted: usize,
        allowed: &dyn Fn(usize, &[Ritz]) -> f64,
        cost: &mut Cost,
    ) -> Result<Vec<Ritz>, Cause> {
        let rounding = if let Pencil::Plain { .. } = self.pencil { 1e-14 } else { 1e-10 };
        let mut pairs = self.ritz()?;
        // The last first: a pair that falls pushes the others back, to where they are still checked.
        let mut open = wanted.min(pairs.len());
        for _ in 0..MOST_GROWTH {
            let Some(place) = open.min(pairs.len()).checked_sub(1) else { return Ok(pairs) };
            let (mut size, mut directions) = (0.0, Vec::new());
            for residual in self.residuals(&pairs[place]) {
                let direction = self.pencil.direction(residual.clone(), cost)?;
                size = self.pencil.size(&residual, &direction).hypot(size);
                directions.push((direction, residual));
            }
            let mut has_grown = false;
            if size > allowed(place, &pairs).max(rounding * self.top) {
                if self.basis.len() >= CAPACITY {
                    self.restart(&pairs[..pairs.len().min(wanted + CAPACITY / 5)]);
                    pairs = self.ritz()?;
                }
                for (direction, residual) in directions {
                    // A nearly singular factor turns every residual into the vector that is there.
                    has_grown |= self.insert(direction, cost)?
                        || (matches!(self.pencil, Pencil::Plain { .. })
                            && self.insert([residual.clone(), residual], cost)?);
                }
            }
            if has_grown {
                pairs = self.ritz()?;
            } else {
                open = place;
            }
        }
        Err(Cause::Eigenvalue)
    }

    /// The real part of A v − θ B v, and any imaginary part.
    fn residuals(&self, ritz: &Ritz) -> Vec<Vec<f64>> {
        let [real, imaginary] = &ritz.parts;
        let part = |(ours, sign): (&Vec<f64>, f64)| {
            let other = if sign > 0.0 { imaginary } else { real };
            let mut residual = self.combine(2, ours);
            for ((ours, other), triple) in ours.iter().zip(other).zip(&self.basis) {
                add(&mut residual, sign * ritz.imaginary * other - ritz.real * ours, &triple[1]);
            }
            residual
        };
        [(real, 1.0), (imaginary, -1.0)].into_iter().take(ritz.dimension()).map(part).collect()
    }

    fn restart(&mut self, keep: &[Ritz]) {
        let mut kept: Vec<Vec<f64>> = Vec::new();
        for mut part in keep.iter().flat_map(|ritz| ritz.parts[..ritz.dimension()].iter().cloned())
        {
            for old in kept.iter().chain(&kept) {
                let overlap = dot(old, &part);
                add(&mut part, -overlap, old);
            }
            let length = norm(&part);
            scale(&mut part, length.recip());
            kept.extend((length > 1e-8).then_some(part));
        }
        let triples: Vec<_> =
            kept.iter().map(|part| [0, 1, 2].map(|which| self.combine(which, part))).collect();
        (self.basis, self.projected) = (Vec::new(), Vec::new());
        triples.into_iter().for_each(|triple| self.push(triple));
    }
}
