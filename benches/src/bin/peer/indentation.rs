//! A copper film under a cylinder, against LAMMPS atom by atom.

use qc_benches::{
    Result, agree,
    block::Source,
    film::{Film, STIFFNESS, STRIDE, TOLERANCE},
    lammps::Lammps,
    metal::COPPER,
    report, timed,
};
use quasicontinuum::model::{DislocationCore, Microstructure};

/// The forces at some depths, and the dislocations at the last.
struct Outcome {
    forces: Vec<f64>,
    dislocations: Vec<DislocationCore>,
    seconds: f64,
}

fn in_lammps(film: &Film, depths: &[f64]) -> Result<Outcome> {
    let (problem, lammps) = (film.specimen.build()?.fully_refined()?, Lammps::new()?);
    let mesh = problem.mesh();
    let setup = Source::new("eam/alloy", COPPER, &["Cu"])?.load(
        &lammps,
        mesh,
        &vec![0.0; mesh.unknowns()],
    )?;
    let mut script = format!(
        "{setup}neighbor 0.7 bin\nregion floor block INF INF INF {} INF INF units box\ngroup floor region floor\n\
         variable y equal 0\nfix tool all indent {STIFFNESS} cylinder z {} v_y {} units box\nfix_modify tool energy yes\n\
         fix hold floor setforce 0 0 0\nthermo_style custom step pe f_tool[2]\nmin_modify norm inf line quadratic\n",
        film.bottom + 0.1,
        film.tip.x,
        film.radius,
    );
    for depth in depths {
        script += &format!(
            "variable y equal {}\nminimize 0 {TOLERANCE} 100000 1000000\nprint \"FORCE $(f_tool[2])\"\n",
            film.radius - depth
        );
    }
    let (start, run) = (lammps.run(&format!("{setup}run 0"))?.positions, lammps.run(&script)?);
    let mut moves = run.positions.iter().zip(start).map(|(now, then)| now - then);
    let displacement = mesh.field(|_| moves.next().unwrap_or_default());
    println!("  LAMMPS has {} atoms", mesh.sites().len());
    Ok(Outcome {
        forces: run.printed("FORCE")?,
        dislocations: Microstructure::new(mesh, &displacement)?.dislocations,
        seconds: run.printed("Loop time of")?.iter().sum(),
    })
}

/// Both programs take the same strides until just past the first pop-in. LAMMPS also stops 1 % to each side of ours.
fn compare(film: &Film) -> Result<()> {
    let (mut depths, mut forces) = (Vec::new(), Vec::new());
    let (seconds, indentation) = timed(|| {
        let mut indentation = film.indentation()?;
        while indentation.pop_ins.is_empty() {
            depths.push(STRIDE * depths.len() as f64);
            forces.push(indentation.press(depths[depths.len() - 1])?);
        }
        Ok(indentation)
    })?;
    let (first, ours) = (&indentation.pop_ins[0], indentation.microstructure()?.dislocations);
    println!(
        "  our first pop-in is {first:.4?}, with at most {} unknowns",
        indentation.most_unknowns
    );
    let (last, elastic) =
        (depths[depths.len() - 1], depths.partition_point(|&depth| depth < 0.99 * first.depth));
    depths.truncate(elastic);
    depths.extend([0.99 * first.depth, 1.01 * first.depth, last.max(1.01 * first.depth)]);
    let theirs = in_lammps(film, &depths)?;
    for (depth, force) in depths.iter().zip(&theirs.forces).skip(elastic - 1) {
        println!("  at {depth:.3} Å LAMMPS has {force:.4} eV/Å");
    }
    println!(
        "  at {last} Å we have {:.4} eV/Å\n  ours: {ours:.2?}\n  theirs: {:.2?}",
        forces[forces.len() - 1],
        theirs.dislocations
    );
    report("through the first pop-in", theirs.seconds, seconds);

    let gaps = forces
        .iter()
        .zip(&theirs.forces)
        .take(elastic)
        .skip(1)
        .map(|(ours, theirs)| (ours / theirs - 1.0).abs());
    agree("forces before it, relative", gaps.fold(0.0, f64::max), 0.01)?;
    let [before, short, beyond] = [elastic - 1, elastic, elastic + 1].map(|k| theirs.forces[k]);
    if short < before || beyond > short {
        return Err("LAMMPS's first pop-in is not within 1 % of ours".into());
    }
    agree("counts of dislocations", ours.len() as f64 - theirs.dislocations.len() as f64, 0.0)?;
    let distance = |core: &DislocationCore| {
        let alike =
            theirs.dislocations.iter().filter(|other| (other.burgers - core.burgers).norm() < 0.5);
        alike.map(|other| (other.position - core.position).norm()).fold(f64::INFINITY, f64::min)
    };
    agree("their places in Å", ours.iter().map(distance).fold(0.0, f64::max), 10.0)
}

pub fn agreement() -> Result<()> {
    compare(&Film::new(200.0, 110.0, 30.0)?)
}

pub fn speed() -> Result<()> {
    compare(&Film::new(600.0, 250.0, 30.0)?)
}
