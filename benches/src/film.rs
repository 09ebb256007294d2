//! A copper film on a rigid substrate, under a cylinder. Its close-packed planes stand upright.

use quasicontinuum::{
    model::{History, HistoryPlan, Indenter, Microstructure, Step},
    prelude::*,
};

use crate::{Result, metal::copper};

/// In eV/Å³.
pub const STIFFNESS: f64 = 10.0;
/// The largest force that is left, in eV/Å.
pub const TOLERANCE: f64 = 1e-5;
/// The depth between two recorded states, in Å.
pub const STRIDE: f64 = 0.5;
/// The cells that are held below the film, so that its lowest atoms are not those of a surface.
const SUBSTRATE: f64 = 4.0;

/// It repeats along x, and its surface is at y = 0.
#[derive(Debug)]
pub struct Film {
    /// With a coarse mesh.
    pub specimen: Specimen<2>,
    /// The cylinder's lowest point at zero depth.
    pub tip: Vector,
    /// The cylinder's radius.
    pub radius: f64,
    /// The height of the highest row that is held.
    pub bottom: f64,
}

/// An instability, and what it changed.
#[derive(Debug)]
pub struct PopIn {
    /// In Å.
    pub depth: f64,
    /// In eV/Å per period.
    pub force_drop: f64,
    /// In eV per period.
    pub released_energy: f64,
}

/// An indentation under way.
#[derive(Debug)]
pub struct Indentation {
    /// Its present state.
    pub history: History<2>,
    /// Those so far.
    pub pop_ins: Vec<PopIn>,
    /// The most unknowns so far.
    pub most_unknowns: usize,
}

impl Film {
    /// With about these lengths, in Å.
    pub fn new(width: f64, thickness: f64, radius: f64) -> Result<Self> {
        let material = copper()?.project(Orientation { line: [1, 1, -2], x_axis: [1, 1, 1] })?;
        let material = Material::new(material.crystal.with_anti_plane(), material.potential);
        let (lattice, bond) = (*material.crystal.lattice(), material.crystal.bond_length());
        let [across, down] = [0, 1]
            .map(|k| ([width, thickness][k] / lattice.position(lattice.cell()[k]).norm()).round());
        let domain = Domain::new(lattice.cell_box([0.0, -down - SUBSTRATE], [across, 0.0]))?;
        let domain = domain.periodic(&lattice, &[lattice.cell()[0] * across as i32])?;
        // Off the crystal's planes of symmetry, so that no minimiser can linger on a saddle.
        let tip = lattice.cell_point([(0.5 * across).round(), 0.0]) + 0.2 * bond * Vector::x();
        let floor = lattice.site_near(lattice.cell_point([0.0, -down]));
        let unstrained = Homogeneous { base: Matrix::identity(), direction: Matrix::zeros() };
        let specimen = Specimen::new(material, domain, unstrained)
            .clamp(lattice.cell_box([0.0, -down - SUBSTRATE], [across, -down]))
            .indent(Indenter::cylinder(radius).at(tip).stiffness(STIFFNESS))
            .atomistic(lattice.ball(tip, 8.0 * bond))
            .blend(3.0 * bond, Profile::default())
            .coarsen(Grading::new(10.0 * bond).power(1.2).anchor(floor))
            .free_rim();
        Ok(Self { specimen, tip, radius, bottom: lattice.cell_point([0.0, -down]).y })
    }

    /// With BGFC in a region that follows. Instabilities of less than half an electronvolt are passed over.
    pub fn indentation(&self) -> Result<Indentation> {
        let reach = 8.0 * self.specimen.build()?.mesh().crystal().bond_length();
        let plan =
            HistoryPlan::new(Method::Bgfc).follow(reach).pass_over(0.5, STRIDE).resolution(1e-3);
        Ok(Indentation {
            history: History::new(&self.specimen, plan, 0.0)?,
            pop_ins: Vec::new(),
            most_unknowns: 0,
        })
    }
}

impl Indentation {
    /// Goes to a depth, and returns the force there.
    pub fn press(&mut self, depth: f64) -> Result<f64> {
        let mut last = 0.0;
        loop {
            match self.history.step(depth, Settings::default().tolerance(TOLERANCE))? {
                Step::Arrived => return Ok(self.history.force()?),
                Step::Unstable(instability) => last = instability.load,
                Step::Rested(after) => self.pop_ins.push(PopIn {
                    depth: last,
                    force_drop: after.force_drop,
                    released_energy: after.released_energy.unwrap_or(f64::NAN),
                }),
                _ => self.most_unknowns = self.most_unknowns.max(self.history.problem().unknowns()),
            }
        }
    }

    /// The present state's.
    pub fn microstructure(&self) -> Result<Microstructure> {
        Ok(Microstructure::new(self.history.problem().mesh(), &self.history.state()?.displacement)?)
    }
}
