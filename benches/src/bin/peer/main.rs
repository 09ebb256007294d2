//! Runs LAMMPS or matscipy and this library on the same problems, checks that they agree, and times both.
//!
//! `peer [NAME...]` runs the named comparisons, or all of them.

mod crack;
mod crystals;
mod dipole;
mod fields;
mod indentation;
mod learned;
mod metals;
mod screw;
mod vacancy;

use qc_benches::{Result, on_threads};

type Comparison = fn() -> Result<()>;

const COMPARISONS: &[(&str, Comparison)] = &[
    ("dipole", dipole::compare),
    ("metals", metals::agreement),
    ("eam-speed", metals::speed),
    ("vacancy", vacancy::agreement),
    ("vacancy-speed", vacancy::speed),
    ("ground-states", crystals::ground_states),
    ("files", crystals::files),
    ("kim", crystals::kim),
    ("angular-speed", crystals::angular_speed),
    ("kim-speed", crystals::kim_speed),
    ("snap-vacancy", learned::speed),
    ("indentation", indentation::agreement),
    ("indentation-speed", indentation::speed),
    ("fields", fields::agreement),
    ("trapping", crack::trapping),
    ("crack-speed", crack::speed),
    ("peierls-stress", screw::peierls_stress),
    ("peierls-barrier", screw::peierls_barrier),
];

fn main() -> Result<()> {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names: Vec<&str> = COMPARISONS.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!("no comparison {unknown:?}; there are {names:?}").into());
    }
    for (name, compare) in COMPARISONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("{name}");
            on_threads(1, compare)?;
        }
    }
    Ok(())
}
