//! `qc material`.

use std::path::Path;

use quasicontinuum::prelude::*;
use serde_json::json;

use crate::{
    args::{MaterialOptions, Structure},
    error::Result,
    output::Report,
    progress,
};

/// One eV per cubic ångström, exactly.
const GIGAPASCALS: f64 = 160.217_663_4;

pub fn read_metal(file: &Path, element: Option<&str>) -> Result<Metal> {
    let file = EamFile::read(file)?;
    Ok(element.map_or_else(|| file.single(), |name| file.element(name))?)
}

/// The fcc metal of a file, in its ground state. Any notes on that go to standard error.
pub fn fcc_metal(file: &Path, element: Option<&str>) -> Result<Material<3>> {
    let metal = read_metal(file, element)?;
    let material = Material::metal(Lattice::fcc, metal.potential)?;
    let (reach, named) = (material.crystal.reach(), metal.structure.as_deref());
    tell(
        notes("fcc", Lattice::fcc, reach, &material.potential, named)
            .iter()
            .chain(&roughness(&material.potential)),
    );
    Ok(material)
}

/// Notes on where a potential's tables are not smooth.
pub fn roughness(potential: &Potential) -> Vec<String> {
    /// A noisier pair stiffness, in eV/Å², moves critical loads by more than their brackets.
    const NOTICEABLE_NOISE: f64 = 1e-5;
    let noise = potential.smoothed().map(|(_, smoothing)| smoothing.noise);
    let noise = noise.filter(|&noise| noise > NOTICEABLE_NOISE).map(|noise| {
        format!(
            "the table's last digits put noise of {noise:.0e} into the pair stiffness, which can move a \
             critical load by more than its bracket; `smooth = true` in a study removes it"
        )
    });
    let jumps = potential.without_jumps().map(|(_, jumps)| {
        format!(
            "the table is rough: {}. The stiffness has spikes there, which are no instability of the \
             crystal, so a search for a critical load passes over them; `smooth = true` in a study \
             removes them",
            list(&jumps)
        )
    });
    let cutoff = slopes_at_cutoff(potential).map(|slopes| {
        format!(
            "the {slopes}. Atoms snap a little as they cross it, and a search for a critical load \
             cannot foresee an instability that is no wider than such a snap; `smooth = true` in a study \
             tapers it"
        )
    });
    jumps.into_iter().chain(cutoff).chain(noise).collect()
}

/// Words for a potential whose forces jump at its cutoff, if they do.
pub fn slopes_at_cutoff(potential: &Potential) -> Option<String> {
    /// Smaller slopes come from the rounding of a table that ends smoothly.
    const NOTICEABLE: f64 = 1e-6;
    let last = potential.cutoff()? * (1.0 - 1e-5);
    let [pair, density] =
        [potential.pair_energy(last), potential.density(last)].map(|jet| jet.first.abs());
    (pair.max(density) > NOTICEABLE).then(|| {
        format!("potential ends at its cutoff with slopes of {pair:.1e} in the pair energy and {density:.1e} in the density")
    })
}

/// The largest few.
fn list(jumps: &[Jump]) -> String {
    const MOST: usize = 3;
    let mut jumps = jumps.to_vec();
    jumps.sort_by(|a, b| b.height.abs().total_cmp(&a.height.abs()));
    let more = (jumps.len() > MOST).then(|| format!("{} smaller jumps", jumps.len() - MOST));
    jumps.iter().take(MOST).map(Jump::to_string).chain(more).collect::<Vec<_>>().join(", and ")
}

pub fn tell<'a>(notes: impl IntoIterator<Item = &'a String>) {
    notes.into_iter().for_each(|note| progress::note(&format!("note: {note}")));
}

/// What a user should know about a ground state: that the energy has other wells, and that the
/// potential's file names a structure other than `name`. Each note is one line, with no prefix.
pub fn notes<const D: usize>(
    name: &str,
    structure: fn(f64) -> std::result::Result<Lattice<D>, GeometryError>,
    reach: Reach,
    potential: &Potential,
    named_in_file: Option<&str>,
) -> Vec<String> {
    let mut notes = Vec::new();
    if let Ok([ground, others @ ..]) = energy_wells(structure, reach, potential).as_deref()
        && !others.is_empty()
    {
        let describe = |well: &EnergyWell| {
            format!("{:.4} (energy {:.4} per atom)", well.lattice_constant, well.energy)
        };
        notes.push(format!(
            "the energy of {name} has {} wells: the ground state is taken at the lattice constant \
             {}, and not at {}",
            others.len() + 1,
            describe(ground),
            others.iter().map(describe).collect::<Vec<_>>().join(" or "),
        ));
    }
    if let Some(other) = named_in_file.filter(|&other| other != name) {
        notes.push(format!("the potential's file names the structure {other}, and not {name}"));
    }
    notes
}

pub fn run(options: &MaterialOptions) -> Result<Report> {
    let metal = read_metal(&options.file, options.element.as_deref())?;
    let (name, structure): (_, fn(_) -> _) = match options.structure {
        Structure::Fcc => ("fcc", Lattice::fcc),
        Structure::Bcc => ("bcc", Lattice::bcc),
    };
    let material = Material::metal(structure, metal.potential)?;
    let reach = material.crystal.reach();
    let wells = energy_wells(structure, reach, &material.potential)?;
    let other_wells = wells[1..].iter().map(
        |well| json!({ "lattice_constant": well.lattice_constant, "energy_per_atom": well.energy }),
    );
    let mut notes = notes(name, structure, reach, &material.potential, metal.structure.as_deref());
    notes.extend(roughness(&material.potential));
    tell(&notes);
    let (a, energy) = (material.lattice_constant(), material.density().energy(Matrix::identity())?);
    let constants = material.density().cubic_constants()?;
    let [c11, c12, c44] = [constants.c11, constants.c12, constants.c44].map(|c| c * GIGAPASCALS);
    let is_stable = c11 > c12.abs() && c11 + 2.0 * c12 > 0.0 && c44 > 0.0;
    let warning = if is_stable { "" } else { "\nThis structure is elastically unstable." };
    Ok(Report {
        text: format!(
            "{} as {name}\nlattice constant  {a:.6} Å\nenergy per atom   {energy:.6} eV\n\
             C11, C12, C44     {c11:.2}, {c12:.2}, {c44:.2} GPa{warning}",
            metal.symbol
        ),
        json: json!({
            "element": metal.symbol,
            "structure": name,
            "lattice_constant": a,
            "energy_per_atom": energy,
            "c11": c11,
            "c12": c12,
            "c44": c44,
            "stable": is_stable,
            "other_wells": other_wells.collect::<Vec<_>>(),
            "structure_in_file": metal.structure,
            "notes": notes,
        }),
    })
}
