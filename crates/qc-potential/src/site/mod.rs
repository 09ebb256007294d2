//! Potentials that give an atom's energy from all its neighbours at once.

mod cluster;
mod differences;
mod hessian;

pub use cluster::{Centre, Cluster, Gathered};
pub use hessian::SiteHessian;
use qc_lattice::{Species, Vector};

use crate::{PotentialError, batch::vectorised};

/// An atom, and its neighbours within the cutoff.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Star<'a> {
    /// The atom's own species.
    pub centre: Species,
    /// The step from it to each neighbour.
    pub vectors: &'a [Vector],
    /// The species of each neighbour.
    pub species: &'a [Species],
}

impl<'a> Star<'a> {
    /// A star to try a potential on. The longer of the two lists is cut to the length of the other.
    pub fn new(centre: Species, vectors: &'a [Vector], species: &'a [Species]) -> Self {
        let len = vectors.len().min(species.len());
        Self { centre, vectors: &vectors[..len], species: &species[..len] }
    }
}

/// The energy of an atom as any function of the vectors to its neighbours, and of their species.
///
/// [`Potential::site`](crate::Potential::site) makes it fit for a model. It must not change when the star is
/// turned, and should fade smoothly as a neighbour nears the cutoff.
///
/// ```
/// use qc_lattice::Vector;
/// use qc_potential::{PotentialError, SitePotential, Star};
///
/// /// Penalises a lopsided star.
/// struct Dipolar;
///
/// impl SitePotential for Dipolar {
///     fn cutoff(&self) -> f64 {
///         2.0
///     }
///
///     fn energy(&self, star: Star<'_>, gradient: &mut [Vector]) -> Result<f64, PotentialError> {
///         let fade = |r: &Vector| 4.0 - r.norm_squared();
///         let moment: Vector = star.vectors.iter().map(|r| fade(r).powi(3) * r).sum();
///         for (slope, r) in gradient.iter_mut().zip(star.vectors) {
///             *slope = fade(r).powi(3) * moment - 6.0 * fade(r).powi(2) * moment.dot(r) * r;
///         }
///         Ok(0.5 * moment.norm_squared())
///     }
/// }
/// ```
pub trait SitePotential: Send + Sync + 'static {
    /// The distance from which a neighbour does not count. A star holds no neighbour so far away.
    fn cutoff(&self) -> f64;

    /// The number of species that it knows.
    fn species(&self) -> usize {
        1
    }

    /// The atom's energy. `gradient` comes as a zero for each neighbour, and gets the derivative by its vector.
    fn energy(&self, star: Star<'_>, gradient: &mut [Vector]) -> Result<f64, PotentialError>;

    /// Adds the second derivatives by the vectors, and returns `true`. By default it has none, and they come
    /// from central differences of the gradient.
    fn hessian(&self, _star: Star<'_>, _hessian: &mut SiteHessian) -> Result<bool, PotentialError> {
        Ok(false)
    }

    /// The summed energy of many stars that share their atoms. Its gradient is added to `gradient`.
    #[doc(hidden)]
    fn cluster(
        &self,
        cluster: &Cluster<'_>,
        star: &mut Gathered,
        gradient: &mut [Vector],
    ) -> Result<f64, PotentialError> {
        vectorised(
            cluster.instructions,
            #[inline(always)]
            || sum_stars(self, cluster, star, gradient),
        )
    }
}

/// A cluster's energy, one star at a time.
#[doc(hidden)]
#[inline(always)]
pub fn sum_stars<P: SitePotential + ?Sized>(
    potential: &P,
    cluster: &Cluster<'_>,
    gathered: &mut Gathered,
    gradient: &mut [Vector],
) -> Result<f64, PotentialError> {
    let (cutoff, mut energy) = (potential.cutoff(), 0.0);
    for centre in cluster.centres {
        gathered.pick(cluster, centre, cutoff);
        energy += centre.weight * (gathered.evaluate(potential)? - centre.reference);
        let mut own = Vector::zeros();
        for (&particle, slope) in gathered.labels().iter().zip(gathered.gradient()) {
            let pull = centre.weight * slope;
            gradient[particle as usize] += pull;
            own += pull;
        }
        gradient[centre.particle as usize] -= own;
    }
    Ok(energy)
}

impl Gathered {
    /// The star's energy. It keeps the gradient.
    #[inline(always)]
    pub fn evaluate<P: SitePotential + ?Sized>(
        &mut self,
        potential: &P,
    ) -> Result<f64, PotentialError> {
        let len = self.len;
        self.slopes[..len].fill(Vector::zeros());
        let star = Star::new(self.centre, &self.vectors[..len], &self.species[..len]);
        potential.energy(star, &mut self.slopes[..len])
    }

    /// The star's second derivatives by some `groups` of neighbours, each of which moves as one.
    /// `group` gives that of a neighbour's label.
    pub fn linearise(
        &self,
        potential: &dyn SitePotential,
        groups: usize,
        group: impl Fn(u32) -> usize,
        hessian: &mut SiteHessian,
    ) -> Result<(), PotentialError> {
        hessian.reset(groups, self.labels().iter().map(|&label| group(label)));
        let star = Star::new(self.centre, &self.vectors[..self.len], &self.species[..self.len]);
        match potential.hessian(star, hessian)? {
            true => Ok(()),
            false => differences::fill(self, potential.cutoff(), hessian, |moved| {
                moved.evaluate(potential)
            }),
        }
    }
}
