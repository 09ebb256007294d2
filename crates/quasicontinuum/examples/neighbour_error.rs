//! How much the dipole's result owes to keeping the neighbours of the undeformed lattice.
//!
//! Finding neighbours anew needs a cutoff, so the Morse potential is switched off between the
//! fourth and the fifth shell. The same tapered potential is then used both ways.

use quasicontinuum::prelude::*;

fn main() -> Result<(), Error> {
    let paper = Material::morse_fcc(Material::PAPER_ALPHA)?;
    let tapered = Material::new(
        paper.crystal.clone(),
        Tapered::new(Morse::new(Material::PAPER_ALPHA)?, 1.9, 2.1)?,
    );
    println!("potential  neighbours  columns  stable from  critical strain");
    let moving = tapered.clone().with_neighbours(Neighbours::Deformed);
    for (name, material) in [("paper's", &paper), ("tapered", &tapered), ("tapered", &moving)] {
        let dipole = Dipole::new(material)?;
        let problem = dipole.build()?;
        let coupling = problem.coupling(Method::Atomistic)?;
        let load = dipole.stable_shear(&problem, &coupling)?;
        let state = problem.relax(&coupling, load, Settings::default())?;
        let limit = |to| {
            problem.continue_from(
                &coupling,
                &state.displacement,
                Continuation::new(load, to),
                Settings::default(),
            )
        };
        let columns = dipole.slipped_columns(problem.mesh(), &state.displacement)?.len();
        let neighbours = problem.neighbours().name();
        println!(
            "{name:9}  {neighbours:10}  {columns:7}  {:11.6}  {:15.6}",
            limit(-0.1)?.load,
            limit(0.2)?.load
        );
    }
    Ok(())
}
