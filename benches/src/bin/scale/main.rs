//! Large problems: how time, memory and iteration counts grow.
//!
//! `scale NAME` runs one study. Each needs a process of its own, for its peak memory.

mod defects;
mod dipole;

use qc_benches::{Result, peak_memory};

type Study = fn() -> Result<()>;

const STUDIES: &[(&str, Study)] = &[
    ("dipole", dipole::run),
    ("vacancy", defects::plane_vacancy),
    ("vacancy-3d", defects::copper_vacancy),
    ("iterations-3d", defects::iterations),
];

fn main() -> Result<()> {
    let wanted = std::env::args().nth(1).unwrap_or_default();
    let names: Vec<&str> = STUDIES.iter().map(|(name, _)| *name).collect();
    let (_, study) =
        STUDIES.iter().find(|(name, _)| *name == wanted).ok_or(format!("name one of {names:?}"))?;
    study()?;
    if let Some(gigabytes) = peak_memory() {
        println!("peak memory {gigabytes:.2} GB");
    }
    Ok(())
}
