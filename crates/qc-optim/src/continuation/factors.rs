//! The preconditioner of a step: the given one, with any core of the first state, or the factorised stiffness at the step's start.

use qc_core::{Blocks, ForceField, SparseMatrix, SparseStiffness, Sparsity, Stiffness};

use super::Factorization;
use crate::{
    Cause, Cholesky, Cost, Preconditioner,
    linear::{
        arnoldi::Inverse,
        factor::Lu,
        patch::{Patched, Seeds},
    },
};

/// The size of a matrix: its rows, and its entries.
#[derive(Clone, Copy)]
struct Size(usize, usize);

/// Up to this size a factorisation costs less than the Krylov steps that it saves.
const SMALL: Size = Size(8000, 300_000);
/// Beyond this size a factor could exhaust the memory, so it is no remedy.
const FEASIBLE: Size = Size(60_000, 5_000_000);
/// The columns whose entries are counted, to estimate those of the matrix.
const SAMPLES: usize = 8;

/// The bytes of the blocks, matrices and factors of a problem that is factorised from the start.
pub(super) fn estimated_memory(rows: usize, entries: usize) -> f64 {
    const BYTES_PER_ENTRY: f64 = 120.0;
    // The rows near a surface are shorter than those that were counted.
    if rows <= SMALL.0 && entries <= 2 * SMALL.1 {
        BYTES_PER_ENTRY * entries.min(SMALL.1) as f64
    } else {
        0.0
    }
}

pub(super) struct Factors<'a> {
    base: &'a dyn Preconditioner,
    patched: Option<Patched<'a>>,
    current: Option<Factor>,
    /// An earlier factor, whose ordering serves again if the pattern is the same.
    spare: Option<Factor>,
    /// For a model that does not know its blocks.
    probed: Option<SparseStiffness>,
}

pub(super) struct Factor {
    matrix: SparseMatrix,
    kind: Kind,
}

enum Kind {
    Symmetric(Box<Cholesky>),
    General(Box<Lu>),
}

impl Factorization {
    /// Whether to factorise from the start or, once iterations have `failed`, from now on.
    pub(super) fn applies(
        self,
        jacobian: &mut dyn Stiffness,
        has_failed: bool,
        cost: &mut Cost,
    ) -> Result<bool, Cause> {
        let (size, Size(rows, entries)) =
            (jacobian.unknowns(), if has_failed { FEASIBLE } else { SMALL });
        if self != Self::Automatic || size > rows {
            return Ok(self == Self::Always);
        }
        let (mut unit, mut column, mut found) = (vec![0.0; size], vec![0.0; size], 0);
        for sample in 0..SAMPLES {
            unit.fill(0.0);
            unit[(2 * sample + 1) * size / (2 * SAMPLES)] = 1.0;
            jacobian.apply(&unit, &mut column)?;
            found += column.iter().filter(|&&entry| entry != 0.0).count();
        }
        cost.products += SAMPLES;
        Ok(found * size <= entries * SAMPLES)
    }
}

impl Factor {
    pub fn inverse(&self) -> Inverse<'_> {
        match &self.kind {
            Kind::Symmetric(cholesky) => Inverse::Definite(&**cholesky),
            Kind::General(lu) => Inverse::General(&**lu),
        }
    }
}

impl<'a> Factors<'a> {
    pub fn new(base: &'a dyn Preconditioner) -> Self {
        Self { base, patched: None, current: None, spare: None, probed: None }
    }

    pub fn inverse(&self) -> Inverse<'_> {
        let base = self.patched.as_ref().map_or(self.base, |patched| patched);
        self.current.as_ref().map_or(Inverse::Definite(base), Factor::inverse)
    }

    pub fn has_factor(&self) -> bool {
        self.current.is_some()
    }

    /// Builds in the core that the load's `rate` acts on, and says whether there is one.
    pub fn patch(&mut self, rate: &[f64], jacobian: &mut dyn Stiffness, cost: &mut Cost) -> bool {
        self.patched =
            Seeds::of(rate).and_then(|seeds| Patched::new(self.base, &seeds, jacobian, cost));
        self.patched.is_some()
    }

    /// Makes a factor the preconditioner, or else the given one again.
    pub fn adopt(&mut self, factor: Option<Factor>) {
        self.spare = std::mem::replace(&mut self.current, factor).or(self.spare.take());
    }

    /// Fails with [`Cause::NotPositiveDefinite`] if a conservative model is unstable.
    pub fn factorize(
        &mut self,
        model: &dyn ForceField,
        stiffness: &mut dyn Stiffness,
        cost: &mut Cost,
    ) -> Result<Factor, Cause> {
        let matrix = match Blocks::assemble(stiffness) {
            Some(matrix) => matrix,
            None => {
                let pattern =
                    || model.sparsity().unwrap_or_else(|| Sparsity::dense(model.unknowns()));
                let probed = self.probed.get_or_insert_with(|| SparseStiffness::new(pattern()));
                probed.fill(&mut Counted(stiffness, cost))?.clone()
            }
        };
        cost.factorizations += 1;
        let is_same = |old: &Factor| {
            old.matrix.indices() == matrix.indices() && old.matrix.indptr() == matrix.indptr()
        };
        let mut kind = match self.spare.take().filter(is_same) {
            Some(old) => old.kind,
            None if model.is_conservative() => {
                Kind::Symmetric(Box::new(Cholesky::analyse(&matrix, 1)?))
            }
            None => Kind::General(Box::new(Lu::analyse(&matrix)?)),
        };
        let outcome = match &mut kind {
            Kind::Symmetric(cholesky) => cholesky.factorize(&matrix),
            Kind::General(lu) => lu.factorize(&matrix),
        };
        let factor = Factor { matrix, kind };
        match outcome {
            Ok(()) => Ok(factor),
            Err(cause) => {
                self.spare = Some(factor);
                Err(cause)
            }
        }
    }
}

struct Counted<'a>(&'a mut dyn Stiffness, &'a mut Cost);

impl Stiffness for Counted<'_> {
    fn unknowns(&self) -> usize {
        self.0.unknowns()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), qc_core::EvalError> {
        self.1.products += 1;
        self.0.apply(direction, product)
    }
}
