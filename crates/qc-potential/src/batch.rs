//! The sizes, buffers and instructions that the kernels share.

use pulp::Arch;

/// The most terms in one call: long enough to fill the pipelines, short enough for the L1 cache.
pub const BATCH: usize = 256;
/// The terms that `Potential::sample` takes at a time, in buffers on the stack.
pub(crate) const STRIDE: usize = 64;

/// The step of central differences, as a part of the cutoff. It balances truncation against rounding.
pub const DIFFERENCE_STEP: f64 = 1e-6;

/// Which machine instructions the kernels use. The results are the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Instructions {
    /// The widest vector instructions that the processor has, found at run time.
    #[default]
    Widest,
    /// Only those that the compilation target guarantees.
    Baseline,
}

/// Runs `work`, compiled for the chosen instructions. Everything it calls must be inlined.
#[inline(always)]
pub fn vectorised<R>(instructions: Instructions, work: impl FnOnce() -> R) -> R {
    match instructions {
        Instructions::Widest => Arch::new(),
        Instructions::Baseline => Arch::Scalar,
    }
    .dispatch(work)
}

/// A number for the pair energy, and one for the density.
pub type Both = [f64; 2];

/// Where `Potential::sample` puts a function of s and its derivatives, term by term.
#[derive(Debug)]
pub struct Sampled<'a> {
    /// The values.
    pub values: &'a mut [Both],
    /// The first derivatives.
    pub firsts: &'a mut [Both],
    /// The second derivatives, or nothing if they are not wanted.
    pub seconds: &'a mut [Both],
}
