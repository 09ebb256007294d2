use crate::{
    Jet, PotentialError,
    batch::{BATCH, Both, STRIDE, Sampled},
    error::positive,
    math::ROUNDER,
};

/// A function sampled at 0, `spacing`, 2 `spacing`, and so on, unless it is given another start.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub(crate) start: f64,
    pub(crate) spacing: f64,
    pub(crate) values: Vec<f64>,
}

/// The coefficients of a cubic in the fraction of its interval, lowest power first.
type Cubic = [f64; 4];

impl Table {
    /// The fewest samples that the interpolation needs.
    pub const LEAST_SAMPLES: usize = 5;

    /// Fails unless there are enough samples, all finite.
    pub fn new(spacing: f64, values: Vec<f64>) -> Result<Self, PotentialError> {
        if values.len() < Self::LEAST_SAMPLES || !values.iter().all(|value| value.is_finite()) {
            return Err(PotentialError::BadTable("needs at least five values, all finite"));
        }
        Ok(Self { start: 0.0, spacing: positive("table's spacing", spacing)?, values })
    }

    /// Moves the first sample from 0 to `start`. Only an embedding function may start elsewhere.
    pub fn starting_at(self, start: f64) -> Result<Self, PotentialError> {
        if !start.is_finite() {
            return Err(PotentialError::BadTable("needs a finite start"));
        }
        Ok(Self { start, ..self })
    }

    fn end(&self) -> f64 {
        self.start + self.spacing * (self.values.len() - 1) as f64
    }

    /// The slope at a sample, per interval: the widest centred difference of up to five points.
    fn slope(&self, k: usize) -> f64 {
        let (f, last) = (&self.values, self.values.len() - 1);
        match k.min(last - k) {
            0 => f[(k + 1).min(last)] - f[k.saturating_sub(1)],
            1 => 0.5 * (f[k + 1] - f[k - 1]),
            _ => (8.0 * (f[k + 1] - f[k - 1]) - (f[k + 2] - f[k - 2])) / 12.0,
        }
    }

    /// Hermite's cubic on each interval.
    fn cubics(&self) -> impl Iterator<Item = Cubic> + '_ {
        self.values.windows(2).enumerate().map(|(k, ends)| {
            let (rise, left, right) = (ends[1] - ends[0], self.slope(k), self.slope(k + 1));
            [ends[0], left, 3.0 * rise - 2.0 * left - right, left + right - 2.0 * rise]
        })
    }

    fn last_value(&self) -> f64 {
        self.values[self.values.len() - 1]
    }
}

/// An embedded-atom potential given by tables, as in the files of DYNAMO and LAMMPS.
///
/// It interpolates as LAMMPS does, by cubics whose slopes are five-point differences. Energy and
/// force are continuous, and the second derivative has small jumps at the samples. Between the end
/// of a table and the cutoff, its last value holds. From the cutoff on, everything is zero.
#[derive(Clone, Debug)]
pub struct TabulatedEam {
    /// For each interval of distance, r φ and ρ: one cache line. The last entry is zero.
    radial: Vec<Interval>,
    per_distance: f64,
    pub(crate) cutoff: f64,
    embedding: Vec<Cubic>,
    first_density: f64,
    per_density: f64,
    pub(crate) density_limit: Option<f64>,
}

/// The cubics of r φ and of ρ side by side, lowest power first.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Interval([Both; 4]);

impl Interval {
    #[inline(always)]
    fn cubic(&self, which: usize) -> Cubic {
        [self.0[0][which], self.0[1][which], self.0[2][which], self.0[3][which]]
    }
}

impl TabulatedEam {
    /// From F(ρ), ρ(r) and r·φ(r). The two tables of distance must have the same samples.
    pub fn new(
        embedding: &Table,
        density: &Table,
        scaled_pair: &Table,
        cutoff: f64,
    ) -> Result<Self, PotentialError> {
        if (density.spacing, density.values.len())
            != (scaled_pair.spacing, scaled_pair.values.len())
        {
            return Err(PotentialError::BadTable(
                "of the density must have the samples of the pair energy",
            ));
        }
        if density.start != 0.0 || scaled_pair.start != 0.0 {
            return Err(PotentialError::BadTable("of a function of distance must start at zero"));
        }
        let constant = |table: &Table| [table.last_value(), 0.0, 0.0, 0.0];
        let cubics = scaled_pair
            .cubics()
            .zip(density.cubics())
            .chain([(constant(scaled_pair), constant(density))]);
        let radial = cubics.map(|(scaled_pair, density)| {
            Interval(std::array::from_fn(|k| [scaled_pair[k], density[k]]))
        });
        Ok(Self {
            radial: radial.chain([Interval::default()]).collect(),
            per_distance: 1.0 / density.spacing,
            cutoff: positive("cutoff", cutoff)?,
            embedding: embedding.cubics().collect(),
            first_density: embedding.start,
            per_density: 1.0 / embedding.spacing,
            density_limit: Some(embedding.end()),
        })
    }

    /// Continues F along its tangent beyond the table. By default such a density is an error.
    pub fn extrapolated(self) -> Self {
        Self { density_limit: None, ..self }
    }

    /// The samples of F, of r·φ and of ρ.
    pub(crate) fn samples(&self) -> [Table; 3] {
        let last = self.embedding.last().map(|cubic| cubic.iter().sum::<f64>());
        let radial = |which: usize| Table {
            start: 0.0,
            spacing: self.per_distance.recip(),
            values: self.radial[..self.radial.len() - 1].iter().map(|at| at.0[0][which]).collect(),
        };
        let values = self.embedding.iter().map(|cubic| cubic[0]).chain(last).collect();
        let embedding =
            Table { start: self.first_density, spacing: self.per_density.recip(), values };
        [embedding, radial(0), radial(1)]
    }

    /// The same potential with other [`samples`](Self::samples).
    pub(crate) fn with_samples(&self, [embedding, scaled_pair, density]: &[Table; 3]) -> Self {
        match Self::new(embedding, density, scaled_pair, self.cutoff) {
            Ok(Self { radial, embedding, .. }) => Self { radial, embedding, ..*self },
            Err(_) => self.clone(),
        }
    }

    /// The number of samples below the cutoff, as far as whole intervals reach.
    pub(crate) fn samples_within_cutoff(&self) -> usize {
        (self.radial.len() - 1).min((self.cutoff * self.per_distance) as usize)
    }

    /// The number of the interval that holds `r`, and the fraction of it.
    #[inline(always)]
    fn locate(&self, r: f64) -> (usize, f64) {
        let (place, zero) = (r * self.per_distance, self.radial.len() - 1);
        // Rounding by addition vectorises, where a cast does not. A tie may fall either way.
        let rounded = (place - 0.5) + ROUNDER;
        let index = (rounded.to_bits() as u32 as usize).min(zero - 1);
        (if r < self.cutoff { index } else { zero }, place - (rounded - ROUNDER))
    }

    /// Pair energy and density side by side, as functions of s. `slopes` are dr/ds.
    #[inline(always)]
    pub(crate) fn sample<const SECOND: bool>(
        &self,
        distances: &[f64],
        slopes: &[f64],
        out: Sampled<'_>,
    ) {
        let (len, per) = (distances.len().min(STRIDE), self.per_distance);
        let (mut intervals, mut fractions) = ([0; STRIDE], [0.0; STRIDE]);
        for k in 0..len {
            (intervals[k], fractions[k]) = self.locate(distances[k]);
        }
        // Look-ups do not vectorise along the terms, so this loop takes the two functions together.
        let (values, firsts) = (&mut out.values[..len], &mut out.firsts[..len]);
        for k in 0..len {
            let ([a, b, c, d], t) = (&self.radial[intervals[k]].0, fractions[k]);
            let mut jets = [[0.0; 2]; 3];
            for n in 0..2 {
                let cubic = t * d[n];
                let quadratic = c[n] + cubic;
                let linear = b[n] + t * quadratic;
                jets[0][n] = a[n] + t * linear;
                jets[1][n] = linear + t * (quadratic + cubic);
                jets[2][n] = quadratic + 2.0 * cubic;
            }
            (values[k], firsts[k]) = (jets[0], jets[1]);
            if SECOND {
                out.seconds[k] = jets[2];
            }
        }
        for (k, &slope) in slopes[..len].iter().enumerate() {
            let jet = |n: usize| Jet {
                value: values[k][n],
                first: firsts[k][n] * per,
                second: if SECOND { out.seconds[k][n] * (2.0 * per * per) } else { 0.0 },
            };
            let (pair, density) = (unscale(jet(0), 2.0 * slope), jet(1));
            values[k] = [pair.value, density.value];
            firsts[k] = [pair.first * slope, density.first * slope];
            if SECOND {
                let second = |second: f64, first: f64| (second - 2.0 * first) * slope * slope;
                out.seconds[k] =
                    [second(pair.second, firsts[k][0]), second(density.second, firsts[k][1])];
            }
        }
    }

    /// Copies the cubics of a batch into rows. Table look-ups do not vectorise, so they are kept
    /// apart from the arithmetic, which does.
    #[inline(always)]
    pub(crate) fn look_up(&self, distances: &[f64], found: &mut Lookup) {
        for (k, &r) in distances.iter().enumerate().take(BATCH) {
            (found.intervals[k], found.fractions[k]) = self.locate(r);
        }
        for k in 0..distances.len().min(BATCH) {
            let interval = &self.radial[found.intervals[k]];
            for power in 0..4 {
                [found.scaled_pair[power][k], found.density[power][k]] = interval.0[power];
            }
        }
    }

    /// The pair energy and the density of one term of a batch that was looked up.
    #[inline(always)]
    pub(crate) fn looked_up(&self, found: &Lookup, k: usize, inverse_distance: f64) -> [Jet; 2] {
        let at = |rows: &[Row; 4]| {
            interpolate(
                &[rows[0][k], rows[1][k], rows[2][k], rows[3][k]],
                found.fractions[k],
                self.per_distance,
            )
        };
        [unscale(at(&found.scaled_pair), inverse_distance), at(&found.density)]
    }
}

/// A little longer than a batch, so that the rows fall into different cache sets.
type Row = [f64; BATCH + 8];

#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub(crate) struct Lookup {
    scaled_pair: [Row; 4],
    density: [Row; 4],
    fractions: [f64; BATCH],
    intervals: [usize; BATCH],
}

impl Lookup {
    pub const ZERO: Self = Self {
        scaled_pair: [[0.0; BATCH + 8]; 4],
        density: [[0.0; BATCH + 8]; 4],
        fractions: [0.0; BATCH],
        intervals: [0; BATCH],
    };
}

/// φ from r φ.
#[inline(always)]
fn unscale(scaled: Jet, inverse_distance: f64) -> Jet {
    let value = scaled.value * inverse_distance;
    let first = (scaled.first - value) * inverse_distance;
    Jet { value, first, second: (scaled.second - 2.0 * first) * inverse_distance }
}

#[inline(always)]
fn interpolate(&[a, b, c, d]: &Cubic, t: f64, per_unit: f64) -> Jet {
    Jet {
        value: a + t * (b + t * (c + t * d)),
        first: (b + t * (2.0 * c + 3.0 * t * d)) * per_unit,
        second: (2.0 * c + 6.0 * t * d) * (per_unit * per_unit),
    }
}

impl TabulatedEam {
    #[inline(always)]
    pub(crate) fn pair_at(&self, r: f64) -> Jet {
        let (interval, t) = self.locate(r);
        unscale(interpolate(&self.radial[interval].cubic(0), t, self.per_distance), 1.0 / r)
    }

    #[inline(always)]
    pub(crate) fn density_at(&self, r: f64) -> Jet {
        let (interval, t) = self.locate(r);
        interpolate(&self.radial[interval].cubic(1), t, self.per_distance)
    }

    pub(crate) fn embedding_at(&self, rho: f64) -> Jet {
        let place = (rho - self.first_density) * self.per_density;
        let inside = place.clamp(0.0, self.embedding.len() as f64);
        let index = (inside as usize).min(self.embedding.len() - 1);
        let jet = interpolate(&self.embedding[index], inside - index as f64, self.per_density);
        if place == inside {
            return jet;
        }
        Jet {
            value: jet.value + jet.first * (place - inside) / self.per_density,
            first: jet.first,
            second: 0.0,
        }
    }
}
