use std::ops::{Add, Div, Mul, Neg, Sub};

/// A function's value with its first two derivatives.
///
/// Arithmetic on jets applies the chain rule, so a formula written on [`Jet::variable`] gives its
/// own derivatives.
///
/// ```
/// use qc_potential::Jet;
///
/// let r = Jet::variable(2.0);
/// assert_eq!(3.0 * r * r + 1.0, Jet { value: 13.0, first: 12.0, second: 6.0 });
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Jet {
    /// The value.
    pub value: f64,
    /// The first derivative.
    pub first: f64,
    /// The second derivative.
    pub second: f64,
}

impl Jet {
    /// The function that is zero everywhere.
    pub const ZERO: Self = Self { value: 0.0, first: 0.0, second: 0.0 };

    /// The independent variable, at `value`.
    #[inline(always)]
    pub fn variable(value: f64) -> Self {
        Self { value, first: 1.0, second: 0.0 }
    }

    /// The exponential of this function, by [`exp`](crate::exp).
    #[inline(always)]
    pub fn exp(self) -> Self {
        let value = crate::exp(self.value);
        self.feed(Self { value, first: value, second: value })
    }

    /// Its square root.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let value = self.value.sqrt();
        let first = 0.5 / value;
        self.feed(Self { value, first, second: -2.0 * first * first * first })
    }

    /// Its reciprocal.
    #[inline(always)]
    pub fn recip(self) -> Self {
        let value = 1.0 / self.value;
        self.feed(Self { value, first: -value * value, second: 2.0 * value * value * value })
    }

    /// Its power. With a constant exponent this compiles to a few products.
    #[inline(always)]
    pub fn powi(self, exponent: i32) -> Self {
        let (x, n) = (self.value, f64::from(exponent));
        let below = |by: i32| if (0..by).contains(&exponent) { 0.0 } else { x.powi(exponent - by) };
        self.feed(Self { value: below(0), first: n * below(1), second: n * (n - 1.0) * below(2) })
    }

    /// The chain rule: `outer` holds the derivatives of the outer function at this one's value.
    #[inline(always)]
    pub(crate) fn feed(self, outer: Self) -> Self {
        Self {
            value: outer.value,
            first: outer.first * self.first,
            second: outer.second * self.first * self.first + outer.first * self.second,
        }
    }
}

macro_rules! operators {
    ($($Trait:ident $method:ident($a:ident: $A:ty, $b:ident: $B:ty) => $result:expr;)*) => {$(
        impl $Trait<$B> for $A {
            type Output = Jet;

            #[inline(always)]
            fn $method(self, $b: $B) -> Jet {
                let $a = self;
                $result
            }
        }
    )*};
}

operators! {
    Add add(a: Jet, b: Jet) => Jet {
        value: a.value + b.value,
        first: a.first + b.first,
        second: a.second + b.second,
    };
    Mul mul(a: Jet, b: Jet) => Jet {
        value: a.value * b.value,
        first: a.first * b.value + a.value * b.first,
        second: a.second * b.value + 2.0 * a.first * b.first + a.value * b.second,
    };
    Add add(a: Jet, b: f64) => Jet { value: a.value + b, ..a };
    Mul mul(a: Jet, b: f64) => Jet { value: a.value * b, first: a.first * b, second: a.second * b };
    Add add(a: f64, b: Jet) => b + a;
    Mul mul(a: f64, b: Jet) => b * a;
    Sub sub(a: Jet, b: Jet) => a.add(-b);
    Sub sub(a: Jet, b: f64) => a.add(-b);
    Sub sub(a: f64, b: Jet) => (-b).add(a);
    Div div(a: Jet, b: Jet) => a.mul(b.recip());
    Div div(a: Jet, b: f64) => a.mul(b.recip());
    Div div(a: f64, b: Jet) => b.recip().mul(a);
}

impl Neg for Jet {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}
