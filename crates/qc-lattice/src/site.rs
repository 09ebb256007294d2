use std::{
    array,
    cmp::Ordering,
    fmt,
    ops::{Add, Mul, Neg, Sub},
};

/// A lattice site, or the step between two, in the lattice's own basis.
///
/// Sites are ordered row by row: the first coordinate varies fastest.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Site<const D: usize>(pub [i32; D]);

impl<const D: usize> Site<D> {
    /// The site whose coordinates are all zero.
    pub const ORIGIN: Self = Self([0; D]);

    /// The step along basis vector `axis`.
    pub fn unit(axis: usize) -> Self {
        Self(array::from_fn(|k| i32::from(k == axis)))
    }

    /// The edges of the canonical triangulation that leave a site: 2, 6 or 14 steps.
    pub fn edges() -> impl Iterator<Item = Self> {
        let forward = (1..1 << D).map(|bits| Self(array::from_fn(|k| bits >> k & 1)));
        forward.flat_map(|edge| [edge, -edge])
    }

    /// The fewest [`edges`](Self::edges) that add up to this step.
    pub fn hops(self) -> u32 {
        let (low, high) = self.0.iter().fold((0, 0), |(low, high), &n| (n.min(low), n.max(high)));
        high.abs_diff(low)
    }

    /// This step as a sum of edges of one canonical simplex, each with its multiplicity.
    ///
    /// The simplex is the one at the origin whose cone holds the step.
    pub fn along_edges(self) -> impl Iterator<Item = (i32, Self)> {
        let mut levels = [0; 4];
        levels[..D].copy_from_slice(&self.0);
        levels[..=D].sort_unstable();
        (0..D).filter(move |&k| levels[k] != levels[k + 1]).map(move |k| {
            let level = levels[k + 1];
            let edge = self.0.map(|n| i32::from(n >= level) - i32::from(0 >= level));
            (level.wrapping_sub(levels[k]), Self(edge))
        })
    }
}

impl<const D: usize> fmt::Debug for Site<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Site({:?})", self.0)
    }
}

impl<const D: usize> Ord for Site<D> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.iter().rev().cmp(other.0.iter().rev())
    }
}

impl<const D: usize> PartialOrd for Site<D> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<const D: usize> Add for Site<D> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(array::from_fn(|k| self.0[k].wrapping_add(other.0[k])))
    }
}

impl<const D: usize> Sub for Site<D> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(array::from_fn(|k| self.0[k].wrapping_sub(other.0[k])))
    }
}

impl<const D: usize> Neg for Site<D> {
    type Output = Self;

    fn neg(self) -> Self {
        Self::ORIGIN - self
    }
}

impl<const D: usize> Mul<i32> for Site<D> {
    type Output = Self;

    fn mul(self, factor: i32) -> Self {
        Self(self.0.map(|n| n.wrapping_mul(factor)))
    }
}

/// The sites whose lattice coordinates lie between two corners, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds<const D: usize> {
    /// The least value of each coordinate.
    pub min: Site<D>,
    /// The greatest value of each coordinate.
    pub max: Site<D>,
}

impl<const D: usize> Bounds<D> {
    pub(crate) const EMPTY: Self = Self { min: Site([1; D]), max: Site([0; D]) };

    /// The tightest bounds on some sites.
    pub fn around(sites: impl IntoIterator<Item = Site<D>>) -> Self {
        sites.into_iter().fold(Self::EMPTY, |all, site| all.hull(Self { min: site, max: site }))
    }

    /// The sites in order, row by row.
    pub fn sites(self) -> impl Iterator<Item = Site<D>> {
        std::iter::successors((!self.is_empty()).then_some(self.min), move |&(mut site)| {
            let axis = (0..D).find(|&k| site.0[k] < self.max.0[k])?;
            site.0[axis] += 1;
            site.0[..axis].copy_from_slice(&self.min.0[..axis]);
            Some(site)
        })
    }

    pub(crate) fn is_empty(self) -> bool {
        (0..D).any(|k| self.min.0[k] > self.max.0[k])
    }

    pub(crate) fn extent(self, axis: usize) -> f64 {
        (f64::from(self.max.0[axis]) - f64::from(self.min.0[axis]) + 1.0).max(0.0)
    }

    pub(crate) fn volume(self) -> f64 {
        (0..D).map(|axis| self.extent(axis)).product()
    }

    pub(crate) fn holds(self, site: Site<D>) -> bool {
        (0..D).all(|k| (self.min.0[k]..=self.max.0[k]).contains(&site.0[k]))
    }

    pub(crate) fn padded(self, steps: i32) -> Self {
        Self { min: self.min - Site([steps; D]), max: self.max + Site([steps; D]) }
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        match (self.is_empty(), other.is_empty()) {
            (true, _) => other,
            (_, true) => self,
            _ => self.merge(other, i32::min, i32::max),
        }
    }

    pub(crate) fn overlap(self, other: Self) -> Self {
        self.merge(other, i32::max, i32::min)
    }

    fn merge(self, other: Self, low: fn(i32, i32) -> i32, high: fn(i32, i32) -> i32) -> Self {
        Self {
            min: Site(array::from_fn(|k| low(self.min.0[k], other.min.0[k]))),
            max: Site(array::from_fn(|k| high(self.max.0[k], other.max.0[k]))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_the_sum_of_its_edges() {
        for step in (Bounds { min: Site([-3; 3]), max: Site([3; 3]) }).sites() {
            let sum = step.along_edges().fold(Site::ORIGIN, |sum, (n, edge)| sum + edge * n);
            assert_eq!(sum, step);
            assert!(step.along_edges().all(|(n, edge)| n > 0 && edge.hops() == 1));
            assert_eq!(step.along_edges().map(|(n, _)| n as u32).sum::<u32>(), step.hops());
        }
    }
}
