//! The energies of surfaces and stacking faults, from a slab that is one period wide.

use qc_core::{Clamped, Clamping, Conservative, Energy};
use qc_lattice::{Domain, Mesh, Vector};
use qc_optim::{Flow, Lbfgs, Minimizer, Settings};

use crate::{Error, Material, error::require};

/// Half a slab is this many times as thick as atoms feel each other.
const HALF_THICKNESS: f64 = 3.0;
/// A slip is sampled at this many places, and then around the highest, this many times over.
const SAMPLES: u32 = 8;
const REFINEMENTS: u32 = 8;

struct Slab {
    mesh: Mesh<2>,
    model: Box<dyn Energy>,
    settings: Settings<'static>,
    has_noisy_energy: bool,
    area: f64,
}

impl Slab {
    fn new(material: &Material<2>, half_thickness: f64) -> Result<Self, Error> {
        let (crystal, lattice) = (&material.crystal, material.crystal.lattice());
        let [along, across] = lattice.cell().map(|edge| lattice.position(edge));
        require(along.y.abs() < 1e-9 * along.x, "plane y = 0", "a lattice plane of low index")?;
        let half = half_thickness * material.influence() / across.y;
        let domain = Domain::new(lattice.cell_box([0.0, -half], [1.0, half]))?
            .periodic(lattice, &[lattice.cell()[0]])?;
        let mesh = Mesh::full(crystal, &domain)?;
        Ok(Self {
            model: material.atoms(&mesh)?,
            mesh,
            settings: material.attainable(Settings::default().tolerance(1e-7)),
            has_noisy_energy: material.is_calculated(),
            area: along.x * crystal.column_period().unwrap_or(1.0),
        })
    }

    /// The least energy once the upper half has slipped, where only the components that `is_free` picks move.
    fn relaxed(&self, slip: Vector, is_free: impl Fn(usize) -> bool) -> Result<f64, Error> {
        let width = self.mesh.crystal().components();
        let flags =
            (0..self.mesh.unknowns()).map(|unknown| unknown < width || !is_free(unknown % width));
        let count = self.mesh.crystal().sublattices().len();
        let mut sites = self.mesh.site_positions().flat_map(|x| std::iter::repeat_n(x, count));
        let slipped =
            self.mesh.field(|_| f64::from(sites.next().is_some_and(|x| x.y > 1e-9)) * slip);
        let energy = Clamped::new(&self.model, Clamping::new(flags)?, slipped)?;
        let by_slopes = Flow::new(Conservative(&energy));
        let descended: &dyn Energy = if self.has_noisy_energy { &by_slopes } else { &energy };
        let solution =
            Lbfgs::new().minimize(descended, &vec![0.0; energy.unknowns()], self.settings)?;
        Ok(energy.total(&solution.x)?)
    }

    fn fault_energies(&self) -> Result<impl Fn(Vector) -> Result<f64, Error>, Error> {
        let whole = self.relaxed(Vector::zeros(), |component| component == 1)?;
        Ok(move |slip| Ok((self.relaxed(slip, |component| component == 1)? - whole) / self.area))
    }
}

impl Material<2> {
    /// The energy per area of the relaxed surface normal to y, without any reconstruction.
    ///
    /// With several atoms on a site, this and a fault lie where the crystal is [parted](qc_lattice::Crystal::parted_at).
    /// If the two faces differ, it is their mean.
    ///
    /// A missing bond counts as zero, so the potential should vanish at long range.
    pub fn surface_energy(&self) -> Result<f64, Error> {
        self.slab_surface_energy(HALF_THICKNESS)
    }

    /// The same from a slab of twice the thickness.
    pub(crate) fn thick_surface_energy(&self) -> Result<f64, Error> {
        self.slab_surface_energy(2.0 * HALF_THICKNESS)
    }

    fn slab_surface_energy(&self, half_thickness: f64) -> Result<f64, Error> {
        let slab = Slab::new(self, half_thickness)?;
        let bulk =
            self.density().energy(qc_lattice::Matrix::identity())? * slab.mesh.sites().len() as f64;
        Ok((slab.relaxed(Vector::zeros(), |_| true)? - bulk) / (2.0 * slab.area))
    }

    /// The generalised stacking-fault energy per area, where the crystal above a plane normal to y has
    /// slipped by `slip`. Atoms relax along y only.
    pub fn fault_energy(&self, slip: Vector) -> Result<f64, Error> {
        self.check_slip(slip)?;
        Slab::new(self, HALF_THICKNESS)?.fault_energies()?(slip)
    }

    /// The greatest [`fault_energy`](Self::fault_energy) on the straight way to `slip`, as Rice's criterion needs.
    pub fn unstable_fault_energy(&self, slip: Vector) -> Result<f64, Error> {
        self.check_slip(slip)?;
        let slab = Slab::new(self, HALF_THICKNESS)?;
        let (energy, mut step) = (slab.fault_energies()?, 1.0 / f64::from(SAMPLES));
        let (mut parts, mut best) =
            ((1..=SAMPLES).map(|k| f64::from(k) * step).collect::<Vec<_>>(), (0.0, 0.0));
        for _ in 0..=REFINEMENTS {
            for part in parts {
                let height = energy(part * slip)?;
                best = if height > best.0 { (height, part) } else { best };
            }
            step *= 0.5;
            parts = vec![(best.1 - step).max(0.0), (best.1 + step).min(1.0)];
        }
        Ok(best.0)
    }

    fn check_slip(&self, slip: Vector) -> Result<(), Error> {
        require(
            slip.z == 0.0 || self.crystal.components() == 3,
            "crystal of a slip along the line",
            "anti-plane",
        )
    }
}
