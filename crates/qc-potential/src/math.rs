use std::f64::consts::LOG2_E;

/// Adding this to a number of modest size rounds it and leaves the integer in the low bits.
pub(crate) const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// The exponential, without branches or calls, so that loops over it use vector instructions.
///
/// Use it in place of [`f64::exp`] in a potential. It is within 2 ulp for |x| ≤ 708, and constant
/// beyond. It avoids fused multiply-add, so every instruction set gives the same bits.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    // ln 2 in two parts; the first has 21 trailing zero bits, so n times it is exact.
    const LN2_HIGH: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
    const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    const C: [f64; 14] = {
        let (mut inverse_factorials, mut k) = ([1.0; 14], 2);
        while k < 14 {
            inverse_factorials[k] = inverse_factorials[k - 1] / k as f64;
            k += 1;
        }
        inverse_factorials
    };
    let x = x.clamp(-708.0, 708.0);
    let rounded = x * LOG2_E + ROUNDER;
    let n = rounded - ROUNDER;
    let r = (x - n * LN2_HIGH) - n * LN2_LOW;
    // Taylor's series in Estrin's arrangement, which has short chains of dependence.
    let r2 = r * r;
    let r4 = r2 * r2;
    let low = (C[2] + C[3] * r) + (C[4] + C[5] * r) * r2;
    let middle = (C[6] + C[7] * r) + (C[8] + C[9] * r) * r2;
    let high = (C[10] + C[11] * r) + (C[12] + C[13] * r) * r2;
    let series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    series * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    #[test]
    fn exp_is_within_two_ulp() {
        for x in (-70_000..70_000).map(|n| f64::from(n) * 0.010_113) {
            assert!(super::exp(x).to_bits().abs_diff(x.exp().to_bits()) <= 2, "at {x}");
        }
        assert!(super::exp(f64::NAN).is_nan());
        assert!(super::exp(-1e300) < 1e-300);
    }
}
