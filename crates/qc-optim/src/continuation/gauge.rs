//! Measuring how far a state is from instability.
//!
//! The measure is the leftmost eigenvalue of T·J, for the preconditioner T. It has the sign of J's
//! own and vanishes with it. Unlike J's, it is not hidden among long waves, so few steps find it.

use qc_core::{ForceField, SparseStiffness, Sparsity, Stiffness};

use super::{
    Factorization,
    deflation::{Deflated, Mode},
};
use crate::{
    Cause, Cholesky, Cost, Preconditioner,
    linear::{
        arnoldi::{Arnoldi, Inverse},
        dense::Ritz,
        factor::Lu,
    },
    vector::{dot, mix, noise},
};

/// Up to these sizes a factorisation costs less than the Krylov steps that it saves.
const SMALL_UNKNOWNS: usize = 8000;
const SMALL_ENTRIES: usize = 300_000;
/// Beyond these sizes a factor could exhaust the memory, so it is no remedy.
const FEASIBLE_UNKNOWNS: usize = 60_000;
const FEASIBLE_ENTRIES: usize = 5_000_000;
/// Without a pattern, a fill takes one product per unknown.
const SMALL_DENSE: usize = 200;

/// The residual that is accepted, relative to the eigenvalue.
const ACCURACY: f64 = 0.1;
/// An unsymmetric operator's eigenvalue can be wrong by many times the residual.
const UNSYMMETRIC_ACCURACY: f64 = 0.03;
/// A wrong sign would be built into the next LU factor, so with one, a reading must do far better
/// still. That is waived where a long basis would only tell apart the harmless cluster near 1.
const DOUBTFUL_ACCURACY: f64 = 1e-6;
const SHORT_BASIS: usize = 16;
const CLUSTER: f64 = 0.2;
/// How much noise joins the last mode in each start, so that no other mode can hide.
const NOISE: f64 = 0.3;
const LEAST_BASIS: usize = 8;
/// How many Ritz vectors of each measurement are offered to the deflation.
const CANDIDATES: usize = 5;
const QUICK: usize = 16;

pub(super) struct Gauge<'a> {
    deflated: Deflated<'a>,
    matrix: Option<SparseStiffness>,
    /// The inverse of the Jacobian at the last stable state, and a spare to factorise into.
    factor: Option<Factor>,
    spare: Option<Factor>,
    entries: [usize; 2],
    measurements: u64,
    is_symmetric: bool,
}

enum Factor {
    Symmetric(Box<Cholesky>),
    General(Box<Lu>),
}

pub(super) struct Reading {
    pub value: f64,
    pub mode: Vec<f64>,
}

impl<'a> Gauge<'a> {
    pub fn new(
        base: &'a dyn Preconditioner,
        model: &dyn ForceField,
        policy: Factorization,
    ) -> Self {
        let size = model.unknowns();
        let pattern = match policy {
            Factorization::Always => model.sparsity().or_else(|| Some(Sparsity::dense(size))),
            Factorization::Automatic if size <= SMALL_UNKNOWNS => (model.sparsity())
                .or_else(|| (size <= SMALL_DENSE).then(|| Sparsity::dense(size)))
                .filter(|pattern| pattern.entries() <= SMALL_ENTRIES),
            _ => None,
        };
        let matrix = pattern.map(SparseStiffness::new);
        Self {
            deflated: Deflated::new(base),
            matrix,
            factor: None,
            spare: None,
            entries: [0; 2],
            measurements: 0,
            is_symmetric: model.is_conservative(),
        }
    }

    /// Starts to factorise from the next [`rebase`](Self::rebase) on. Says whether that is new.
    pub fn escalate(&mut self, model: &dyn ForceField) -> bool {
        let is_new = self.matrix.is_none() && model.unknowns() <= FEASIBLE_UNKNOWNS;
        if is_new {
            self.matrix = model
                .sparsity()
                .filter(|pattern| pattern.entries() <= FEASIBLE_ENTRIES)
                .map(SparseStiffness::new);
        }
        is_new && self.matrix.is_some()
    }

    pub fn is_factorized(&self) -> bool {
        self.factor.is_some()
    }

    pub fn inverse(&self) -> Inverse<'_> {
        match &self.factor {
            Some(Factor::Symmetric(cholesky)) => Inverse::Definite(&**cholesky),
            Some(Factor::General(lu)) => Inverse::General(&**lu),
            None => Inverse::Definite(&self.deflated),
        }
    }

    /// Makes this Jacobian's inverse the preconditioner, if factorising is on, so that it reads 1.
    /// Says whether it did. On failure the old preconditioner stays.
    pub fn rebase(&mut self, jacobian: &mut dyn Stiffness, cost: &mut Cost) -> Result<bool, Cause> {
        let Some(matrix) = &mut self.matrix else { return Ok(false) };
        let matrix = matrix.fill(jacobian)?;
        cost.factorizations += 1;
        // A pattern only ever grows, so its size tells whether an ordering still fits it.
        self.spare.take_if(|_| self.entries[1] != matrix.nnz());
        let factor = match &mut self.spare {
            Some(factor) => factor,
            none if self.is_symmetric => {
                none.insert(Factor::Symmetric(Box::new(Cholesky::analyse(matrix, 1)?)))
            }
            none => none.insert(Factor::General(Box::new(Lu::analyse(matrix)?))),
        };
        self.entries[1] = matrix.nnz();
        match factor {
            Factor::Symmetric(cholesky) => cholesky.factorize(matrix)?,
            Factor::General(lu) => lu.factorize(matrix)?,
        }
        std::mem::swap(&mut self.factor, &mut self.spare);
        self.entries.reverse();
        Ok(true)
    }

    pub fn measure(
        &mut self,
        jacobian: &mut dyn Stiffness,
        krylov: &mut Arnoldi,
        cost: &mut Cost,
    ) -> Result<Reading, Cause> {
        self.measurements += 1;
        let mut seed = noise(jacobian.unknowns(), self.measurements);
        if let Some(softest) = self.deflated.softest_seed().filter(|_| !self.is_factorized()) {
            let length = krylov.start(self.inverse(), &seed)?;
            mix(NOISE / length, &mut seed, 1.0, &softest);
        }
        let accuracy = |basis: usize, value: f64| match (self.is_symmetric, self.is_factorized()) {
            (true, _) => ACCURACY,
            (false, true) if basis < SHORT_BASIS || value < CLUSTER => DOUBTFUL_ACCURACY,
            (false, _) => UNSYMMETRIC_ACCURACY,
        };
        let pairs = leftmost(jacobian, self.inverse(), accuracy, seed, krylov, cost)?;
        let mode = |ritz: &Ritz| {
            let mut vector = vec![0.0; jacobian.unknowns()];
            krylov.add_to(&mut vector, &ritz.parts[0]);
            Mode { vector, dual: krylov.seed(&ritz.parts[0]) }
        };
        if self.is_factorized() {
            return Ok(Reading { value: pairs[0].real, mode: mode(&pairs[0]).vector });
        }
        // Quick convergence shows that the deflation has nothing to learn.
        let wanted =
            if krylov.size() > QUICK || !self.deflated.has_learned() { CANDIDATES } else { 1 };
        let candidates: Vec<Mode> =
            pairs.iter().take(wanted).map(|ritz| self.deflated.to_base(mode(ritz))).collect();
        // Measured in the base's norm, readings stay comparable while the deflation changes.
        let Mode { vector, dual } = &candidates[0];
        let weight = dot(&pairs[0].parts[0], &pairs[0].parts[0]) / dot(vector, dual);
        let mut reading = Reading { value: pairs[0].real * weight, mode: vector.clone() };
        if wanted == 1 {
            return Ok(reading);
        }
        let softest =
            self.deflated.learn(jacobian, candidates, pairs[pairs.len() - 1].real, cost)?;
        // While all is stable, the softest mode may have been lifted past the one that was found.
        reading.value =
            softest.filter(|&softest| softest < 0.5 * reading.value).unwrap_or(reading.value);
        Ok(reading)
    }
}

/// The Ritz pairs of T·J, once the first has converged.
fn leftmost(
    jacobian: &mut dyn Stiffness,
    inverse: Inverse<'_>,
    accuracy: impl Fn(usize, f64) -> f64,
    mut seed: Vec<f64>,
    krylov: &mut Arnoldi,
    cost: &mut Cost,
) -> Result<Vec<Ritz>, Cause> {
    let cycles = if matches!(inverse, Inverse::Definite(_)) { 8 } else { 1 };
    for _ in 0..cycles {
        krylov.start(inverse, &seed)?;
        loop {
            let can_grow = krylov.extend(&mut |v, out| Ok(jacobian.apply(v, out)?), inverse)?;
            cost.products += 1;
            let size = krylov.size();
            if can_grow && (size < LEAST_BASIS || !size.is_multiple_of(2 + size / 16 * 2)) {
                continue;
            }
            let pairs = krylov.ritz_pairs()?;
            let first = pairs.first().ok_or(Cause::Eigenvalue)?;
            let floor = 1e-11 * krylov.entry(0, 0).abs();
            if krylov.residual(first) <= floor.max(accuracy(size, first.real) * first.magnitude()) {
                return Ok(pairs);
            }
            if !can_grow {
                seed = krylov.seed(&first.parts[0]);
                break;
            }
        }
    }
    Err(Cause::Eigenvalue)
}
