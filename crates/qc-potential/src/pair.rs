use crate::{Jet, PotentialError, error::positive, exp};

/// The energy of two atoms as a function of their distance.
///
/// Mark [`at`](Self::at) `#[inline(always)]` and use [`exp`] or [`Jet`] arithmetic in it. It then
/// runs on vector instructions, like the built-in potentials.
///
/// ```
/// use qc_potential::{Jet, PairPotential, Potential};
///
/// struct Buckingham;
///
/// impl PairPotential for Buckingham {
///     #[inline(always)]
///     fn at(&self, r: f64) -> Jet {
///         let r = Jet::variable(r);
///         (12.0 * (1.0 - r)).exp() - 2.0 * r.powi(-6)
///     }
/// }
///
/// assert_eq!(Potential::pair(Buckingham).pair_energy(1.0).first, 0.0);
/// ```
pub trait PairPotential: Send + Sync + 'static {
    /// The energy at distance `r`, with its derivatives.
    fn at(&self, r: f64) -> Jet;

    /// The distance from which the energy is exactly zero, if there is one.
    fn cutoff(&self) -> Option<f64> {
        None
    }
}

/// The Morse potential (1 − exp(−α(r − 1)))², which is zero at its minimum r = 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Morse {
    alpha: f64,
}

impl Morse {
    /// The potential with stiffness parameter `alpha`.
    pub fn new(alpha: f64) -> Result<Self, PotentialError> {
        Ok(Self { alpha: positive("Morse parameter alpha", alpha)? })
    }
}

impl PairPotential for Morse {
    #[inline(always)]
    fn at(&self, r: f64) -> Jet {
        let alpha = self.alpha;
        let e = exp(alpha * (1.0 - r));
        Jet {
            value: (1.0 - e) * (1.0 - e),
            first: 2.0 * alpha * e * (1.0 - e),
            second: 2.0 * alpha * alpha * e * (2.0 * e - 1.0),
        }
    }
}

/// The Lennard-Jones potential r⁻¹² − 2r⁻⁶, with its minimum −1 at r = 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LennardJones;

impl PairPotential for LennardJones {
    #[inline(always)]
    fn at(&self, r: f64) -> Jet {
        let inverse = 1.0 / r;
        let inverse2 = inverse * inverse;
        let q = inverse2 * inverse2 * inverse2;
        Jet {
            value: q * (q - 2.0),
            first: 12.0 * q * (1.0 - q) * inverse,
            second: q * (156.0 * q - 84.0) * inverse2,
        }
    }
}

/// A pair potential measured from its value at the cutoff, and switched off smoothly before it.
///
/// Below the onset its forces are unchanged. The switch is the quintic with two continuous
/// derivatives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tapered<P> {
    inner: P,
    cutoff: f64,
    inverse_width: f64,
    shift: f64,
}

impl<P: PairPotential> Tapered<P> {
    /// Switches `inner` off between the distances `onset` and `cutoff`.
    pub fn new(inner: P, onset: f64, cutoff: f64) -> Result<Self, PotentialError> {
        let width = positive("taper's width", cutoff - positive("taper's onset", onset)?)?;
        Ok(Self { cutoff, inverse_width: 1.0 / width, shift: inner.at(cutoff).value, inner })
    }
}

impl<P: PairPotential> PairPotential for Tapered<P> {
    #[inline(always)]
    fn at(&self, r: f64) -> Jet {
        let value = ((self.cutoff - r) * self.inverse_width).clamp(0.0, 1.0);
        // Both derivatives of the quintic vanish at 0 and 1, so clamping the value is enough.
        let t = Jet { value, first: -self.inverse_width, second: 0.0 };
        (self.inner.at(r) - self.shift) * (t * t * t * (10.0 + t * (6.0 * t - 15.0)))
    }

    fn cutoff(&self) -> Option<f64> {
        Some(self.cutoff)
    }
}
