use std::ops::{Add, Mul, Sub};

use qc_lattice::Site;
use smallvec::SmallVec;

/// A linear combination Σ c · (u(x + step) − u(x)) of displacements around a site x.
///
/// It stands in for the relative displacement of a bond. Build it with `+`, `-` and `*`.
#[derive(Clone, Debug, PartialEq)]
pub struct Difference<const D: usize> {
    pub(crate) parts: SmallVec<[Part<D>; 3]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Part<const D: usize> {
    pub coefficient: f64,
    pub step: Site<D>,
}

impl<const D: usize> Difference<D> {
    /// u(x + step) − u(x).
    #[inline]
    pub fn exact(step: Site<D>) -> Self {
        Self { parts: SmallVec::from_buf_and_len([Part { coefficient: 1.0, step }; 3], 1) }
    }

    /// The Cauchy–Born estimate of the same, from the edges of the canonical element at x into
    /// which `step` points.
    #[inline]
    pub fn extrapolated(step: Site<D>) -> Self {
        let mut parts = SmallVec::new();
        for (times, step) in step.along_edges() {
            parts.push(Part { coefficient: times.into(), step });
        }
        Self { parts }
    }
}

impl<const D: usize> Add for Difference<D> {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.parts.extend(other.parts);
        self
    }
}

impl<const D: usize> Sub for Difference<D> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.add(-1.0 * other)
    }
}

impl<const D: usize> Mul<Difference<D>> for f64 {
    type Output = Difference<D>;

    fn mul(self, mut difference: Difference<D>) -> Difference<D> {
        difference.parts.iter_mut().for_each(|part| part.coefficient *= self);
        difference
    }
}
