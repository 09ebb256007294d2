//! The atomistic dipole, against LAMMPS's fastest form of it: two dimensions, and one tabulated
//! bond per pair of columns.

use std::{fmt::Write, path::PathBuf, process::Command};

use qc_benches::{
    Result, agree, best_of,
    lammps::{Lammps, Run},
    max_difference, report,
};
use quasicontinuum::prelude::*;
use serde_json::Value;

const TABLE_POINTS: usize = 2000;
const RELAX_AT: f64 = 0.036;

pub fn compare() -> Result<()> {
    let program = build_program()?;
    let qc = |runs: usize, arguments: &str| {
        best_of(runs, || {
            let folder = tempfile::tempdir()?;
            let output = Command::new(&program)
                .args(arguments.split(' '))
                .arg("--json")
                .current_dir(&folder)
                .output()?;
            Ok(serde_json::from_slice::<Value>(&output.stdout)?)
        })
    };
    let number = |json: &Value, key: &str| json[key].as_f64().ok_or(format!("no {key} in {json}"));
    let problem = Dipole::paper()?.build()?;
    let (peer, model) = (Peer::new(&problem)?, problem.model(&Atomistic)?);

    let guess = problem.guess(RELAX_AT)?;
    let evaluated = peer.run(&guess, "thermo 1\nrun 500")?;
    let forces: Vec<f64> = evaluated.forces.iter().flat_map(|f| [-f.x, -f.y]).collect();
    agree("energies of the guess, relative", evaluated.energy / model.total(&guess)? - 1.0, 1e-10)?;
    agree("forces of the guess", max_difference(&forces, &model.gradient(&guess)?), 1e-5)?;
    let relaxed = peer.minimize(&guess, 1e-8)?;
    let (relax_time, json) = qc(10, "relax dipole --threads 1")?;
    agree("relaxed energies, relative", relaxed.energy / number(&json, "energy")? - 1.0, 1e-10)?;
    let (strain, bisection_time) = peer.bisect(&guess)?;
    let (critical_time, json) = qc(5, "critical dipole --method atomistic --threads 1")?;
    agree("critical strains", strain - number(&json, "critical_strain")?, 4e-6)?;

    let mut gradient = guess.clone();
    let (evaluations, _) = best_of(5, || {
        Ok((0..100).try_for_each(|_| model.evaluate(&guess, &mut gradient).map(drop))?)
    })?;
    report("one evaluation", evaluated.per_step("Bond")?, evaluations / 100.0);
    report(&format!("relaxation ({} steps of LAMMPS)", relaxed.steps), relaxed.seconds, relax_time);
    report("critical strain", bisection_time, critical_time);
    let (tables, _) = qc(2, "reproduce --tables-only --threads 2")?;
    report("that one strain against both tables on two threads", bisection_time, tables);
    let (everything, _) = qc(1, "reproduce --threads 2")?;
    report("the same with all figures", bisection_time, everything);
    Ok(())
}

fn build_program() -> Result<PathBuf> {
    let status = Command::new(env!("CARGO"))
        .args(["build", "--quiet", "--release", "-p", "qc-cli"])
        .status()?;
    if cfg!(debug_assertions) || !status.success() {
        return Err("run this with `cargo run --release`, in a workspace that builds".into());
    }
    Ok(std::env::current_exe()?.with_file_name("qc"))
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
    fn minimize(&self, displacement: &[f64], tolerance: f64) -> Result<Run> {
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
             min_style cg\nmin_modify norm inf\nminimize 0 {tolerance} 100000 1000000",
            slip(31),
            slip(44)
        );
        let run = self.run(displacement, &commands)?;
        if !run.says("force tolerance") && !run.says("Fix halt") {
            return Err("LAMMPS stopped before it converged".into());
        }
        Ok(run)
    }

    /// The critical strain and the time for it, each run starting from the last stable state.
    fn bisect(&self, guess: &[f64]) -> Result<(f64, f64)> {
        let (mesh, boundary) = (self.problem.mesh(), self.problem.boundary());
        let corrections = |load: f64, run: &Run| {
            let moved = run.positions.iter().zip(mesh.positions());
            boundary.corrections(
                load,
                &moved.flat_map(|(y, x)| [y.x - x.x, y.y - x.y]).collect::<Vec<_>>(),
            )
        };
        let first = self.minimize(guess, 1e-6)?;
        let (mut stable, mut stable_load, mut seconds) =
            (corrections(RELAX_AT, &first)?, RELAX_AT, first.seconds);
        let (mut low, mut high) = (0.0375, 0.0395);
        while high - low > 4e-6 {
            let load = 0.5 * (low + high);
            let start =
                boundary.displacement(load, &boundary.carry(&stable, stable_load, load)?)?;
            let run = self.minimize(&start, 1e-6)?;
            seconds += run.seconds;
            if run.says("Fix halt") {
                high = load;
            } else {
                (low, stable_load, stable) = (load, load, corrections(load, &run)?);
            }
        }
        Ok((0.5 * (low + high), seconds))
    }
}
