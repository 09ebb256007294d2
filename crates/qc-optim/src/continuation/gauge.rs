//! Measuring how far a state is from instability.
//!
//! The measure is the leftmost eigenvalue of T·J, for the preconditioner T. It has the sign of J's
//! own and vanishes with it. Unlike J's, it is not hidden among long waves, so few steps find it.

use qc_core::{ForceField, SparseStiffness, Sparsity, Stiffness};

use super::Factorization;
use crate::{
    Cause, Cholesky, Cost, Preconditioner,
    linear::{
        arnoldi::{Arnoldi, Inverse},
        factor::Lu,
    },
    vector::{add, dot, noise, scale},
};

/// Up to these sizes a factorisation costs less than the Krylov steps that it saves.
const SMALL_UNKNOWNS: usize = 8000;
const SMALL_ENTRIES: usize = 300_000;
/// Without a pattern, a fill takes one product per unknown.
const SMALL_DENSE: usize = 200;

/// The residual that is accepted, relative to the eigenvalue.
const ACCURACY: f64 = 0.05;
/// How much noise joins the last mode in each start, so that no other mode can hide.
const NOISE: f64 = 0.3;
const LEAST_BASIS: usize = 8;

pub(super) struct Gauge<'a> {
    base: &'a dyn Preconditioner,
    matrix: Option<SparseStiffness>,
    /// The inverse of the Jacobian at the last stable state, and a spare to factorise into.
    factor: Option<Factor>,
    spare: Option<Factor>,
    seed: Option<Vec<f64>>,
    measurements: u64,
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
        Self { base, matrix, factor: None, spare: None, seed: None, measurements: 0 }
    }

    /// Starts to factorise from the next [`rebase`](Self::rebase) on. Says whether that is new.
    pub fn escalate(&mut self, model: &dyn ForceField) -> bool {
        let is_new = self.matrix.is_none();
        if is_new {
            self.matrix = model.sparsity().map(SparseStiffness::new);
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
            None => Inverse::Definite(self.base),
        }
    }

    /// Makes this Jacobian's inverse the preconditioner, if factorising is on, so that it reads 1.
    /// Says whether it did. On failure the old preconditioner stays.
    pub fn rebase(
        &mut self,
        jacobian: &mut dyn Stiffness,
        symmetric: bool,
        cost: &mut Cost,
    ) -> Result<bool, Cause> {
        let Some(matrix) = &mut self.matrix else { return Ok(false) };
        let matrix = matrix.fill(jacobian)?;
        cost.factorizations += 1;
        let factor = match &mut self.spare {
            Some(factor) => factor,
            none if symmetric => {
                none.insert(Factor::Symmetric(Box::new(Cholesky::analyse(matrix, 1)?)))
            }
            none => none.insert(Factor::General(Box::new(Lu::analyse(matrix)?))),
        };
        match factor {
            Factor::Symmetric(cholesky) => cholesky.factorize(matrix)?,
            Factor::General(lu) => lu.factorize(matrix)?,
        }
        std::mem::swap(&mut self.factor, &mut self.spare);
        self.seed = None;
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
        let mut mode = vec![0.0; seed.len()];
        if let Some(last) = self.seed.take() {
            self.inverse().get().apply(&seed, &mut mode)?;
            let length = dot(&seed, &mode).sqrt();
            scale(&mut seed, NOISE / length);
            add(&mut seed, 1.0, &last);
        }
        let inverse = self.inverse();
        let is_definite = matches!(inverse, Inverse::Definite(_));
        for _restart in 0..if is_definite { 8 } else { 1 } {
            krylov.start(inverse, &seed)?;
            let (ritz, converged) = loop {
                let can_grow = krylov.extend(&mut |v, out| Ok(jacobian.apply(v, out)?), inverse)?;
                cost.products += 1;
                let size = krylov.size();
                if can_grow
                    && (size < LEAST_BASIS || !size.is_multiple_of(if size < 48 { 4 } else { 12 }))
                {
                    continue;
                }
                let ritz = krylov.ritz_pairs()?.into_iter().next().ok_or(Cause::Eigenvalue)?;
                let floor = 1e-11 * krylov.entry(0, 0).abs();
                let converged = krylov.residual(&ritz) <= floor.max(ACCURACY * ritz.magnitude());
                if converged || !can_grow {
                    break (ritz, converged);
                }
            };
            seed = krylov.seed(&ritz.parts[0]);
            if converged {
                mode.fill(0.0);
                krylov.add_to(&mut mode, &ritz.parts[0]);
                self.seed = is_definite.then_some(seed);
                return Ok(Reading { value: ritz.real, mode });
            }
        }
        Err(Cause::Eigenvalue)
    }
}
