//! A crack on the cube plane of iron, against LAMMPS on a clamped cylinder and matscipy's flexible boundary.

use qc_benches::{
    Result, agree,
    cylinder::{Cylinder, IRON, RIM, iron},
    matscipy, median_of, medians,
    metal::potentials,
};
use quasicontinuum::{
    model::{Crack, CrackField, Effort, Intensity},
    prelude::*,
};
use serde_json::json;

use crate::fields::constants;

/// The free radius in ångströms.
const RADIUS: f64 = 30.0;
const FLEXIBLE_RADIUS: f64 = 15.0;
/// In multiples of Griffith's load.
const STEP: f64 = 1e-3;

/// In ångströms. Atoms on the faces make many smaller snaps.
const JUMP: f64 = 0.12;

/// Goes from one instability to the next, until a snap is a jump.
fn first_jump(problem: &Problem<2>, coupling: &Coupling, to: f64) -> Result<f64> {
    let (settings, boundary) = (Settings::default(), problem.boundary());
    let mut state = problem.relax(coupling, 1.0, settings)?;
    loop {
        let range = Continuation::new(state.load, to).resolution(1e-2 * STEP);
        let limit = problem.continue_from(coupling, &state.displacement, range, settings)?;
        let load = limit.load + 0.5 * STEP.copysign(to - 1.0);
        let before = boundary.displacement(load, &limit.last_stable.x)?;
        state = problem.relax_from(coupling, load, &before, settings)?;
        let (after, before) =
            (problem.mesh().vectors(&state.displacement)?, problem.mesh().vectors(&before)?);
        if after.iter().zip(&before).any(|(after, before)| (after - before).norm() > JUMP) {
            return Ok(limit.load);
        }
    }
}

/// On the same cylinder, each program finds the loads at which an atom first jumps.
pub fn trapping() -> Result<()> {
    let mut material = iron()?.project(Orientation { line: [0, 0, 1], x_axis: [1, 0, 0] })?;
    material.crystal = material.crystal.with_anti_plane();
    let (constant, elasticity) = (material.lattice_constant(), material.elasticity()?);
    let tip = 0.25 * constant * Vector::new(1.0, 1.0, 0.0);
    let field =
        |opening| CrackField::new(&elasticity, tip, Intensity { opening, ..Intensity::default() });
    let field = field(field(1.0)?.griffith(material.surface_energy()?))?;

    let ball = |radius| material.crystal.lattice().ball(tip, radius);
    let unstrained = Homogeneous { base: Matrix::identity(), direction: Matrix::zeros() };
    let specimen = Specimen::new(material.clone(), Domain::new(ball(RADIUS + RIM))?, unstrained);
    let problem = specimen.clamp(!ball(RADIUS)).crack(field.clone())?.build()?;
    let coupling = problem.coupling(Method::Atomistic)?;

    let cylinder = Cylinder::new(constant, Matrix::identity(), constant, tip, RADIUS)?;
    let mut start: Vec<Vector> = cylinder.sites.iter().map(|&x| field.displacement(x)).collect();
    cylinder.relax(&mut start, 1e-5, 10_000)?;
    for to in [0.5, 1.5] {
        let ours = first_jump(&problem, &coupling, to)?;
        let steps = [5.0 * STEP, STEP].map(|step| step.copysign(to - 1.0));
        let held = cylinder.step(start.clone(), &|x| field.displacement(x), &steps, JUMP)?.held;
        let theirs = 1.0 + held + 0.5 * steps[1];
        agree(
            &format!("limits {theirs:.4} and {ours:.4}, over Griffith's load"),
            theirs - ours,
            STEP,
        )?;
    }
    Ok(())
}

/// The two do different work, so no ratio is given.
pub fn speed() -> Result<()> {
    let iron = iron()?;
    let solve = || Ok(Crack::new(&iron, [0, 1, 0], [0, 0, 1])?.solve(Effort::accuracy(3e-2))?);
    let (seconds, found) = median_of(3, solve)?;
    let range = found.trapping.ok_or("no trapping")?;
    println!(
        "  ours: both limits of the infinite crystal in {seconds:.1} s: {:?}, {:?}",
        range.lower, range.upper
    );
    let request = json!({
        "file": potentials().join(IRON),
        "element": "Fe",
        "lattice_constant": iron.lattice_constant(),
        "constants": constants(&iron)?,
        "cutoff": 0.5 * RIM,
        "radius": FLEXIBLE_RADIUS,
        "intensity": found.griffith.value,
    });
    let mut flexible = || {
        Ok(matscipy::ask("flexible-crack", &request)?
            .as_f64()
            .ok_or("matscipy found no equilibrium")?)
    };
    let [seconds] = medians(3, [&mut flexible])?;
    println!(
        "  matscipy: one equilibrium with a flexible boundary at {FLEXIBLE_RADIUS} Å in {seconds:.1} s"
    );
    Ok(())
}
