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

/// The depths up to 1 % short of a pop-in. A jump of the indenter strains the atoms below it more than the same
/// depth does at rest, so LAMMPS must near the pop-in in ever smaller steps.
fn approach(pop_in: f64) -> Vec<f64> {
    let next = |&depth: &f64| Some(depth + STRIDE.min(0.3 * (pop_in - depth)));
    let steps = std::iter::successors(Some(0.0), next).take_while(|&depth| depth < 0.988 * pop_in);
    steps.chain([0.99 * pop_in]).collect()
}

/// The depths from there to 1 % beyond it. A fall that starts far past the instability sets off more than one does at it.
fn passage(pop_in: f64) -> Vec<f64> {
    (1..=8).map(|step| (0.99 + 0.0025 * f64::from(step)) * pop_in).collect()
}

/// Both programs take the same steps, to 1 % beyond the first pop-in that an untimed run of ours has found.
fn compare(film: &Film) -> Result<()> {
    let (mut scout, mut depth) = (film.indentation()?, 0.0);
    while scout.pop_ins.is_empty() {
        depth += STRIDE;
        scout.press(depth)?;
    }
    let pop_in = scout.pop_ins[0].depth;
    let (elastic, depths) = (approach(pop_in).len(), [approach(pop_in), passage(pop_in)].concat());
    let (seconds, (indentation, forces)) = timed(|| {
        let mut indentation = film.indentation()?;
        let forces: Vec<f64> =
            depths.iter().map(|&depth| indentation.press(depth)).collect::<Result<_>>()?;
        Ok((indentation, forces))
    })?;
    println!(
        "  our pop-ins are {:.4?}, with at most {} unknowns",
        indentation.pop_ins, indentation.most_unknowns
    );
    let (ours, theirs) = (indentation.microstructure()?.dislocations, in_lammps(film, &depths)?);
    for ((depth, ours), theirs) in depths.iter().zip(&forces).zip(&theirs.forces) {
        println!("  at {depth:.3} Å we have {ours:.4} eV/Å, and LAMMPS {theirs:.4}");
    }
    for (who, cores) in [("we have", &ours), ("LAMMPS has", &theirs.dislocations)] {
        for core in cores {
            println!(
                "  {who} a dislocation {:.2?} at {:.1?}",
                core.burgers.as_slice(),
                core.position.as_slice()
            );
        }
    }
    report("through the first pop-in", theirs.seconds, seconds);

    let gaps = (1..elastic).map(|k| (forces[k] / theirs.forces[k] - 1.0).abs());
    agree("forces before it, relative", gaps.fold(0.0, f64::max), 0.01)?;
    if theirs.forces[elastic - 1..].is_sorted() {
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
    compare(&Film::new(400.0, 200.0, 30.0)?)
}
