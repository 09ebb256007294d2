use std::f64::consts::{PI, TAU};

use nalgebra::{Complex, Vector3};
use qc_lattice::{Matrix, Vector};
use qc_potential::{Elasticity, PotentialError};

use super::stroh::{Series, Stroh};
use crate::{Error, error::require};

/// Near a core the displaced position need not converge, and any will do there.
const MOST_ITERATIONS: usize = 40;

/// The elastic field of a straight dislocation along z, of any character, that glides along x.
///
/// The upper side has slipped by the Burgers vector to the left of the core.
#[derive(Clone, Debug)]
pub struct DislocationField {
    stroh: Stroh,
    /// The energy per length is b · this · b times the logarithm.
    energy_factor: Matrix,
    core: Vector,
    burgers: Vector,
    partials: Vec<Partial>,
}

#[derive(Clone, Debug)]
struct Partial {
    core: Vector,
    edge: f64,
    logarithm: Vector3<Complex<f64>>,
    series: Series,
}

impl DislocationField {
    /// The perfect dislocation. Its core must lie between two rows of sites, and its Burgers vector in
    /// the glide plane y = 0.
    pub fn new(elasticity: &Elasticity, core: Vector, burgers: Vector) -> Result<Self, Error> {
        require(
            burgers.norm().is_normal() && core.norm().is_finite(),
            "Burgers vector",
            "finite and not zero",
        )?;
        // A rotated lattice vector has rounding where it should have zeros.
        let burgers =
            burgers.map(|entry| if entry.abs() < 1e-9 * burgers.norm() { 0.0 } else { entry });
        require(burgers.y == 0.0, "Burgers vector", "in the glide plane")?;
        require(
            burgers.z == 0.0 || elasticity.components() == 3,
            "crystal of a screw component",
            "anti-plane",
        )?;
        let stroh = Stroh::new(elasticity)?;
        let energy_factor =
            stroh.compliance().try_inverse().ok_or(PotentialError::Unstable)? / (4.0 * PI);
        let empty = Self { stroh, energy_factor, core, burgers, partials: Vec::new() };
        Ok(Self { partials: vec![empty.partial(core, burgers)], ..empty })
    }

    /// Splits it into two partials that are `width` apart, with the Burgers vector `leading` on the right.
    /// The stacking fault between them has slipped by that vector.
    pub fn dissociated(self, leading: Vector, width: f64) -> Self {
        let half = 0.5 * width * Vector::x();
        let partials = vec![
            self.partial(self.core + half, leading),
            self.partial(self.core - half, self.burgers - leading),
        ];
        Self { partials, ..self }
    }

    fn partial(&self, core: Vector, burgers: Vector) -> Partial {
        let (logarithm, series) = self.stroh.logarithm(2.0 * self.energy_factor * burgers);
        Partial { core, edge: burgers.x, logarithm, series }
    }

    /// The width at which the partials' repulsion balances a stacking fault of this energy per area.
    pub fn elastic_width(&self, leading: Vector, fault_energy: f64) -> f64 {
        2.0 * leading.dot(&(self.energy_factor * (self.burgers - leading))) / fault_energy
    }

    /// The elastic energy per length, over ln(R/r).
    pub fn energy_prefactor(&self) -> f64 {
        self.burgers.dot(&(self.energy_factor * self.burgers))
    }

    /// The core, or the middle between the partials.
    pub fn core(&self) -> Vector {
        self.core
    }

    /// The Burgers vector.
    pub fn burgers(&self) -> Vector {
        self.burgers
    }

    /// The displacement of linear elasticity at `position`.
    pub fn displacement(&self, position: Vector) -> Vector {
        self.on_sheet(position, 0)
    }

    /// The same, continued `turns` times anticlockwise.
    pub(crate) fn on_sheet(&self, position: Vector, turns: i32) -> Vector {
        let of = |partial: &Partial| {
            let (radius, angle) =
                ((position - partial.core).xy().norm(), partial.angle(position, turns));
            (partial.logarithm * Complex::new(radius.ln(), angle) + partial.series.at(angle))
                .map(|entry| entry.re)
        };
        self.partials.iter().map(of).sum()
    }

    /// The displacement of a site. The field is taken where the slip has carried it, or else a false
    /// vacancy would open along the cut (after Ehrlacher, Ortner and Shapeev, arXiv 1306.5334).
    pub fn predictor(&self, site: Vector) -> Vector {
        let mut carried = site;
        for _ in 0..MOST_ITERATIONS {
            let slip: f64 = self
                .partials
                .iter()
                .map(|partial| partial.edge * partial.angle(carried, 0) / TAU)
                .sum();
            if std::mem::replace(&mut carried.x, site.x + slip) == carried.x {
                break;
            }
        }
        self.displacement(carried)
    }
}

impl Partial {
    fn angle(&self, position: Vector, turns: i32) -> f64 {
        (position.y - self.core.y).atan2(position.x - self.core.x) + TAU * f64::from(turns)
    }
}
