mod binding;
mod path;
mod placing;

use qc_lattice::{Gap, Grading, Homogeneous, Loading, Vector};
use qc_optim::Settings;
use qc_potential::Elasticity;

use super::{
    core_energy::unrelaxed_core_energy,
    frame::Frame,
    glide,
    ladder::{Effort, Estimate, Ladder},
    line_body::{BLEND, GROWTH, Sizes, carried, coupled, relaxed},
    migration::{Ascent, Migration},
};
use crate::{DislocationField, Error, Material, Relaxed};

/// The first atomistic radius in spacings, and the body's radius as a multiple of the atomistic region's.
const FIRST_RADIUS: f64 = 3.5;
const OUTER: f64 = 60.0;
/// Under load, a narrow blend pushes on the core. So it is this many times a compact core's radius.
const LOADED_BLEND: f64 = 2.0;
/// The lattice hardly holds a dissociated core, so it would drift into the blend. A mesh that coarsens on this
/// part of the radius is a little too stiff, which holds it.
const SPLIT_GRADING: f64 = 0.3;
/// If it drifts away even so, the sizes start again from a larger one, at most this often.
const MOST_RESTARTS: i32 = 2;
/// The power of the radius with which errors fall.
const RATE: i32 = 2;
/// The atomistic radius is at least this part of a stacking fault's width.
const WIDTH_MARGIN: f64 = 0.25;
/// The unrelaxed energy is summed within this many times the atomistic region's size.
const WINDOW: f64 = 4.0;
/// Below these parts of the shear modulus and of the prefactor, errors count as if the values were that large.
const LEAST_STRESS: f64 = 2e-3;
const LEAST_BARRIER: f64 = 0.02;

/// A straight dislocation in an infinite crystal.
///
/// Its frame has the glide direction as x, the glide plane's normal as y, and the line as z.
#[derive(Clone, Debug)]
#[must_use]
pub struct Dislocation {
    frame: Frame,
    elasticity: Elasticity,
    tangent: Elasticity,
    burgers: Vector,
    wants_stress: bool,
    wants_barrier: bool,
    /// How many sizes were too small to hold it.
    skipped: i32,
}

/// What [`Dislocation::solve`] finds, in the potential's units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DislocationProperties {
    /// Its elastic field, with the core's position.
    pub field: DislocationField,
    /// The elastic energy per length, over ln(R/r). Its error is the noise of a table's elastic constants.
    pub energy_prefactor: Estimate,
    /// The energy per length within a large radius R, less the prefactor times ln(R/|b|). Its error includes
    /// that of the second term. It needs the energies of single atoms, which a calculator does not give.
    pub core_energy: Option<Estimate>,
    /// If it has dissociated, the distance between the places of a quarter and of three quarters of the slip.
    /// Its error includes half a period, and the range in which the lattice pins the partials.
    pub width: Option<Estimate>,
    /// The energy per area of that stacking fault.
    pub fault_energy: Option<f64>,
    /// The load at which it leaves its place. Its error includes the gap between the forms of a polarised core.
    pub peierls: Option<Peierls>,
    /// The barrier to the next equivalent place along x, per period of the line. It is absent, though asked for,
    /// if it is too low to hold the core in two places.
    pub peierls_barrier: Option<Migration>,
    /// Whether the errors are as small as was asked for.
    pub is_accurate: bool,
    /// The unloaded solution at the largest size.
    pub solution: Relaxed<2>,
}

/// The pure shear on the glide plane, along the Burgers vector, that drives a dislocation along x.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Peierls {
    /// The strain that is applied.
    pub strain: Estimate,
    /// The stress that the elastic constants give for it, as is usual.
    pub stress: Estimate,
    /// The perfect crystal's own stress at that strain, which is not quite linear. A calculator's continuum has none.
    pub nonlinear_stress: Option<f64>,
    /// The part of the strain's error that is the gap between the two forms of a polarised core.
    pub forms_gap: f64,
}

/// Where a dislocation is put.
#[derive(Clone, Copy)]
struct Core {
    centre: Vector,
    /// The leading partial and the stacking fault's energy.
    fault: Option<(Vector, f64)>,
    width: f64,
}

impl Dislocation {
    /// The Burgers vector and the line must lie in the plane. All have three indices, of the crystal's conventional cell.
    pub fn new(
        material: &Material<3>,
        burgers: [f64; 3],
        line: [i16; 3],
        plane: [i16; 3],
    ) -> Result<Self, Error> {
        let (frame, lattice) =
            (Frame::new(material, "line", line, plane)?, material.crystal.lattice());
        let fault = |what: String| {
            Err(Error::Crystallography(format!("the Burgers vector {burgers:?} {what}")))
        };
        let given = lattice.cell_point(burgers);
        let exact = lattice.position(lattice.site_near(given));
        let is_lattice_vector = (exact - given).norm() < 1e-4 * exact.norm();
        if !is_lattice_vector {
            return fault("is no lattice vector of this structure, or is zero; give the perfect dislocation's, in lattice constants".into());
        }
        if (frame.axes * exact).y.abs() > 1e-9 * exact.norm() {
            return fault(format!("does not lie in the glide plane {plane:?}"));
        }
        if !frame.material.potential.in_crystal(&frame.material.crystal).has_deformed_neighbours() {
            return Err(qc_energy::ModelError::NeedsCutoff.into());
        }
        let elasticity = frame.material.elasticity()?;
        let burgers =
            DislocationField::new(&elasticity, Vector::zeros(), frame.axes * exact)?.burgers();
        Ok(Self {
            tangent: frame.tangent_elasticity()?,
            frame,
            elasticity,
            burgers,
            wants_stress: false,
            wants_barrier: false,
            skipped: 0,
        })
    }

    /// Chooses among the [gaps](qc_lattice::Crystal::gaps) between such planes, from 0 for the widest. That is the default.
    pub fn in_gap(self, number: usize) -> Result<Self, Error> {
        Ok(Self { frame: self.frame.in_gap(number)?, ..self })
    }

    /// The gaps that there are, the widest first.
    pub fn gaps(&self) -> Vec<Gap> {
        self.frame.material.crystal.gaps()
    }

    /// Also finds the Peierls stress.
    pub fn with_peierls_stress(self) -> Self {
        Self { wants_stress: true, ..self }
    }

    /// Also finds the Peierls barrier.
    pub fn with_peierls_barrier(self) -> Self {
        Self { wants_barrier: true, ..self }
    }

    /// Chooses the core's position, and solves at growing sizes.
    pub fn solve(&self, effort: Effort<'_>) -> Result<DislocationProperties, Error> {
        let effort = effort.checked_for(&self.frame.space)?;
        match self.climb(effort) {
            Err(Error::LostDefect(_)) if self.skipped < MOST_RESTARTS => {
                Self { skipped: self.skipped + 1, ..self.clone() }.solve(effort)
            }
            outcome => outcome,
        }
    }

    fn climb(&self, effort: Effort<'_>) -> Result<DislocationProperties, Error> {
        let settings = effort.settings;
        let (core, mut solution) = self.locate(settings)?;
        let field = self.field(core)?;
        let tangent = DislocationField::new(&self.tangent, core.centre, self.burgers)?;
        let energy_prefactor =
            Estimate::beside(field.energy_prefactor(), tangent.energy_prefactor());
        let (pinning, mut limit, mut polarity) =
            (self.pinning(core, &solution, settings)?, None, 0.0);
        let [mut relaxation, mut unrelaxed, mut widths, mut strains] =
            [(); 4].map(|()| Ladder::new(GROWTH.powi(RATE)));
        let (mut ascent, mut level) =
            (if self.wants_barrier { self.path(core, &solution, settings)? } else { None }, 0);
        loop {
            let window = WINDOW * (self.radius(core, level) + 0.5 * core.width);
            let relaxed = relaxation.push(solution.relaxation_energy()? / self.frame.length(), 0.0);
            let core_energy = unrelaxed_core_energy(&self.frame, &field, window)?
                .map(|energy| unrelaxed.push(energy, 0.0).plus(relaxed));
            let quarters =
                core.fault.map(|_| glide::quarters(&self.frame, &solution, &field)).transpose()?;
            let width = quarters.map(|[left, right]| widths.push(right - left, 0.0));
            let resolution =
                0.05 * effort.accuracy * strains.last().unwrap_or(0.0).max(LEAST_STRESS);
            if self.wants_stress {
                let found = glide::peierls_limit(&solution, &field, limit, resolution, effort)?;
                if level == 0 {
                    polarity = self
                        .twins_strain(&solution, &field, resolution, effort)?
                        .map_or(0.0, |other| (other - found.load).abs());
                }
                limit = Some(found);
            }
            let strain = limit.as_ref().map(|limit| strains.push(limit.load, limit.uncertainty));
            let least_barrier = LEAST_BARRIER * field.energy_prefactor() * self.frame.length();
            let is_accurate = effort
                .is_met(core_energy.unwrap_or(relaxed), field.energy_prefactor())
                && width.is_none_or(|width| effort.is_met(width, 0.0))
                && strain.is_none_or(|strain| effort.is_met(strain, LEAST_STRESS))
                && ascent
                    .as_ref()
                    .is_none_or(|ascent| effort.is_met(ascent.barrier(), least_barrier));
            if effort.is_spent(level, &solution.problem, is_accurate) {
                let logarithm = (window / self.burgers.norm()).ln();
                return Ok(DislocationProperties {
                    energy_prefactor,
                    field,
                    core_energy: core_energy
                        .map(|energy| energy.widened(logarithm * energy_prefactor.error)),
                    width: width.map(|width| width.widened(pinning)),
                    fault_energy: core.fault.map(|(_, energy)| energy),
                    peierls: strain
                        .map(|strain| self.peierls(strain.widened(polarity), polarity))
                        .transpose()?,
                    peierls_barrier: ascent.map(Ascent::finish),
                    is_accurate,
                    solution,
                });
            }
            level += 1;
            let larger = self.relax(core, level, Some(&solution), settings)?;
            if let Some(limit) = &mut limit {
                limit.last = carried(&solution.problem, &limit.last, &larger.problem)?;
            }
            solution = larger;
            if let Some(smaller) = ascent.take() {
                let problem = self.problem(self.halfway(core), level)?;
                ascent = Some(smaller.grow(&problem, &coupled(&problem)?, settings)?);
            }
        }
    }

    /// The Peierls strain of the core's other form, if it is polarised.
    fn twins_strain(
        &self,
        usual: &Relaxed<2>,
        field: &DislocationField,
        resolution: f64,
        effort: Effort<'_>,
    ) -> Result<Option<f64>, Error> {
        let guess = glide::translated(
            &usual.problem,
            field,
            &usual.problem.corrector(&usual.state)?,
            -1.0,
            0,
        )?;
        let twin = self.twin(usual, field, &guess, effort.settings);
        twin.map(|twin| Ok(glide::peierls_limit(&twin, field, None, resolution, effort)?.load))
            .transpose()
    }

    /// The loading whose load is the shear strain of a pure glide stress, and that stress per unit strain.
    fn shear(&self) -> Result<(Homogeneous, f64), Error> {
        let along = self.burgers.normalize();
        let Homogeneous { base, direction } = self
            .tangent
            .loading(along * Vector::y().transpose() + Vector::y() * along.transpose())?;
        let modulus = along.dot(&direction.column(1)).recip();
        Ok((Homogeneous { base, direction: modulus * direction }, modulus))
    }

    fn peierls(&self, strain: Estimate, forms_gap: f64) -> Result<Peierls, Error> {
        let (loading, modulus) = self.shear()?;
        let material = &self.frame.material;
        let stress = || material.density().stress(loading.deformation(strain.value));
        let stress = (!material.is_calculated()).then(stress).transpose()?;
        Ok(Peierls {
            strain,
            forms_gap,
            stress: strain.times(modulus),
            nonlinear_stress: stress.map(|stress| self.burgers.normalize().dot(&stress.column(1))),
        })
    }

    fn field(&self, core: Core) -> Result<DislocationField, Error> {
        let perfect = DislocationField::new(&self.elasticity, core.centre, self.burgers)?;
        Ok(match core.fault {
            Some((leading, _)) => perfect.dissociated(leading, core.width),
            None => perfect,
        })
    }

    fn radius(&self, core: Core, level: i32) -> f64 {
        let size = self.frame.spacing.max(self.burgers.norm());
        (FIRST_RADIUS * size).max(WIDTH_MARGIN * core.width).max(2.0 * self.frame.period())
            * GROWTH.powi(self.skipped + level)
    }

    fn problem(&self, core: Core, level: i32) -> Result<crate::Problem<2>, Error> {
        let (radius, half) = (self.radius(core, level), 0.5 * core.width * Vector::x());
        let compact = self.radius(Core { width: 0.0, ..core }, level);
        let loaded = if self.wants_stress { LOADED_BLEND * compact } else { 0.0 };
        let sizes = Sizes {
            segment: [core.centre - half, core.centre + half],
            radius,
            blend: (BLEND * radius).max(loaded),
            outer: OUTER * (radius + half.x),
            grading: Grading::new(if core.fault.is_some() {
                SPLIT_GRADING * radius
            } else {
                radius
            })
            .power(1.3),
        };
        sizes.specimen(&self.frame, self.shear()?.0)?.dislocation(self.field(core)?)?.build()
    }

    fn relax(
        &self,
        core: Core,
        level: i32,
        smaller: Option<&Relaxed<2>>,
        settings: Settings<'_>,
    ) -> Result<Relaxed<2>, Error> {
        relaxed(self.problem(core, level)?, smaller, settings)
    }
}
