//! The vectorised inner loops of a potential.
//!
//! They take squared in-plane lengths s, and give derivatives with respect to s, so that a force
//! is twice the slope times the bond vector and needs no further division.

use crate::{
    EmbeddedAtom, Instructions, Jet, PairPotential, TabulatedEam,
    batch::{BATCH, STRIDE, Sampled, vectorised},
    tabulated::Lookup,
};

/// The atoms of a column that lie at one distance from the plane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    /// The square of that distance.
    pub height_squared: f64,
    /// How many atoms there are.
    pub atoms: f64,
}

/// A function of s on a batch.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct Samples {
    /// Its values.
    pub value: [f64; BATCH],
    /// Its first derivatives.
    pub first: [f64; BATCH],
    /// Its second derivatives, if they were asked for.
    pub second: [f64; BATCH],
}

/// The results for a batch.
#[derive(Clone, Debug)]
#[repr(C)]
pub struct Radial {
    /// The pair energy.
    pub pair: Samples,
    /// The electron density, for a many-body potential.
    pub density: Samples,
    distances: [f64; BATCH],
    slopes: [f64; BATCH],
    lookup: Lookup,
}

impl Default for Radial {
    fn default() -> Self {
        let zeros = Samples { value: [0.0; BATCH], first: [0.0; BATCH], second: [0.0; BATCH] };
        Self {
            pair: zeros.clone(),
            density: zeros,
            distances: [0.0; BATCH],
            slopes: [0.0; BATCH],
            lookup: Lookup::ZERO,
        }
    }
}

/// The highest derivative that is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// For forces.
    First,
    /// For stiffnesses.
    Second,
}

/// A potential without its type. The dynamic call is made once a batch.
pub(crate) trait Erased: EmbeddedAtom {
    fn is_many_body(&self) -> bool;

    fn sample(&self, with: Instructions, s: &[f64], out: Sampled<'_>);

    fn radial(
        &self,
        with: Instructions,
        levels: &[Level],
        s: &[f64],
        order: Order,
        out: &mut Radial,
    );
}

/// A pair potential as an embedded-atom model without a density.
pub(crate) struct PairOnly<P>(pub P);

impl<P: PairPotential> EmbeddedAtom for PairOnly<P> {
    #[inline(always)]
    fn pair(&self, r: f64) -> Jet {
        self.0.at(r)
    }

    fn density(&self, _: f64) -> Jet {
        Jet::ZERO
    }

    fn embedding(&self, _: f64) -> Jet {
        Jet::ZERO
    }

    fn cutoff(&self) -> Option<f64> {
        self.0.cutoff()
    }
}

pub(crate) struct Compiled<E, const MANY_BODY: bool>(pub E);

impl<E: EmbeddedAtom, const MANY_BODY: bool> EmbeddedAtom for Compiled<E, MANY_BODY> {
    fn pair(&self, r: f64) -> Jet {
        self.0.pair(r)
    }

    fn density(&self, r: f64) -> Jet {
        self.0.density(r)
    }

    fn embedding(&self, rho: f64) -> Jet {
        self.0.embedding(rho)
    }

    fn cutoff(&self) -> Option<f64> {
        self.0.cutoff()
    }

    fn density_limit(&self) -> Option<f64> {
        self.0.density_limit()
    }

    fn tables(&self) -> Option<&TabulatedEam> {
        self.0.tables()
    }
}

impl<E: EmbeddedAtom, const MANY_BODY: bool> Erased for Compiled<E, MANY_BODY> {
    fn is_many_body(&self) -> bool {
        MANY_BODY
    }

    #[inline(never)]
    fn sample(&self, with: Instructions, s: &[f64], out: Sampled<'_>) {
        vectorised(
            with,
            #[inline(always)]
            || match out.seconds.is_empty() {
                true => self.sample_to::<false>(s, out),
                false => self.sample_to::<true>(s, out),
            },
        );
    }

    #[inline(never)]
    fn radial(
        &self,
        with: Instructions,
        levels: &[Level],
        s: &[f64],
        order: Order,
        out: &mut Radial,
    ) {
        vectorised(
            with,
            #[inline(always)]
            || {
                for (k, &level) in levels.iter().enumerate() {
                    match (order, k) {
                        (Order::First, 0) => self.level::<false, false>(level, s, out),
                        (Order::First, _) => self.level::<false, true>(level, s, out),
                        (Order::Second, 0) => self.level::<true, false>(level, s, out),
                        (Order::Second, _) => self.level::<true, true>(level, s, out),
                    }
                }
            },
        );
    }
}

impl<E: EmbeddedAtom, const MANY_BODY: bool> Compiled<E, MANY_BODY> {
    #[inline(always)]
    fn sample_to<const SECOND: bool>(&self, squares: &[f64], out: Sampled<'_>) {
        let tables = self.0.tables();
        let (mut distances, mut slopes) = ([0.0; STRIDE], [0.0; STRIDE]);
        for (squares, start) in squares.chunks(STRIDE).zip((0..).step_by(STRIDE)) {
            let len = squares.len();
            for (k, square) in squares.iter().enumerate() {
                distances[k] = square.sqrt();
                slopes[k] = 0.5 / distances[k];
            }
            let (values, firsts) =
                (&mut out.values[start..][..len], &mut out.firsts[start..][..len]);
            let seconds = if SECOND { &mut out.seconds[start..][..len] } else { &mut [] };
            if let Some(tables) = tables {
                let out = Sampled { values, firsts, seconds };
                tables.sample::<SECOND>(&distances[..len], &slopes[..len], out);
                continue;
            }
            for k in 0..len {
                let (r, slope) = (distances[k], slopes[k]);
                let jets = [self.0.pair(r), if MANY_BODY { self.0.density(r) } else { Jet::ZERO }];
                values[k] = [jets[0].value, jets[1].value];
                firsts[k] = [jets[0].first * slope, jets[1].first * slope];
                if SECOND {
                    let second = |n: usize| (jets[n].second - 2.0 * firsts[k][n]) * slope * slope;
                    seconds[k] = [second(0), second(1)];
                }
            }
        }
    }

    #[inline(always)]
    fn level<const SECOND: bool, const ADD: bool>(
        &self,
        level: Level,
        s: &[f64],
        out: &mut Radial,
    ) {
        // Roots and quotients get a loop of their own: one long chain would idle the processor.
        let len = s.len().min(BATCH);
        for (k, square) in s[..len].iter().enumerate() {
            let r = (square + level.height_squared).sqrt();
            (out.distances[k], out.slopes[k]) = (r, 0.5 / r);
        }
        if let Some(tables) = self.0.tables() {
            tables.look_up(&out.distances[..len], &mut out.lookup);
            for k in 0..len {
                let slope = out.slopes[k];
                let [pair, density] = tables.looked_up(&out.lookup, k, 2.0 * slope);
                out.pair.store::<SECOND, ADD>(k, level.atoms, pair, slope);
                out.density.store::<SECOND, ADD>(k, level.atoms, density, slope);
            }
            return;
        }
        for k in 0..len {
            let (r, slope) = (out.distances[k], out.slopes[k]);
            let pair = self.0.pair(r);
            let density = if MANY_BODY { Some(self.0.density(r)) } else { None };
            out.pair.store::<SECOND, ADD>(k, level.atoms, pair, slope);
            if let Some(density) = density {
                out.density.store::<SECOND, ADD>(k, level.atoms, density, slope);
            }
        }
    }
}

impl Samples {
    /// `slope` is dr/ds.
    #[inline(always)]
    fn store<const SECOND: bool, const ADD: bool>(
        &mut self,
        k: usize,
        atoms: f64,
        f: Jet,
        slope: f64,
    ) {
        let first = f.first * slope;
        let put = |old: f64, new: f64| if ADD { old + atoms * new } else { atoms * new };
        self.value[k] = put(self.value[k], f.value);
        self.first[k] = put(self.first[k], first);
        if SECOND {
            self.second[k] = put(self.second[k], (f.second - 2.0 * first) * slope * slope);
        }
    }
}
