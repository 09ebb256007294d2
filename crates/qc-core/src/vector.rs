//! Vector operations, on the widest instructions. Sums have a fixed order on all of them.

use pulp::Arch;

const LANES: usize = 32;

/// The bound makes the closure `FnOnce` itself. Otherwise a shim would keep it from being inlined.
#[inline(always)]
fn dispatch<R>(work: impl FnOnce() -> R) -> R {
    Arch::new().dispatch(work)
}

macro_rules! vectorised {
    ($body:expr) => {
        dispatch(
            #[inline(always)]
            || $body,
        )
    };
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised!({
        let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
        let mut sums = [0.0; LANES];
        for (a, b) in a.iter().zip(b) {
            for k in 0..LANES {
                sums[k] += a[k] * b[k];
            }
        }
        a_rest.iter().zip(b_rest).map(|(a, b)| a * b).chain(sums).sum()
    })
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    norm(&a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>())
}

/// The largest magnitude, or NaN if any entry is: their bit patterns sort that way.
pub fn max_abs(a: &[f64]) -> f64 {
    vectorised!(f64::from_bits(a.iter().fold(0, |most, a| most.max(a.abs().to_bits()))))
}

/// y += factor · x
pub fn add(y: &mut [f64], factor: f64, x: &[f64]) {
    vectorised!(add_inlined(y, factor, x));
}

/// The same on the caller's instructions, for the inside of a kernel.
#[inline(always)]
pub fn add_inlined(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

/// y = keep · y + factor · x
pub fn mix(keep: f64, y: &mut [f64], factor: f64, x: &[f64]) {
    vectorised!(y.iter_mut().zip(x).for_each(|(y, x)| *y = keep * *y + factor * x));
}

/// out = base + factor · x
pub fn offset(out: &mut [f64], base: &[f64], factor: f64, x: &[f64]) {
    vectorised!(out.iter_mut().zip(base).zip(x).for_each(|((out, b), x)| *out = b + factor * x));
}

pub fn scale(y: &mut [f64], factor: f64) {
    vectorised!(y.iter_mut().for_each(|y| *y *= factor));
}

/// Reproducible noise in (−1, 1), by SplitMix64, to start eigenvalue iterations.
pub fn noise(len: usize, seed: u64) -> Vec<f64> {
    let hash = |n: u64| {
        let z = (n + (seed << 40)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        (z ^ (z >> 31)) as i64 as f64 / i64::MAX as f64
    };
    (1..=len as u64).map(hash).collect()
}
