//! A preconditioner that learns the soft modes of the states that a continuation passes.
//!
//! A defect has a few modes far softer than the crystal, and each costs every Krylov solve several
//! steps. With modes v that are orthonormal in T⁻¹, the operator T + Σ c v vᵀ lifts them into the
//! bulk of the spectrum. It stays symmetric and positive however rough the modes are.

use qc_core::{EvalError, Stiffness};

use crate::{
    Cause, Cost, Preconditioner,
    linear::dense::symmetric_eigenpairs,
    vector::{add, dot, scale},
};

const MOST_MODES: usize = 8;
/// Modes are lifted to this fraction of the top of the spectrum.
const TARGET: f64 = 0.3;

/// A vector, and a preconditioner's inverse times it.
pub(super) struct Mode {
    pub vector: Vec<f64>,
    pub dual: Vec<f64>,
}

pub(super) struct Deflated<'a> {
    base: &'a dyn Preconditioner,
    /// With duals for the base.
    modes: Vec<Mode>,
    boosts: Vec<f64>,
    /// The target and the least stiffness that is credited, both from the first state.
    levels: Option<[f64; 2]>,
}

impl<'a> Deflated<'a> {
    pub fn new(base: &'a dyn Preconditioner) -> Self {
        Self { base, modes: Vec::new(), boosts: Vec::new(), levels: None }
    }

    pub fn has_learned(&self) -> bool {
        self.levels.is_some()
    }

    /// Turns a mode's dual for this preconditioner into that for the base.
    pub fn to_base(&self, mut mode: Mode) -> Mode {
        let overlaps: Vec<f64> =
            self.modes.iter().map(|known| dot(&known.vector, &mode.dual)).collect();
        for ((known, boost), overlap) in self.modes.iter().zip(&self.boosts).zip(overlaps) {
            add(&mut mode.dual, boost * overlap, &known.dual);
        }
        mode
    }

    /// The inverse of [`to_base`](Self::to_base), for the softest mode.
    pub fn softest_seed(&self) -> Option<Vec<f64>> {
        let mut seed = self.modes.first()?.dual.clone();
        scale(&mut seed, (1.0 + self.boosts[0]).sqrt().recip());
        Some(seed)
    }

    /// Keeps the softest combinations of the known modes and the `candidates`, whose duals are for
    /// the base. `top` is the largest eigenvalue seen. Returns the least positive stiffness found.
    pub fn learn(
        &mut self,
        jacobian: &mut dyn Stiffness,
        candidates: Vec<Mode>,
        top: f64,
        cost: &mut Cost,
    ) -> Result<Option<f64>, Cause> {
        let mut basis = std::mem::take(&mut self.modes);
        self.boosts.clear();
        for mut new in candidates {
            let before = dot(&new.vector, &new.dual);
            for old in &basis {
                let overlap = dot(&old.dual, &new.vector);
                add(&mut new.vector, -overlap, &old.vector);
                add(&mut new.dual, -overlap, &old.dual);
            }
            let square = dot(&new.vector, &new.dual);
            if square > 1e-8 * before {
                [&mut new.vector, &mut new.dual]
                    .into_iter()
                    .for_each(|part| scale(part, square.sqrt().recip()));
                basis.push(new);
            }
        }
        let (mut image, mut projected) = (vec![0.0; jacobian.unknowns()], Vec::new());
        for mode in &basis {
            jacobian.apply(&mode.vector, &mut image)?;
            projected
                .push(basis.iter().map(|other| dot(&other.vector, &image)).collect::<Vec<_>>());
        }
        cost.products += basis.len();
        let pairs =
            symmetric_eigenpairs(basis.len(), &|i, j| 0.5 * (projected[i][j] + projected[j][i]))?;
        let Some(softest) = pairs.iter().find(|pair| pair.real > 0.0) else { return Ok(None) };
        // The critical mode's stiffness goes to zero, and a boost that followed it would swamp all else.
        let [target, floor] = *self.levels.get_or_insert([TARGET * top, 0.5 * softest.real]);
        for pair in pairs.iter().take(MOST_MODES).filter(|pair| pair.real.max(floor) < target) {
            let mut mode = Mode { vector: vec![0.0; image.len()], dual: vec![0.0; image.len()] };
            for (&weight, part) in pair.parts[0].iter().zip(&basis) {
                add(&mut mode.vector, weight, &part.vector);
                add(&mut mode.dual, weight, &part.dual);
            }
            self.modes.push(mode);
            self.boosts.push(target / pair.real.abs().max(floor) - 1.0);
        }
        Ok(Some(softest.real))
    }
}

impl Preconditioner for Deflated<'_> {
    fn apply(&self, residual: &[f64], correction: &mut [f64]) -> Result<(), EvalError> {
        self.base.apply(residual, correction)?;
        for (mode, boost) in self.modes.iter().zip(&self.boosts) {
            add(correction, boost * dot(&mode.vector, residual), &mode.vector);
        }
        Ok(())
    }
}
