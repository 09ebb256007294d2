//! A vacancy in a periodic cube of copper, relaxed by both programs.

use qc_benches::{
    Result, agree,
    lammps::{Lammps, Run},
    median_of,
    metal::*,
    report,
};
use quasicontinuum::prelude::*;

/// Builds and relaxes. One far atom is pinned, which costs no energy since nothing pulls on it.
fn ours(cells: i32, tolerance: f64) -> Result<(Problem<3>, State)> {
    let copper = copper()?;
    let mesh = periodic_cube(&copper.crystal, cells, Shape::from_sites([Site::ORIGIN]))?;
    let far = mesh.lattice().site_near(mesh.lattice().cell_point([f64::from(cells / 2); 3]));
    let problem =
        Problem::new(Boundary::new(&mesh, &Shape::from_sites([far]), Tension)?, copper.potential);
    let state = problem.relax(
        &problem.coupling(Method::Atomistic)?,
        0.0,
        Settings::default().tolerance(tolerance),
    )?;
    Ok((problem, state))
}

fn theirs(mesh: &Mesh<3>, style: &str, tolerance: f64) -> Result<Run> {
    let lammps = Lammps::new()?;
    let setup = load(&lammps, mesh, &vec![0.0; mesh.unknowns()], "eam/alloy/opt", COPPER, "Cu")?;
    // The skin stops short of the next shell, so LAMMPS lists no more pairs than we do.
    lammps.run(&format!(
        "{setup}neighbor 0.2 bin\n{style}\nmin_modify norm inf\nminimize 0 {tolerance} 2000 20000"
    ))
}

pub fn agreement() -> Result<()> {
    let (problem, state) = ours(6, 1e-9)?;
    let run = theirs(problem.mesh(), "min_style cg", 1e-9)?;
    agree(
        "relaxed energies of 863 atoms, in eV",
        run.energy - state.energy.ok_or("no energy")?,
        1e-6,
    )
}

pub fn speed() -> Result<()> {
    let (seconds, (problem, state)) = median_of(3, || ours(40, 1e-6))?;
    let mut best = f64::INFINITY;
    // Of the others, hftn is several times slower. A time step of 0.01 slows FIRE down.
    for style in ["min_style cg", "timestep 0.005\nmin_style fire"] {
        let run = theirs(problem.mesh(), style, 1e-6)?;
        let force = run.forces.iter().map(|force| force.amax()).fold(0.0, f64::max);
        println!(
            "  {}: {:.1} s, {} steps, largest force {force:.1e}",
            style.replace('\n', ", "),
            run.seconds,
            run.steps
        );
        // A minimiser that stops short of the tolerance is shown, but cannot be the best.
        agree(
            "relaxed energies, relative",
            run.energy / state.energy.ok_or("no energy")? - 1.0,
            1e-10,
        )?;
        best = if force <= 1e-6 { best.min(run.seconds) } else { best };
    }
    println!("  ours: {:?}", state.cost);
    report("relaxation of 255,999 atoms, our set-up included", best, seconds);
    Ok(())
}
