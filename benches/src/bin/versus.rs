//! Times two builds of the program on one command: `versus OLD_QC NEW_QC ROUNDS ARGUMENTS…`.
//!
//! Each run has an empty working folder, so give files by their full paths.

use std::process::Command;

use qc_benches::{Result, medians, timed};

fn main() -> Result<()> {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let [old, new, rounds, arguments @ ..] = &words[..] else {
        return Err("usage: versus OLD_QC NEW_QC ROUNDS ARGUMENTS…".into());
    };
    let run = |program: &str| {
        let (folder, mut command) =
            (tempfile::tempdir()?, Command::new(std::fs::canonicalize(program)?));
        let (seconds, output) =
            timed(|| Ok(command.args(arguments).current_dir(&folder).output()?))?;
        match output.status.success() {
            true => Ok(seconds),
            false => Err(format!("{program}: {}", String::from_utf8_lossy(&output.stderr)).into()),
        }
    };
    let rounds: std::num::NonZero<usize> = rounds.parse()?;
    let [before, after] = medians(rounds.get(), [&mut || run(old), &mut || run(new)])?;
    println!("{before:.3} s against {after:.3} s, ratio {:.1}", before / after);
    Ok(())
}
