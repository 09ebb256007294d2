use std::f64::consts::FRAC_PI_2;

use qc_lattice::{Matrix, Species, Vector};
use smallvec::SmallVec;

use super::bonds::{Bond, Bonds, add_angle, collect, non_negative, triples};
use crate::{Jet, PotentialError, SiteHessian, SitePotential, Star, error::positive, exp};

/// The parameters for a bond from i to j that an atom k weakens, as LAMMPS's `pair_style tersoff` has them.
///
/// The bond's own are those of the entry i, j, j. Other entries give the term of ζ, and the cutoff for k.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TersoffEntry {
    /// m, which is 1 or 3.
    pub m: f64,
    /// γ, the size of the angular function g.
    pub gamma: f64,
    /// λ₃, the rate in exp((λ₃ (r_ij − r_ik))ᵐ).
    pub lambda3: f64,
    /// c in g = γ (1 + c²/d² − c²/(d² + (cos θ − cos θ₀)²)).
    pub c: f64,
    /// d in the same.
    pub d: f64,
    /// cos θ₀.
    pub cos_theta: f64,
    /// n in the bond order b = (1 + (βζ)ⁿ)^(−1/2n).
    pub n: f64,
    /// β in the same.
    pub beta: f64,
    /// λ₂, the decay rate of the attraction.
    pub lambda2: f64,
    /// B, its strength.
    pub attraction: f64,
    /// R, the middle of the range over which a bond is switched off.
    pub radius: f64,
    /// D, half that range.
    pub half_width: f64,
    /// λ₁, the decay rate of the repulsion.
    pub lambda1: f64,
    /// A, its strength.
    pub repulsion: f64,
}

/// Tersoff's bond-order potential (Phys. Rev. B 37, 6991 and 39, 5566), for any number of species.
///
/// An atom has half the sum over its bonds of f(r) (A exp(−λ₁r) − b B exp(−λ₂r)), where f is the switch. The bond
/// order b falls with ζ, the sum over the atom's other bonds of f(r_ik) g(θ) exp((λ₃ (r_ij − r_ik))ᵐ).
#[derive(Clone, Debug)]
pub struct Tersoff {
    species: usize,
    cutoff: f64,
    entries: Vec<TersoffEntry>,
    /// For a centre and a neighbour, the longest cutoff of any entry in which they stand so.
    reaches: Vec<f64>,
}

/// What a third atom adds to a bond's ζ: the product of three functions.
#[derive(Clone, Copy)]
struct Screening {
    /// Its place among the bonds.
    third: usize,
    cosine: f64,
    /// Of its own length, of the difference of the lengths, and of the cosine.
    switch: Jet,
    lead: Jet,
    angle: Jet,
}

/// Half a bond's energy is `repulsion` + `order` · `attraction`. The first and the last are functions of its length.
struct BondEnergy {
    repulsion: Jet,
    attraction: Jet,
    /// A function of ζ.
    order: Jet,
}

impl TersoffEntry {
    /// Fails if a parameter is out of range.
    pub fn check(&self) -> Result<(), PotentialError> {
        non_negative(&[
            ("parameter gamma", self.gamma),
            ("size of lambda3", self.lambda3.abs()),
            ("parameter c", self.c),
            ("parameter d", self.d),
            ("size of costheta0", self.cos_theta.abs()),
            ("parameter n", self.n),
            ("parameter beta", self.beta),
            ("parameter lambda2", self.lambda2),
            ("parameter B", self.attraction),
            ("parameter R", self.radius),
            ("parameter D", self.half_width),
            ("parameter lambda1", self.lambda1),
            ("parameter A", self.repulsion),
        ])?;
        let faults = [
            (self.m != 1.0 && self.m != 3.0, "parameter m", "1 or 3"),
            (self.half_width > self.radius, "parameter D", "at most R"),
            (self.d == 0.0 && self.c > 0.0, "parameter d", "positive where c is"),
            (
                self.n == 0.0 && self.beta * self.attraction > 0.0,
                "parameter n",
                "positive where beta and B are",
            ),
        ];
        match faults.into_iter().find(|fault| fault.0) {
            Some((_, name, requirement)) => Err(PotentialError::BadParameter { name, requirement }),
            None => Ok(()),
        }
    }

    #[inline(always)]
    fn reach(&self) -> f64 {
        self.radius + self.half_width
    }

    #[inline(always)]
    fn switch(&self, length: f64) -> Jet {
        if length <= self.radius - self.half_width {
            return Jet::ZERO + 1.0;
        }
        let rate = FRAC_PI_2 / self.half_width;
        let (sine, cosine) = (rate * (length - self.radius)).sin_cos();
        Jet {
            value: 0.5 * (1.0 - sine),
            first: -0.5 * rate * cosine,
            second: 0.5 * rate * rate * sine,
        }
    }

    #[inline(always)]
    fn lead(&self, difference: f64) -> Jet {
        /// Beyond this the bond order is zero, and larger exponentials could overflow in sums.
        const LARGEST: f64 = 69.0;
        if self.lambda3 == 0.0 {
            return Jet::ZERO + 1.0;
        }
        let scaled = self.lambda3 * Jet::variable(difference);
        let exponent = if self.m == 3.0 { scaled * scaled * scaled } else { scaled };
        Jet { value: exponent.value.min(LARGEST), ..exponent }.exp()
    }

    /// Written so that its two large terms do not cancel.
    #[inline(always)]
    fn angle(&self, cosine: f64) -> Jet {
        let (miss, width) = (cosine - self.cos_theta, (self.d * self.d).max(f64::EPSILON));
        let inverse = 1.0 / (width * (width + miss * miss));
        let (strength, share) = (self.gamma * self.c * self.c * inverse, width * width * inverse);
        Jet {
            value: self.gamma + strength * miss * miss,
            first: 2.0 * strength * share * miss,
            second: 2.0 * strength * share * (4.0 * share - 3.0),
        }
    }

    #[inline(always)]
    fn order(&self, zeta: f64) -> Jet {
        if self.beta * zeta * self.n < f64::MIN_POSITIVE {
            return Jet::ZERO + 1.0;
        }
        // (βζ)ⁿ itself can overflow, so this takes whichever of it and its inverse is less.
        let logarithm = self.n * (self.beta * zeta).ln();
        let small = exp(-logarithm.abs());
        let value = exp(-0.5 / self.n * (logarithm.max(0.0) + (1.0 + small).ln()));
        let share = if logarithm > 0.0 { 1.0 } else { small } / (1.0 + small);
        let first = -0.5 * value * share / zeta;
        Jet { value, first, second: first / zeta * (self.n * (1.0 - share) - 0.5 * share - 1.0) }
    }
}

impl Screening {
    /// The derivatives by the bond's length, by the third atom's, and by the cosine.
    #[inline(always)]
    fn first(&self) -> Vector {
        let Self { switch, lead, angle, .. } = self;
        let by_length = switch.value * lead.first * angle.value;
        let by_third = switch.first * lead.value * angle.value - by_length;
        Vector::new(by_length, by_third, switch.value * lead.value * angle.first)
    }

    fn second(&self) -> Matrix {
        let Self { switch, lead, angle, .. } = *self;
        let third = switch * Jet { first: -lead.first, ..lead };
        let (own, both) =
            (switch.value * lead.second, switch.first * lead.first - switch.value * lead.second);
        let bent = [switch.value * lead.first, third.first].map(|slope| slope * angle.first);
        Matrix::from([
            [own * angle.value, both * angle.value, bent[0]],
            [both * angle.value, third.second * angle.value, bent[1]],
            [bent[0], bent[1], third.value * angle.second],
        ])
    }
}

impl Tersoff {
    /// The potential of this many species. `entry` gives the parameters for a centre, its bond's far end, and a
    /// third atom.
    pub fn new(
        species: usize,
        entry: impl FnMut([Species; 3]) -> TersoffEntry,
    ) -> Result<Self, PotentialError> {
        let entries = triples(species, entry)?;
        entries.iter().try_for_each(TersoffEntry::check)?;
        let reach = |pair: usize| {
            let row = entries[pair / species * species * species..][..species * species].iter();
            row.skip(pair % species).step_by(species).map(TersoffEntry::reach).fold(0.0, f64::max)
        };
        let reaches: Vec<f64> = (0..species * species).map(reach).collect();
        let cutoff = positive("cutoff", reaches.iter().copied().fold(0.0, f64::max))?;
        Ok(Self { species, cutoff, entries, reaches })
    }

    /// Hands over each bond, with all the atom's bonds and the terms of its ζ.
    #[inline(always)]
    fn visit(
        &self,
        star: Star<'_>,
        mut each: impl FnMut(&Bond, &[Bond], &[Screening], BondEnergy),
    ) {
        let (count, mut bonds) = (self.species, Bonds::new());
        let entries = &self.entries[star.centre.0 * count * count..][..count * count];
        let reaches = &self.reaches[star.centre.0 * count..][..count];
        let exponents = |species: usize, length: f64| {
            let entry = &entries[species * (count + 1)];
            [-entry.lambda1 * length, -entry.lambda2 * length]
        };
        collect(star, |species| reaches[species], exponents, &mut bonds);
        let mut screenings = SmallVec::<[Screening; 24]>::new();
        for bond in &bonds {
            let row = &entries[bond.species * count..][..count];
            let (own, mut zeta) = (&row[bond.species], 0.0);
            if bond.length >= own.reach() {
                continue;
            }
            screenings.clear();
            for (third, other) in bonds.iter().enumerate() {
                let (entry, cosine) = (&row[other.species], bond.cosine(other));
                if other.index != bond.index && other.length < entry.reach() {
                    let (switch, angle) = (entry.switch(other.length), entry.angle(cosine));
                    let lead = entry.lead(bond.length - other.length);
                    zeta += switch.value * lead.value * angle.value;
                    screenings.push(Screening { third, cosine, switch, lead, angle });
                }
            }
            let switch = own.switch(bond.length);
            let decay = |value: f64, rate: f64| {
                switch * Jet { value, first: -rate * value, second: rate * rate * value }
            };
            let energy = BondEnergy {
                repulsion: decay(0.5 * own.repulsion * bond.exponentials[0], own.lambda1),
                attraction: decay(-0.5 * own.attraction * bond.exponentials[1], own.lambda2),
                order: own.order(zeta),
            };
            each(bond, &bonds, &screenings, energy);
        }
    }
}

impl SitePotential for Tersoff {
    fn cutoff(&self) -> f64 {
        self.cutoff
    }

    fn species(&self) -> usize {
        self.species
    }

    #[inline(always)]
    fn energy(&self, star: Star<'_>, gradient: &mut [Vector]) -> Result<f64, PotentialError> {
        let mut energy = 0.0;
        self.visit(
            star,
            #[inline(always)]
            |bond, bonds, screenings, BondEnergy { repulsion, attraction, order }| {
                let at_this_order = repulsion + order.value * attraction;
                let mut own = at_this_order.first * bond.direction;
                for screening in screenings {
                    let (other, first) = (
                        &bonds[screening.third],
                        order.first * attraction.value * screening.first(),
                    );
                    own += bond.slope(other, screening.cosine, first.x, first.z);
                    gradient[other.index] += other.slope(bond, screening.cosine, first.y, first.z);
                }
                gradient[bond.index] += own;
                energy += at_this_order.value;
            },
        );
        Ok(energy)
    }

    fn hessian(&self, star: Star<'_>, hessian: &mut SiteHessian) -> Result<bool, PotentialError> {
        self.visit(star, |bond, bonds, screenings, BondEnergy { repulsion, attraction, order }| {
            let (at_this_order, by_zeta) =
                (repulsion + order.value * attraction, order.first * attraction.value);
            hessian.add(
                bond.index,
                bond.index,
                bond.curvature(at_this_order.first, at_this_order.second),
            );
            // The gradient of ζ, with the bond's own part first.
            let mut slopes: SmallVec<[(usize, Vector); 24]> =
                smallvec::smallvec![(bond.index, Vector::zeros())];
            for screening in screenings {
                let (other, first) = (&bonds[screening.third], screening.first());
                add_angle(hessian, [bond, other], by_zeta * first, by_zeta * screening.second());
                slopes[0].1 += bond.slope(other, screening.cosine, first.x, first.z);
                slopes.push((other.index, other.slope(bond, screening.cosine, first.y, first.z)));
            }
            let (curvature, stretch) =
                (order.second * attraction.value, order.first * attraction.first * bond.direction);
            for (place, &(row, slope)) in slopes.iter().enumerate() {
                for &(column, other) in &slopes[..=place] {
                    hessian.add(row, column, curvature * slope * other.transpose());
                }
                let mixed = slope * stretch.transpose();
                hessian.add(
                    row,
                    bond.index,
                    if place == 0 { mixed + mixed.transpose() } else { mixed },
                );
            }
        });
        Ok(true)
    }
}
