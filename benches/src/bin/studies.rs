//! Searches seeded studies in several ways, and counts those that have one answer.
//!
//! `studies [--smooth] [COUNT [FIRST]]` takes 300 seeds from 0, unless told otherwise. It needs LAMMPS's
//! potential files, and lists each study that falls short. `--smooth` takes only the studies with
//! rough tables, and smooths those.

use std::collections::BTreeMap;

use qc_benches::{
    Result,
    metal::potentials,
    on_threads,
    studies::{AGREEMENT, Outcome, Study},
    timed,
};
use quasicontinuum::prelude::*;
use rayon::prelude::*;

/// Each file, and whether its metal is bcc.
const METALS: [(&str, bool); 5] = [
    ("Cu_mishin1.eam.alloy", false),
    ("Al_mm.eam.fs", false),
    ("Ni_u3.eam", false),
    ("Fe_mm.eam.fs", true),
    ("W_zhou.eam.alloy", true),
];

const ROUGH: [&str; 3] = ["Al_mm.eam.fs", "Ni_u3.eam", "Fe_mm.eam.fs"];

fn main() -> Result<()> {
    let (flags, words): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|word| word == "--smooth");
    let is_smoothed = |file: &str| !flags.is_empty() && ROUGH.contains(&file);
    let numbers =
        words.iter().map(|word| word.parse()).collect::<std::result::Result<Vec<u64>, _>>()?;
    let (count, first) = (*numbers.first().unwrap_or(&300), *numbers.get(1).unwrap_or(&0));
    let metal = |&(file, is_bcc): &(&str, bool)| {
        let tables = EamFile::read(potentials().join(file))?.single()?.potential;
        let tables = if is_smoothed(file) { tables.smoothed().0 } else { tables };
        Ok((
            file.into(),
            Material::metal(if is_bcc { Lattice::bcc } else { Lattice::fcc }, tables)?,
        ))
    };
    let metals = METALS.iter().map(metal).collect::<Result<Vec<_>>>()?;
    let judge = |seed: u64| -> Result<(String, Outcome)> {
        let study = Study::new(seed, &metals);
        let (seconds, outcome) = std::thread::scope(|scope| {
            scope
                .spawn(|| on_threads(1, || timed(|| Ok(Outcome::of(&study)))))
                .join()
                .map_err(|_| "a search panicked")?
        })?;
        if !(outcome.found.is_ok() && outcome.is_consistent() && outcome.matches_reference()) {
            let found = outcome
                .found
                .as_ref()
                .map(|found| (found.load, found.limit, found.evidence, found.kinks, found.scatter));
            let Outcome { unknowns, others, reference, .. } = &outcome;
            println!(
                "{seed}: {study:?}; {unknowns} unknowns, {seconds:.1} s\n    {found:?}, others {others:?}, reference {reference:?}"
            );
        }
        Ok((study.potential().into(), outcome))
    };
    let is_wanted =
        |&seed: &u64| flags.is_empty() || is_smoothed(Study::new(seed, &metals).potential());
    let outcomes = (first..first + count)
        .filter(is_wanted)
        .par_bridge()
        .map(judge)
        .collect::<Result<Vec<_>>>()?;

    let mut rows: BTreeMap<&str, [usize; 6]> = BTreeMap::new();
    for (potential, outcome) in &outcomes {
        let (is_found, is_small) = (outcome.found.is_ok(), outcome.reference.is_some());
        let marks = [
            true,
            outcome.is_answered(),
            is_found,
            is_found && outcome.is_consistent(),
            is_small,
            is_small && outcome.matches_reference(),
        ];
        for name in [potential, "all"] {
            rows.entry(name)
                .or_default()
                .iter_mut()
                .zip(marks)
                .for_each(|(count, mark)| *count += usize::from(mark));
        }
    }
    println!(
        "studies, answered, with a limit, agreeing to {AGREEMENT:.0e}, small, agreeing with the reference"
    );
    rows.iter().for_each(|(potential, counts)| println!("{potential:22} {counts:?}"));
    Ok(())
}
