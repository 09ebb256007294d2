//! Long load histories, in which the atomistic region follows its dislocations.
//!
//! `histories film` indents a film a micrometre wide. `histories glide` drives a Lomer dislocation
//! through aluminium, and measures its Peierls stress on the way.

use std::time::Instant;

use qc_benches::{
    Result,
    film::{Film, STRIDE},
    metal::{GIGAPASCALS, potentials},
    peak_memory,
};
use quasicontinuum::{
    model::{DislocationField, History, HistoryPlan, Microstructure, Step},
    prelude::*,
};

fn film() -> Result<()> {
    let (start, mut indentation) =
        (Instant::now(), Film::new(10_000.0, 1000.0, 30.0)?.indentation()?);
    for depth in (0..).map(|step| STRIDE * f64::from(step)) {
        let (known, force) = (indentation.pop_ins.len(), indentation.press(depth)?);
        if indentation.pop_ins.len() > known {
            let cores = indentation.microstructure()?.dislocations;
            let depths: Vec<f64> = cores.iter().map(|core| -core.position.y).collect();
            println!(
                "{:.0?}: {:.3?}; then {force:.2} eV/Å, and dislocations {depths:.0?} Å deep",
                start.elapsed(),
                &indentation.pop_ins[known..]
            );
        }
        if indentation.pop_ins.len() >= 5 {
            break;
        }
    }
    println!(
        "at most {} unknowns and {:.2} GB",
        indentation.most_unknowns,
        peak_memory().unwrap_or(f64::NAN)
    );
    Ok(())
}

/// Every 40 spacings the dislocation is stopped by unloading, and then loaded until it leaves again. Loads are in GPa.
fn glide() -> Result<()> {
    let aluminium = EamFile::read(potentials().join("Al_mm.eam.fs"))?.single()?.potential;
    let material = Material::metal(Lattice::fcc, aluminium)?.project(Orientation::LOMER)?;
    let (lattice, bond, elasticity) =
        (*material.crystal.lattice(), material.crystal.bond_length(), material.elasticity()?);
    let (core, shear) = (lattice.cell_point([0.25, 0.25]), Vector::x() * Vector::y().transpose());
    let loading = elasticity.loading(shear / GIGAPASCALS)?;
    let specimen = Specimen::new(material, Domain::new(lattice.ball(core, 1e5))?, loading)
        .dislocation(DislocationField::new(&elasticity, core, bond * Vector::x())?)?
        .atomistic(lattice.ball(core, 5.0 * bond))
        .blend(4.0 * bond, Profile::default())
        .coarsen(Grading::new(8.0 * bond).power(1.3));
    let plan =
        HistoryPlan::new(Method::Bgfc).follow(10.0 * bond).pass_over(0.02, 0.2).resolution(1e-3);
    let mut history = History::new(&specimen, plan, 0.0)?;
    let place = |history: &History<2>| -> Result<f64> {
        match &Microstructure::new(history.problem().mesh(), &history.state()?.displacement)?
            .dislocations[..]
        {
            [only] => Ok(only.position.x / bond),
            others => Err(format!("there are {} dislocations", others.len()).into()),
        }
    };
    let (settings, start, mut stresses) =
        (Settings::default().tolerance(1e-6), Instant::now(), Vec::new());
    for next in [40.0, 80.0, 120.0, 160.0, 200.0, f64::NAN] {
        let (mut station, mut critical) = (f64::NAN, f64::NAN);
        // Its core may rearrange before it leaves.
        while station.is_nan() || place(&history)? - station < 1.5 {
            if let Step::Unstable(instability) = history.step(5.0, settings)? {
                (station, critical) = (place(&history)?, instability.load);
            }
        }
        let unknowns = history.problem().unknowns();
        println!(
            "{:.0?}: at {station:.1} spacings it leaves at {critical:.4} GPa; {unknowns} unknowns",
            start.elapsed()
        );
        stresses.push(critical);
        jump(&mut history, 1.05 * critical)?;
        while place(&history)? < next {
            history.step(5.0, settings)?;
        }
        jump(&mut history, 0.8 * critical)?;
    }
    stresses.sort_by(f64::total_cmp);
    println!(
        "the greatest stress exceeds the least by {:.2} %",
        100.0 * (stresses[5] / stresses[0] - 1.0)
    );
    Ok(())
}

fn jump(history: &mut History<2>, load: f64) -> Result<()> {
    let (state, boundary) = (history.state()?, history.problem().boundary());
    let displacement =
        boundary.displacement(load, &boundary.corrections(state.load, &state.displacement)?)?;
    Ok(history.restart(load, &displacement)?)
}

fn main() -> Result<()> {
    match std::env::args().nth(1).as_deref() {
        Some("film") => film(),
        Some("glide") => glide(),
        _ => Err("name film or glide".into()),
    }
}
