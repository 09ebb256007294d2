//! Stroh's formalism without his roots, which coincide in an isotropic plane.
//!
//! Every solution is u = Re[A f(x + yP) q], with the stress function Re[f(x + yP) q], for two 3 × 3
//! matrices A and P (Ting, *Anisotropic Elasticity*). They span the invariant subspace of the fundamental
//! matrix N that its sign function gives. With W = (P − i)/(P + i), x + yP is r e^(iθ) (1 − e^(−2iθ) W)/(1 − W),
//! so f is a power series in W. That converges for any stable crystal, and leaves the branch to θ alone.

use nalgebra::{Complex, Matrix3, Matrix6, Vector3};
use qc_lattice::{Matrix, Vector};
use qc_potential::{Elasticity, PotentialError};

type Number = Complex<f64>;

const MOST_ITERATIONS: usize = 100;
const MOST_TERMS: usize = 5000;

#[derive(Clone, Debug)]
pub(super) struct Stroh {
    a: Matrix3<Number>,
    w: Matrix3<Number>,
}

/// The coefficients of a polynomial in e^(−2iθ), the constant first.
#[derive(Clone, Debug)]
pub(super) struct Series(Vec<Vector3<Number>>);

impl Stroh {
    pub fn new(elasticity: &Elasticity) -> Result<Self, PotentialError> {
        elasticity.loading(Matrix::zeros())?;
        let unit = elasticity.entry([0; 4]);
        // A component that cannot move is given an isotropic stiffness of its own.
        let block = |j, l| {
            Matrix::from_fn(|i, k| match i.max(k) < elasticity.components() {
                true => elasticity.entry([i, j, k, l]) / unit,
                false => f64::from(i == k && j == l),
            })
        };
        let (r, inverse) =
            (block(0, 1), block(1, 1).try_inverse().ok_or(PotentialError::Unstable)?);
        let blocks = [
            [-inverse * r.transpose(), inverse],
            [r * inverse * r.transpose() - block(0, 0), -r * inverse],
        ];
        let mut sign = Matrix6::from_fn(|i, k| blocks[i / 3][k / 3][(i % 3, k % 3)]);
        let mut iterations = 0..MOST_ITERATIONS;
        while (sign * sign + Matrix6::identity()).norm() > 1e-13 * sign.norm_squared() {
            sign = 0.5
                * (sign
                    - iterations.next().and(sign.try_inverse()).ok_or(PotentialError::Unstable)?);
        }
        let (one, i) = (Matrix3::<Number>::identity(), Number::i());
        let part = |row| sign.fixed_view::<3, 3>(row, 0).map(|entry| -i * entry);
        let a = (one + part(0)) * part(3).try_inverse().ok_or(PotentialError::Unstable)?;
        let p = blocks[1][0].map(Number::from) * a + blocks[1][1].map(Number::from);
        let w = (p - one * i) * (p + one * i).try_inverse().ok_or(PotentialError::Unstable)?;
        Ok(Self { a: a / Number::from(unit), w })
    }

    /// −Im A, which is symmetric and positive: the inverse of Barnett and Lothe's L.
    pub fn compliance(&self) -> Matrix {
        self.a.map(|entry| -entry.im)
    }

    /// A c₀ q, A c₁ W q, A c₂ W² q and so on, where `ratio(k)` is cₖ₊₁/cₖ and c₀ is 1.
    fn terms(&self, q: Vector3<Number>, ratio: impl Fn(f64) -> f64) -> Vec<Vector3<Number>> {
        let mut k = -1.0;
        let next = |term: &Vector3<Number>| {
            k += 1.0;
            Some(self.w * term * Number::from(ratio(k)))
                .filter(|term| term.norm() > 1e-16 * q.norm())
        };
        std::iter::successors(Some(q), next).take(MOST_TERMS).collect()
    }

    /// A q, and the series of A ln(1 − e^(−2iθ) W) q.
    pub fn logarithm(&self, q: Vector) -> (Vector3<Number>, Series) {
        let terms =
            self.terms(q.map(Number::from), |k| if k == 0.0 { -1.0 } else { k / (k + 1.0) });
        let mut series: Vec<_> = terms.iter().map(|term| self.a * term).collect();
        (std::mem::take(&mut series[0]), Series(series))
    }

    /// The series of A √((1 − e^(−2iθ) W)/(1 − W)) q.
    pub fn root(&self, q: Vector) -> Series {
        let scaled = self.terms(q.map(Number::from), |k| (k + 0.5) / (k + 1.0)).iter().sum();
        Series(
            self.terms(scaled, |k| (k - 0.5) / (k + 1.0))
                .iter()
                .map(|term| self.a * term)
                .collect(),
        )
    }
}

impl Series {
    pub fn at(&self, angle: f64) -> Vector3<Number> {
        let turn = Number::new((2.0 * angle).cos(), -(2.0 * angle).sin());
        self.0.iter().rev().fold(Vector3::zeros(), |sum, term| sum * turn + term)
    }
}
