//! From the options of `critical` and `relax` to a problem.

use quasicontinuum::prelude::*;

use crate::{
    args::{Benchmark, NeighbourChoice, Setup},
    error::{Failure, Result},
    material::fcc_metal,
};

const DEFAULT_BLEND: f64 = 3.0;

impl Setup {
    /// The problem, starting at `strain` if that is given.
    pub fn build(&self, method: Method, strain: Option<f64>) -> Result<Problem<2>> {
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
            return Err(Failure::Inapplicable { option });
        }
        let usual_alpha = if self.problem == Benchmark::Cleavage {
            Cleavage::ALPHA
        } else {
            Material::PAPER_ALPHA
        };
        let material = match &self.potential {
            Some(file) => {
                fcc_metal(file, self.element.as_deref())?.with_neighbours(match self.neighbours {
                    Some(NeighbourChoice::Undeformed) => Neighbours::Undeformed,
                    _ => Neighbours::Deformed,
                })
            }
            None => Material::morse_fcc(self.alpha.unwrap_or(usual_alpha))?,
        };
        let blend = if method.is_blended() { self.blend.unwrap_or(DEFAULT_BLEND) } else { 0.0 };
        let region = self.region.map(u32::from).into_iter();
        let problem = match self.problem {
            Benchmark::Dipole => {
                let mut dipole = region.fold(Dipole::new(&material)?, Dipole::region).blend(blend);
                if strain.is_none() && self.potential.is_some() {
                    let full = dipole.build()?;
                    let shear = dipole.stable_shear(&full, &full.coupling(Method::Atomistic)?)?;
                    dipole = dipole.first_load(shear);
                }
                self.coarse.into_iter().fold(dipole, Dipole::coarsened).build()?
            }
            Benchmark::Tension => {
                self.interface.into_iter().fold(Strip::new(&material)?, Strip::interface).build()?
            }
            Benchmark::Cleavage => {
                region.fold(Cleavage::new(&material)?, Cleavage::region).build()?
            }
        };
        let (first, span) =
            (strain.unwrap_or(problem.first_load()), problem.last_load() - problem.first_load());
        let width = blend * problem.mesh().lattice().spacing();
        Ok(problem.with_blend(width, Profile::default()).with_loads(first, first + span))
    }
}
