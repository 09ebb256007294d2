use crate::{Jet, Morse, PairPotential, PotentialError, TabulatedEam, error::positive, exp};

/// A many-body potential of the embedded-atom form: V = ½ Σ φ(r) + F(Σ ρ(r)).
///
/// As for a [`PairPotential`], mark the two functions of distance `#[inline(always)]`.
pub trait EmbeddedAtom: Send + Sync + 'static {
    /// The pair energy φ at distance `r`.
    fn pair(&self, r: f64) -> Jet;

    /// The electron density ρ that a neighbour at distance `r` contributes.
    fn density(&self, r: f64) -> Jet;

    /// The embedding energy F of an atom in the total density `rho`.
    fn embedding(&self, rho: f64) -> Jet;

    /// The distance from which φ and ρ are exactly zero, if there is one.
    fn cutoff(&self) -> Option<f64> {
        None
    }

    /// The greatest density at which F is known, if there is one. Beyond it evaluation fails.
    fn density_limit(&self) -> Option<f64> {
        None
    }

    /// The tables, if this potential is just those. They have kernels of their own.
    #[doc(hidden)]
    #[inline(always)]
    fn tables(&self) -> Option<&TabulatedEam> {
        None
    }
}

impl EmbeddedAtom for TabulatedEam {
    #[inline(always)]
    fn pair(&self, r: f64) -> Jet {
        self.pair_at(r)
    }

    #[inline(always)]
    fn density(&self, r: f64) -> Jet {
        self.density_at(r)
    }

    fn embedding(&self, rho: f64) -> Jet {
        self.embedding_at(rho)
    }

    fn cutoff(&self) -> Option<f64> {
        Some(self.cutoff)
    }

    fn density_limit(&self) -> Option<f64> {
        self.density_limit
    }

    #[inline(always)]
    fn tables(&self) -> Option<&TabulatedEam> {
        Some(self)
    }
}

/// An analytic embedded-atom model in reduced units.
///
/// φ = e^(−2α(r − 1)) − 2e^(−α(r − 1)), ρ = e^(−βr), and F = c ((ρ − ρ₀)² + (ρ − ρ₀)⁴).
/// The default is the usual test potential for the triangular lattice: α = 4, β = 3, c = 10 and
/// ρ₀ = 6e^(−2.7).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ExponentialEam {
    morse: Morse,
    decay: f64,
    strength: f64,
    preferred_density: f64,
}

impl ExponentialEam {
    /// Sets the pair part, and so α.
    pub fn with_pair(self, morse: Morse) -> Self {
        Self { morse, ..self }
    }

    /// Sets β.
    pub fn with_decay(self, decay: f64) -> Result<Self, PotentialError> {
        Ok(Self { decay: positive("density's decay rate", decay)?, ..self })
    }

    /// Sets c.
    pub fn with_strength(self, strength: f64) -> Result<Self, PotentialError> {
        Ok(Self { strength: positive("embedding strength", strength)?, ..self })
    }

    /// Sets ρ₀.
    pub fn with_preferred_density(self, density: f64) -> Result<Self, PotentialError> {
        Ok(Self { preferred_density: positive("preferred density", density)?, ..self })
    }
}

impl Default for ExponentialEam {
    fn default() -> Self {
        let morse = Morse::new(4.0).expect("4 is positive");
        Self { morse, decay: 3.0, strength: 10.0, preferred_density: 6.0 * exp(-2.7) }
    }
}

impl EmbeddedAtom for ExponentialEam {
    #[inline(always)]
    fn pair(&self, r: f64) -> Jet {
        self.morse.at(r) - 1.0
    }

    #[inline(always)]
    fn density(&self, r: f64) -> Jet {
        (-self.decay * Jet::variable(r)).exp()
    }

    fn embedding(&self, rho: f64) -> Jet {
        let square = (Jet::variable(rho) - self.preferred_density).powi(2);
        self.strength * (square + square * square)
    }
}
