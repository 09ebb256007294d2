//! Runs the `lmp` program on one thread, in a scratch folder.

use std::{fs, process::Command};

use quasicontinuum::prelude::Vector;
use tempfile::TempDir;

use crate::{Result, timed};

/// Appended to each script, to leave the final state at full precision.
const EPILOGUE: &str = "
print \"ENERGY $(pe:%.17g)\"
write_dump all custom state.dump id xu yu zu fx fy fz modify sort id format float %.17g
";

/// A folder to run LAMMPS in.
#[derive(Debug)]
pub struct Lammps(TempDir);

/// What a run left.
#[derive(Debug)]
pub struct Run {
    /// The final potential energy.
    pub energy: f64,
    /// The final position of each atom.
    pub positions: Vec<Vector>,
    /// The final force on each atom.
    pub forces: Vec<Vector>,
    /// The time in the last `run` or `minimize`, without any set-up.
    pub seconds: f64,
    /// The steps that it took.
    pub steps: f64,
    log: String,
}

/// What a nudged elastic band found.
#[derive(Clone, Copy, Debug)]
pub struct Band {
    /// The highest image's energy above the first's.
    pub barrier: f64,
    /// The wall time.
    pub seconds: f64,
}

impl Lammps {
    /// Makes the folder.
    pub fn new() -> Result<Self> {
        Ok(Self(TempDir::new()?))
    }

    /// Puts a file in the folder.
    pub fn write(&self, name: &str, text: &str) -> Result<()> {
        Ok(fs::write(self.0.path().join(name), text)?)
    }

    /// Adds to the end of a file in the folder.
    pub fn append(&self, name: &str, text: &str) -> Result<()> {
        self.write(name, &(fs::read_to_string(self.0.path().join(name))? + text))
    }

    /// Runs a script that ends in `neb`. Its images are processes that share one core.
    pub fn band(&self, script: &str, images: usize) -> Result<Band> {
        self.write("in.lmp", script)?;
        let launch = format!(
            "-c 0 mpirun --allow-run-as-root --oversubscribe --bind-to none --mca mpi_yield_when_idle 1 \
             -np {images} lmp -partition {images}x1 -in in.lmp -nocite"
        );
        let mut command = Command::new("taskset");
        command.args(launch.split(' ')).env("OMP_NUM_THREADS", "1").current_dir(self.0.path());
        let (seconds, output) = timed(|| Ok(command.output()?))?;
        let log = String::from_utf8_lossy(&output.stdout);
        if !output.status.success() {
            return Err(format!(
                "LAMMPS failed:\n{log}{}",
                String::from_utf8_lossy(&output.stderr)
            )
            .into());
        }
        Ok(Band { barrier: field(log.trim_end(), "", 6)?, seconds })
    }

    /// Runs a script.
    pub fn run(&self, script: &str) -> Result<Run> {
        self.write("in.lmp", &format!("{script}{EPILOGUE}"))?;
        let output = Command::new("lmp")
            .args(["-in", "in.lmp", "-log", "none", "-nocite"])
            .env("OMP_NUM_THREADS", "1")
            .current_dir(self.0.path())
            .output()
            .map_err(|error| format!("cannot run lmp; install LAMMPS: {error}"))?;
        let log = String::from_utf8_lossy(&output.stdout).into_owned();
        if !output.status.success() {
            return Err(format!("LAMMPS failed:\n{log}").into());
        }
        let (mut positions, mut forces) = (Vec::new(), Vec::new());
        for line in fs::read_to_string(self.0.path().join("state.dump"))?.lines().skip(9) {
            let values = line
                .split_whitespace()
                .map(str::parse)
                .collect::<std::result::Result<Vec<f64>, _>>()?;
            positions.push(Vector::from_column_slice(&values[1..4]));
            forces.push(Vector::from_column_slice(&values[4..7]));
        }
        let (seconds, steps) = (field(&log, "Loop time of", 3)?, field(&log, "Loop time of", 8)?);
        Ok(Run { energy: field(&log, "ENERGY", 1)?, positions, forces, seconds, steps, log })
    }
}

impl Run {
    /// The time per step in one section of the timing table, such as `Pair` or `Bond`.
    pub fn per_step(&self, section: &str) -> Result<f64> {
        Ok(field(&self.log, &format!("{section:8}|"), 2)? / self.steps)
    }

    /// The number after `word` on each line of the log that begins with it.
    pub fn printed(&self, word: &str) -> Result<Vec<f64>> {
        self.log
            .lines()
            .filter(|line| line.starts_with(word))
            .map(|line| field(line, word, word.split(' ').count()))
            .collect()
    }

    /// Whether the log holds `text`.
    pub fn says(&self, text: &str) -> bool {
        self.log.contains(text)
    }
}

/// A word of the last line that begins with `start`.
fn field(log: &str, start: &str, word: usize) -> Result<f64> {
    let line = log.lines().rfind(|line| line.starts_with(start));
    let text = line.and_then(|line| line.split_whitespace().nth(word));
    Ok(text.ok_or_else(|| format!("no {start:?} in:\n{log}"))?.parse()?)
}
