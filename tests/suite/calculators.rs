//! A program that gives only a total energy and forces, against the native kernels on the same potential.

use approx::assert_relative_eq;
use quasicontinuum::{
    lattice::UnitCell,
    model::{Calculation, Calculator, Configuration, Effort, Vacancy},
    potential::{SitePotential, Star, StillingerWeber},
    prelude::*,
};

use crate::support::*;

/// It sums a site potential over all pairs of atoms and their images.
struct Summed<P>(P);

impl<P: SitePotential> Calculator for Summed<P> {
    fn calculate(&self, atoms: &Configuration) -> Result<Calculation, PotentialError> {
        let mut images = vec![Vector::zeros()];
        for period in &atoms.periods {
            let most = if period.norm() > 3.0 * self.0.cutoff() { 1 } else { 3 };
            let along = |image: Vector| (-most..=most).map(move |n| image + f64::from(n) * period);
            images = images.into_iter().flat_map(along).collect();
        }
        let places: Vec<Vector> = images
            .iter()
            .flat_map(|image| atoms.positions.iter().map(move |x| x + image))
            .collect();
        let cells = quasicontinuum::lattice::cells::Cells::new(&places, self.0.cutoff());
        let (count, mut energy) = (atoms.positions.len(), 0.0);
        let mut forces = vec![Vector::zeros(); count];
        for (centre, here) in atoms.positions.iter().enumerate() {
            let mut near = Vec::new();
            cells.find(here, 0, &mut near);
            near.retain(|&other| places[other as usize] != *here);
            let vectors: Vec<Vector> =
                near.iter().map(|&other| places[other as usize] - here).collect();
            let species: Vec<_> =
                near.iter().map(|&other| atoms.species[other as usize % count]).collect();
            let mut slopes = vec![Vector::zeros(); near.len()];
            energy +=
                self.0.energy(Star::new(atoms.species[centre], &vectors, &species), &mut slopes)?;
            for (other, slope) in near.into_iter().zip(slopes) {
                forces[other as usize % count] -= slope;
                forces[centre] += slope;
            }
        }
        Ok(Calculation::new(energy, forces))
    }
}

fn calculated_silicon() -> Result<Material<3>, Error> {
    Material::calculated_structure(&UnitCell::diamond(1.0)?, Summed(StillingerWeber::silicon()))
}

#[test]
fn its_continuum_has_the_elastic_constants_with_inner_relaxation_in_any_frame() -> Outcome {
    let (ours, native) = (calculated_silicon()?, silicon());
    assert_relative_eq!(ours.lattice_constant(), native.lattice_constant(), epsilon = 1e-7);
    let frame = Orientation { line: [1, -1, 0], x_axis: [1, 1, -2] };
    let (ours, native) = (ours.project(frame)?, native.project(frame)?);
    let gradient = Matrix::new(1.0, 2.0, 0.0, -0.5, 0.7, 0.0, 1.3, -1.1, 0.0);
    assert_relative_eq!(
        ours.elasticity()?.stress(gradient),
        native.elasticity()?.stress(gradient),
        epsilon = 2e-4
    );
    assert_relative_eq!(ours.surface_energy()?, native.surface_energy()?, epsilon = 1e-7);
    Ok(())
}

#[test]
fn its_vacancy_is_the_native_one_and_no_energy_is_blended() -> Outcome {
    let solve = |material: &Material<3>| {
        Vacancy::new(material).without_migration().solve(Effort::accuracy(0.2))
    };
    let (ours, native) = (solve(&calculated_silicon()?)?, solve(&silicon())?.formation_energy);
    let gap = (ours.formation_energy.value - native.value).abs();
    assert!(
        gap < ours.formation_energy.error + native.error && gap < 0.01,
        "{} and {native}",
        ours.formation_energy
    );
    let problem = &ours.solution.problem;
    assert!(
        problem
            .coupling(Method::Bgfc)
            .is_err_and(|error| error.to_string().contains("qcf or bqcf"))
    );
    assert!(
        site_energies(problem.mesh(), problem.potential(), &ours.solution.state.displacement)
            .is_err()
    );
    Ok(())
}
