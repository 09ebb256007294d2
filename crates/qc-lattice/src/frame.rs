use std::array;

use crate::Site;

/// Exact coordinates along `D` lattice vectors: integer numerators over one denominator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frame<const D: usize> {
    pub rows: [[i128; D]; D],
    /// The absolute determinant of the axes.
    pub denominator: i128,
    pub right_handed: bool,
}

impl<const D: usize> Frame<D> {
    /// `None` if the axes are dependent.
    pub fn new(axes: &[Site<D>; D]) -> Option<Self> {
        let padded: [[i128; 3]; 3] = array::from_fn(|a| {
            array::from_fn(|k| if a < D && k < D { axes[a].0[k].into() } else { (a == k).into() })
        });
        let cofactor = |a: usize, k: usize| {
            let (p, q) = (padded[(a + 1) % 3], padded[(a + 2) % 3]);
            p[(k + 1) % 3] * q[(k + 2) % 3] - p[(k + 2) % 3] * q[(k + 1) % 3]
        };
        let determinant: i128 = (0..3).map(|k| padded[0][k] * cofactor(0, k)).sum();
        (determinant != 0).then(|| Self {
            rows: array::from_fn(|a| array::from_fn(|k| determinant.signum() * cofactor(a, k))),
            denominator: determinant.abs(),
            right_handed: determinant > 0,
        })
    }

    pub fn numerator(&self, axis: usize, site: Site<D>) -> i128 {
        (0..D).map(|k| self.rows[axis][k] * i128::from(site.0[k])).sum()
    }

    /// The weights of the origin and of the axes' tips at `site`, times the denominator.
    pub fn barycentric(&self, site: Site<D>) -> [i128; 4] {
        let mut weights =
            array::from_fn(|k| if (1..=D).contains(&k) { self.numerator(k - 1, site) } else { 0 });
        weights[0] = self.denominator - weights.iter().sum::<i128>();
        weights
    }

    /// One correctly rounded division, so a site at 1/2 or 1/3 compares equal to that literal.
    pub fn coordinate(&self, axis: usize, site: Site<D>) -> f64 {
        to_float(self.numerator(axis, site)) / to_float(self.denominator)
    }
}

/// The direct conversion is a slow library call, and the values nearly always fit 64 bits.
pub(crate) fn to_float(value: i128) -> f64 {
    #[cold]
    #[inline(never)]
    fn wide(value: i128) -> f64 {
        value as f64
    }
    i64::try_from(value).map_or_else(|_| wide(value), |narrow| narrow as f64)
}
