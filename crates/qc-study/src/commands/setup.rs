//! From the options of `critical` and `relax` to a problem.

use quasicontinuum::prelude::*;

use crate::{
    Listener,
    error::{Result, StudyError},
    metal::{MetalFile, Structure},
};

const DEFAULT_BLEND: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Benchmark {
    /// A Lomer dislocation dipole under shear
    Dipole,
    /// A strip under tension
    Tension,
    /// A periodic bar that is pulled apart
    Cleavage,
}

#[derive(Clone, Debug)]
pub struct Setup {
    pub problem: Benchmark,
    pub region: Option<u16>,
    pub interface: Option<i32>,
    pub blend: Option<f64>,
    pub coarse: Option<f64>,
    pub alpha: Option<f64>,
    pub metal: Option<MetalFile>,
    pub neighbours: Neighbours,
}

impl Setup {
    /// The problem, starting at `strain` if that is given.
    pub(crate) fn build(
        &self,
        method: Method,
        strain: Option<f64>,
        listener: &Listener,
    ) -> Result<Problem<2>> {
        let misplaced = [
            ("--region", self.region.is_some() && self.problem == Benchmark::Tension),
            ("--interface", self.interface.is_some() && self.problem != Benchmark::Tension),
            (
                "--coarse",
                self.coarse.is_some()
                    && (self.problem != Benchmark::Dipole || method == Method::Atomistic),
            ),
            ("--blend", self.blend.is_some() && !method.is_blended()),
        ];
        if let Some((option, _)) = misplaced.into_iter().find(|(_, is_misplaced)| *is_misplaced) {
            return Err(StudyError::Inapplicable { option });
        }
        let usual_alpha = if self.problem == Benchmark::Cleavage {
            Cleavage::ALPHA
        } else {
            Material::PAPER_ALPHA
        };
        let material = match &self.metal {
            Some(file) => {
                file.read(&Structure::FCC, listener)?.material.with_neighbours(self.neighbours)
            }
            None => Material::morse_fcc(self.alpha.unwrap_or(usual_alpha))?,
        };
        let blend = if method.is_blended() { self.blend.unwrap_or(DEFAULT_BLEND) } else { 0.0 };
        let problem = match self.problem {
            Benchmark::Dipole => {
                let mut dipole = Dipole::new(&material)?.blend(blend);
                if let Some(margin) = self.region {
                    dipole = dipole.region(margin.into());
                }
                if strain.is_none() && self.metal.is_some() {
                    let full = dipole.build()?;
                    let shear = dipole.stable_shear(&full, &full.coupling(Method::Atomistic)?)?;
                    dipole = dipole.first_load(shear);
                }
                if let Some(radius) = self.coarse {
                    dipole = dipole.coarsened(radius);
                }
                dipole.build()?
            }
            Benchmark::Tension => match self.interface {
                Some(interface) => Strip::new(&material)?.interface(interface).build()?,
                None => Strip::new(&material)?.build()?,
            },
            Benchmark::Cleavage => match self.region {
                Some(half_width) => Cleavage::new(&material)?.region(half_width.into()).build()?,
                None => Cleavage::new(&material)?.build()?,
            },
        };
        let (first, span) =
            (strain.unwrap_or(problem.first_load()), problem.last_load() - problem.first_load());
        let width = blend * problem.mesh().lattice().spacing();
        Ok(problem.with_blend(width, Profile::default()).with_loads(first, first + span))
    }
}
