use qc_lattice::{Matrix, Species, Vector};

use super::bonds::{Bond, Bonds, add_angle, collect, non_negative, triples};
use crate::{Jet, PotentialError, SiteHessian, SitePotential, Star, error::positive};

/// The parameters for an atom i with two neighbours j and k, as LAMMPS's `pair_style sw` has them.
///
/// A bond from i to j takes its own from the entry i, j, j. Other entries give only λε and cos θ₀.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StillingerWeberEntry {
    /// ε, the unit of energy.
    pub epsilon: f64,
    /// σ, the unit of length.
    pub sigma: f64,
    /// a, the cutoff in units of σ.
    pub cutoff: f64,
    /// λ, the stiffness of the angle.
    pub lambda: f64,
    /// γ, how fast that fades with length.
    pub gamma: f64,
    /// cos θ₀.
    pub cos_theta: f64,
    /// A, the strength of the pair energy.
    pub strength: f64,
    /// B, the relative strength of its repulsion.
    pub repulsion: f64,
    /// p, the power of the repulsion.
    pub p: f64,
    /// q, the power of the attraction.
    pub q: f64,
    /// If positive, a bond ends where its exponentials have fallen to this, or to 0.01 if that is less.
    pub tolerance: f64,
}

/// The potential of Stillinger and Weber (Phys. Rev. B 31, 5262), for any number of species.
///
/// A bond has the energy Aε (B (σ/r)ᵖ − (σ/r)^q) exp(σ/(r − aσ)). Two bonds of one atom have
/// λε (cos θ − cos θ₀)², times exp(γσ/(r − aσ)) for each. Where the two orders of a pair, or of an
/// atom's two neighbours, have different parameters, the energy is the mean of both.
#[derive(Clone, Debug)]
pub struct StillingerWeber {
    species: usize,
    cutoff: f64,
    pairs: Vec<Pair>,
    angles: Vec<Angle>,
}

#[derive(Clone, Copy, Debug)]
struct Pair {
    entry: StillingerWeberEntry,
    reach: f64,
}

/// stiffness · (cos θ − ideal)² + excess, which the mean of two such terms also is.
#[derive(Clone, Copy, Debug)]
struct Angle {
    stiffness: f64,
    ideal: f64,
    excess: f64,
}

impl StillingerWeberEntry {
    /// Fails if a parameter is out of range.
    pub fn check(&self) -> Result<(), PotentialError> {
        non_negative(&[
            ("parameter epsilon", self.epsilon),
            ("parameter sigma", self.sigma),
            ("parameter a", self.cutoff),
            ("parameter lambda", self.lambda),
            ("parameter gamma", self.gamma),
            ("size of costheta0", self.cos_theta.abs()),
            ("parameter A", self.strength),
            ("parameter B", self.repulsion),
            ("parameter p", self.p),
            ("parameter q", self.q),
            ("parameter tol", self.tolerance),
        ])
    }

    fn reach(&self) -> f64 {
        let fading = self.gamma.min(1.0) * self.sigma / self.tolerance.min(0.01).ln();
        self.cutoff * self.sigma + fading
    }
}

impl StillingerWeber {
    /// The potential of this many species. `entry` gives the parameters for a centre and two neighbours.
    pub fn new(
        species: usize,
        entry: impl FnMut([Species; 3]) -> StillingerWeberEntry,
    ) -> Result<Self, PotentialError> {
        let entries = triples(species, entry)?;
        entries.iter().try_for_each(StillingerWeberEntry::check)?;
        let at = |i: usize, j: usize, k: usize| entries[(i * species + j) * species + k];
        let bonds = (0..species * species).map(|n| at(n / species, n % species, n % species));
        let pairs: Vec<Pair> = bonds.map(|entry| Pair { entry, reach: entry.reach() }).collect();
        let angles = triples(species, |[Species(i), Species(j), Species(k)]| {
            let [(first, a), (second, b)] = [at(i, j, k), at(i, k, j)]
                .map(|entry| (0.5 * entry.lambda * entry.epsilon, entry.cos_theta));
            let share = if first + second > 0.0 { second / (first + second) } else { 0.0 };
            Angle {
                stiffness: first + second,
                ideal: a + share * (b - a),
                excess: first * share * (b - a).powi(2),
            }
        })?;
        let cutoff = positive("cutoff", pairs.iter().map(|pair| pair.reach).fold(0.0, f64::max))?;
        Ok(Self { species, cutoff, pairs, angles })
    }

    /// The original parameters for silicon, in eV and ångströms.
    pub fn silicon() -> Self {
        let entry = StillingerWeberEntry {
            epsilon: 2.1683,
            sigma: 2.0951,
            cutoff: 1.8,
            lambda: 21.0,
            gamma: 1.2,
            cos_theta: -1.0 / 3.0,
            strength: 7.049_556_277,
            repulsion: 0.602_224_558_4,
            p: 4.0,
            q: 0.0,
            tolerance: 0.0,
        };
        Self::new(1, |_| entry).expect("the parameters are in range")
    }

    /// Hands over each bond with half its pair energy, and then each two with their fadings and their angle's term.
    #[inline(always)]
    fn visit<S>(
        &self,
        star: Star<'_>,
        state: &mut S,
        pair: impl Fn(&mut S, &Bond, Jet),
        angle: impl Fn(&mut S, [&Bond; 2], [Jet; 2], f64, Jet),
    ) {
        let (pairs, mut bonds) =
            (&self.pairs[star.centre.0 * self.species..][..self.species], Bonds::new());
        let exponents = |species: usize, length: f64| {
            let StillingerWeberEntry { sigma, cutoff, gamma, .. } = pairs[species].entry;
            let exponent = sigma / (length - cutoff * sigma);
            [exponent, gamma * exponent]
        };
        collect(star, |species| pairs[species].reach, exponents, &mut bonds);
        let mut fadings = smallvec::SmallVec::<[Jet; 24]>::new();
        for (place, bond) in bonds.iter().enumerate() {
            let entry = &pairs[bond.species].entry;
            let inverse_gap = 1.0 / (bond.length - entry.cutoff * entry.sigma);
            let powers = entry.repulsion * power(bond, entry.sigma, entry.p)
                - power(bond, entry.sigma, entry.q);
            let switch = fading(bond.exponentials[0], entry.sigma, inverse_gap);
            pair(state, bond, 0.5 * entry.strength * entry.epsilon * powers * switch);

            let ours = fading(bond.exponentials[1], entry.gamma * entry.sigma, inverse_gap);
            let angles =
                &self.angles[(star.centre.0 * self.species + bond.species) * self.species..];
            for (other, &theirs) in bonds[..place].iter().zip(&fadings) {
                let (Angle { stiffness, ideal, excess }, cosine) =
                    (angles[other.species], bond.cosine(other));
                let first = 2.0 * stiffness * (cosine - ideal);
                let term = Jet {
                    value: 0.5 * first * (cosine - ideal) + excess,
                    first,
                    second: 2.0 * stiffness,
                };
                angle(state, [bond, other], [ours, theirs], cosine, term);
            }
            fadings.push(ours);
        }
    }
}

/// (σ/r) to a power, as a function of r.
#[inline(always)]
fn power(bond: &Bond, sigma: f64, exponent: f64) -> Jet {
    let ratio = sigma * bond.inverse;
    // The general power would cost more than all the rest, and nearly every fit has these two.
    let value = match exponent {
        0.0 => 1.0,
        4.0 => (ratio * ratio) * (ratio * ratio),
        _ => ratio.powf(exponent),
    };
    let first = -exponent * value * bond.inverse;
    Jet { value, first, second: -(exponent + 1.0) * first * bond.inverse }
}

/// exp(scale/(r − aσ)) as a function of r, given its value.
#[inline(always)]
fn fading(value: f64, scale: f64, inverse_gap: f64) -> Jet {
    let rate = -scale * inverse_gap * inverse_gap;
    Jet { value, first: value * rate, second: value * rate * (rate - 2.0 * inverse_gap) }
}

impl SitePotential for StillingerWeber {
    fn cutoff(&self) -> f64 {
        self.cutoff
    }

    fn species(&self) -> usize {
        self.species
    }

    #[inline(always)]
    fn energy(&self, star: Star<'_>, gradient: &mut [Vector]) -> Result<f64, PotentialError> {
        let mut sums = (0.0, gradient);
        self.visit(
            star,
            &mut sums,
            #[inline(always)]
            |(energy, gradient), bond, pair| {
                *energy += pair.value;
                gradient[bond.index] += pair.first * bond.direction;
            },
            #[inline(always)]
            |(energy, gradient), [j, k], [f, g], cosine, term| {
                let by_cosine = f.value * g.value * term.first;
                *energy += f.value * g.value * term.value;
                gradient[j.index] += j.slope(k, cosine, f.first * g.value * term.value, by_cosine);
                gradient[k.index] += k.slope(j, cosine, f.value * g.first * term.value, by_cosine);
            },
        );
        Ok(sums.0)
    }

    fn hessian(&self, star: Star<'_>, hessian: &mut SiteHessian) -> Result<bool, PotentialError> {
        self.visit(
            star,
            hessian,
            |hessian, bond, pair| {
                hessian.add(bond.index, bond.index, bond.curvature(pair.first, pair.second))
            },
            |hessian, bonds, [f, g], _, term| {
                // The term is a product of one factor for each variable.
                let [f, g, term] = [f, g, term].map(|jet| [jet.value, jet.first, jet.second]);
                let by = |a: usize, b: usize, c: usize| f[a] * g[b] * term[c];
                let first = Vector::new(by(1, 0, 0), by(0, 1, 0), by(0, 0, 1));
                let second = Matrix::from([
                    [by(2, 0, 0), by(1, 1, 0), by(1, 0, 1)],
                    [by(1, 1, 0), by(0, 2, 0), by(0, 1, 1)],
                    [by(1, 0, 1), by(0, 1, 1), by(0, 0, 2)],
                ]);
                add_angle(hessian, bonds, first, second);
            },
        );
        Ok(true)
    }
}
