//! From a stiffness to its blocks, and to its matrix.

use crate::{Blocks, SparseMatrix, Stiffness};

impl Blocks {
    /// The matrix of `stiffness`, unless it does not know its blocks.
    pub fn assemble(stiffness: &mut dyn Stiffness) -> Option<SparseMatrix> {
        Self::assemble_rows(stiffness, |_| true)
    }

    /// The same with some rows only. The others are empty.
    pub fn assemble_rows(
        stiffness: &mut dyn Stiffness,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Option<SparseMatrix> {
        let size = stiffness.unknowns();
        let mut blocks = Self::new(size, is_wanted);
        stiffness.add_blocks(&mut blocks).then(|| blocks.sum(size))
    }

    /// Adds the blocks of `stiffness` with each row times its `weight`. Says whether it has any.
    pub fn add_weighted(
        &mut self,
        stiffness: &mut dyn Stiffness,
        weight: impl Fn(usize) -> f64,
    ) -> bool {
        self.weighted(weight, |blocks| stiffness.add_blocks(blocks))
    }
}
