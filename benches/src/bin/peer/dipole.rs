//! The atomistic dipole, against LAMMPS's fastest form of it: two dimensions, and one tabulated
//! bond per pair of columns.

use std::{fmt::Write, path::PathBuf, process::Command};

use qc_benches::{
    Result, agree,
    lammps::{Lammps, Run},
    max_difference, medians, report, timed,
};
use quasicontinuum::prelude::*;
use serde_json::Value;

const TABLE_POINTS: usize = 2000;
const RELAX_AT: f64 = 0.036;
const ROUNDS: usize = 3;
/// `fire` is left out, since it takes ten times as long.
const MINIMIZERS: [&str; 2] = ["min_style cg", "min_style cg\nmin_modify line forcezero"];

pub fn compare() -> Result<()> {
    let program = build_program()?;
    let qc = |arguments: &str| {
        let folder = tempfile::tempdir()?;
        let mut command = Command::new(&program);
        command.args(arguments.split(' ')).arg("--json").current_dir(&folder);
        timed(|| Ok(serde_json::from_slice::<Value>(&command.output()?.stdout)?))
    };
    let number = |json: &Value, key: &str| json[key].as_f64().ok_or(format!("no {key} in {json}"));
    let problem = Dipole::paper()?.build()?;
    let (peer, model) = (Peer::new(&problem)?, problem.model(&Atomistic)?);

    let guess = problem.guess(RELAX_AT)?;
    let evaluated = peer.run(&guess, "thermo 1\nrun 0")?;
    let forces: Vec<f64> = evaluated.forces.iter().flat_map(|f| [-f.x, -f.y]).collect();
    agree("energies of the guess, relative", evaluated.energy / model.total(&guess)? - 1.0, 1e-10)?;
    agree("forces of the guess", max_difference(&forces, &model.gradient(&guess)?), 1e-5)?;
    let (relax, critical) =
        ("relax dipole --threads 1", "critical dipole --method atomistic --threads 1");
    let (style, relaxed) =
        fastest(|style| peer.minimize(style, &guess, 1e-8).map(|run| (run.seconds, run.energy)))?;
    agree("relaxed energies, relative", relaxed / number(&qc(relax)?.1, "energy")? - 1.0, 1e-10)?;
    let (_, strain) = peer.bisect(style, &guess)?;
    agree("critical strains", strain - number(&qc(critical)?.1, "critical_strain")?, 4e-6)?;

    let mut gradient = guess.clone();
    let mut evaluations =
        || Ok((0..100).try_for_each(|_| model.evaluate(&guess, &mut gradient).map(drop))?);
    let [theirs, ours] = medians(
        ROUNDS,
        [&mut || peer.run(&guess, "thermo 1\nrun 200")?.per_step("Bond"), &mut || {
            Ok(timed(&mut evaluations)?.0 / 100.0)
        }],
    )?;
    report("one evaluation", theirs, ours);
    let [theirs, ours] = medians(
        ROUNDS,
        [&mut || Ok(peer.minimize(style, &guess, 1e-8)?.seconds), &mut || Ok(qc(relax)?.0)],
    )?;
    report("relaxation", theirs, ours);
    let [theirs, ours] =
        medians(ROUNDS, [&mut || Ok(peer.bisect(style, &guess)?.0), &mut || Ok(qc(critical)?.0)])?;
    report("critical strain", theirs, ours);
    Ok(())
}

/// The minimiser with which a task takes the least time, and its answer.
fn fastest(task: impl Fn(&str) -> Result<(f64, f64)>) -> Result<(&'static str, f64)> {
    let mut finished = Vec::new();
    for style in MINIMIZERS {
        let outcome = task(style);
        let time = outcome
            .as_ref()
            .map_or_else(ToString::to_string, |(seconds, _)| format!("{seconds:.2} s"));
        println!("  {}: {time}", style.replace('\n', ", "));
        finished.extend(outcome.map(|(seconds, answer)| (seconds, style, answer)));
    }
    let best = finished.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
    Ok(best.map(|(_, style, answer)| (style, answer)).ok_or("no minimiser of LAMMPS converged")?)
}

fn build_program() -> Result<PathBuf> {
    let status = Command::new(env!("CARGO"))
        .args(["build", "--quiet", "--release", "--workspace", "--bin", "qc"])
        .status()?;
    let peer = std::env::current_exe()?;
    if !status.success() || !peer.parent().is_some_and(|folder| folder.ends_with("release")) {
        return Err("run this with `cargo run --release`, in a workspace that builds".into());
    }
    Ok(peer.with_file_name("qc"))
}

struct Peer<'a> {
    problem: &'a Problem<2>,
    lammps: Lammps,
    bonds: Vec<[usize; 3]>,
    types: usize,
}

impl<'a> Peer<'a> {
    fn new(problem: &'a Problem<2>) -> Result<Self> {
        let (mesh, lammps) = (problem.mesh(), Lammps::new()?);
        let (mut table, mut bonds, mut tabulated) = (String::new(), Vec::new(), Vec::new());
        for bond in mesh.crystal().forward_bonds() {
            // Columns of equally many atoms have the same potential, and share a table.
            let atoms = bond.heights().len();
            if !tabulated.contains(&atoms) {
                tabulated.push(atoms);
                writeln!(table, "\nT{}\nN {TABLE_POINTS}\n", tabulated.len())?;
                for k in 0..TABLE_POINTS {
                    let r = 0.3 + 3.0 * k as f64 / (TABLE_POINTS - 1) as f64;
                    let energy = problem.potential().column_energy(bond, r);
                    writeln!(table, "{} {r} {} {}", k + 1, energy.value, -energy.first)?;
                }
            }
            let kind = tabulated.iter().position(|&known| known == atoms).unwrap_or_default();
            let sites = mesh.sites().iter().enumerate();
            bonds.extend(
                sites.filter_map(|(i, &site)| Some([i, mesh.node(site + bond.offset())?, kind])),
            );
        }
        lammps.write("bonds.table", &table)?;
        Ok(Self { problem, lammps, bonds, types: tabulated.len() })
    }

    fn run(&self, displacement: &[f64], commands: &str) -> Result<Run> {
        let mesh = self.problem.mesh();
        let mut data = format!(
            "dipole\n\n{} atoms\n2 atom types\n{} bonds\n{} bond types\n\n\
             -10 100 xlo xhi\n-10 100 ylo yhi\n-1 1 zlo zhi\n\nAtoms\n\n",
            mesh.sites().len(),
            self.bonds.len(),
            self.types
        );
        let clamped = self.problem.boundary().clamping().flags();
        for (i, (x, u)) in mesh.positions().zip(mesh.vectors(displacement)?).enumerate() {
            writeln!(
                data,
                "{} 1 {} {} {} 0",
                i + 1,
                1 + usize::from(clamped[2 * i]),
                x.x + u.x,
                x.y + u.y
            )?;
        }
        data += "\nBonds\n\n";
        for (n, [i, j, kind]) in self.bonds.iter().enumerate() {
            writeln!(data, "{} {} {} {}", n + 1, kind + 1, i + 1, j + 1)?;
        }
        self.lammps.write("dipole.data", &data)?;
        let tables: String =
            (1..=self.types).map(|k| format!("bond_coeff {k} bonds.table T{k}\n")).collect();
        self.lammps.run(&format!(
            "dimension 2\nboundary f f p\natom_style bond\natom_modify sort 0 0\nspecial_bonds lj/coul 1 1 1\n\
             read_data dipole.data\nmass * 1\nbond_style table spline {TABLE_POINTS}\n{tables}\
             neighbor 0 nsq\nneigh_modify once yes\nthermo_style custom step pe\nthermo_modify norm no\n{commands}"
        ))
    }

    /// Stops early if a column beside the dipole slips.
    fn minimize(&self, style: &str, displacement: &[f64], tolerance: f64) -> Result<Run> {
        let mesh = self.problem.mesh();
        let slip = |column: i32| {
            let id = |site| mesh.node(site).map_or(0, |node| node + 1);
            format!(
                "(x[{}]-x[{}]>{})",
                id(Site([column + 31, 61])),
                id(Site([column + 30, 60])),
                mesh.lattice().basis()[0].x
            )
        };
        let commands = format!(
            "group held type 2\nfix held held setforce 0 0 0\nvariable moved equal {}+{}\n\
             fix watch all halt 10 v_moved > 0 error continue\n\
             {style}\nmin_modify norm inf\nminimize 0 {tolerance} 100000 1000000",
            slip(31),
            slip(44)
        );
        let run = self.run(displacement, &commands)?;
        if !run.says("force tolerance") && !run.says("Fix halt") {
            return Err("LAMMPS stopped before it converged".into());
        }
        Ok(run)
    }

    /// The time for the critical strain, and that strain, each run starting from the last stable state.
    fn bisect(&self, style: &str, guess: &[f64]) -> Result<(f64, f64)> {
        let (mesh, boundary) = (self.problem.mesh(), self.problem.boundary());
        let corrections = |load: f64, run: &Run| {
            let moved = run.positions.iter().zip(mesh.positions());
            boundary.corrections(
                load,
                &moved.flat_map(|(y, x)| [y.x - x.x, y.y - x.y]).collect::<Vec<_>>(),
            )
        };
        let first = self.minimize(style, guess, 1e-6)?;
        let (mut stable, mut stable_load, mut seconds) =
            (corrections(RELAX_AT, &first)?, RELAX_AT, first.seconds);
        let (mut low, mut high) = (0.0375, 0.0395);
        while high - low > 4e-6 {
            let load = 0.5 * (low + high);
            let start =
                boundary.displacement(load, &boundary.carry(&stable, stable_load, load)?)?;
            let run = self.minimize(style, &start, 1e-6)?;
            seconds += run.seconds;
            if run.says("Fix halt") {
                high = load;
            } else {
                (low, stable_load, stable) = (load, load, corrections(load, &run)?);
            }
        }
        Ok((seconds, 0.5 * (low + high)))
    }
}
