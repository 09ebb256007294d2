pub(crate) use qc_core::vector::add_inlined as add;

/// A sum that keeps what each addition rounds away (Knuth's two-sum). In a strained body of 10⁹
/// sites, a plain sum over the elements would lose the fifth digit of a defect's energy.
#[derive(Clone, Copy, Default)]
pub(crate) struct CompensatedSum {
    sum: f64,
    lost: f64,
}

impl CompensatedSum {
    #[inline]
    pub fn add(&mut self, value: f64) {
        let sum = self.sum + value;
        let taken = sum - self.sum;
        self.lost += (self.sum - (sum - taken)) + (value - taken);
        self.sum = sum;
    }

    pub fn value(self) -> f64 {
        self.sum + self.lost
    }
}

impl FromIterator<f64> for CompensatedSum {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut sum = Self::default();
        values.into_iter().for_each(|value| sum.add(value));
        sum
    }
}

#[inline(always)]
pub(crate) fn dot<const C: usize>(a: &[f64; C], b: &[f64; C]) -> f64 {
    (1..C).fold(a[0] * b[0], |sum, c| sum + a[c] * b[c])
}
