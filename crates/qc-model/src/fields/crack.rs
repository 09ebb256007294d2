use std::f64::consts::PI;

use nalgebra::Complex;
use qc_lattice::Vector;
use qc_potential::Elasticity;

use super::stroh::{Series, Stroh};
use crate::{Error, error::require};

/// The stress intensity factors of a crack, in the potential's units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Intensity {
    /// Mode I.
    pub opening: f64,
    /// Mode II.
    pub sliding: f64,
    /// Mode III.
    pub tearing: f64,
}

/// The elastic field of a semi-infinite crack, which grows along x and has its front along z.
#[derive(Clone, Debug)]
pub struct CrackField {
    tip: Vector,
    series: Series,
    energy_release_rate: f64,
}

impl CrackField {
    /// The field with this tip, which must lie between two rows of sites.
    pub fn new(elasticity: &Elasticity, tip: Vector, intensity: Intensity) -> Result<Self, Error> {
        let (stroh, factors) = (
            Stroh::new(elasticity)?,
            Vector::new(intensity.sliding, intensity.opening, intensity.tearing),
        );
        require((tip.norm() + factors.norm()).is_finite(), "crack's tip and intensity", "finite")?;
        require(
            factors.z == 0.0 || elasticity.components() == 3,
            "crystal of a crack in mode III",
            "anti-plane",
        )?;
        let energy_release_rate = 0.5 * factors.dot(&(stroh.compliance() * factors));
        Ok(Self { tip, series: stroh.root((2.0 / PI).sqrt() * factors), energy_release_rate })
    }

    /// Griffith's value: the multiple of this field that releases the energy of two new surfaces.
    pub fn griffith(&self, surface_energy: f64) -> f64 {
        (2.0 * surface_energy / self.energy_release_rate).sqrt()
    }

    /// The elastic energy that is released per area of new crack.
    pub fn energy_release_rate(&self) -> f64 {
        self.energy_release_rate
    }

    /// The tip.
    pub fn tip(&self) -> Vector {
        self.tip
    }

    /// The displacement at `position`.
    pub fn displacement(&self, position: Vector) -> Vector {
        let at = (position - self.tip).xy();
        let (angle, root) = (at.y.atan2(at.x), at.norm().sqrt());
        let factor = Complex::new(root * (0.5 * angle).cos(), root * (0.5 * angle).sin());
        self.series.at(angle).map(|entry| (factor * entry).re)
    }
}
