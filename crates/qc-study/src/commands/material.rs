//! `qc material`.

use quasicontinuum::prelude::*;
use serde_json::json;

use crate::{
    Listener, Report,
    error::Result,
    metal::{Element, GIGAPASCALS, MetalFile, Structure},
};

pub fn run(file: &MetalFile, structure: Structure, listener: &Listener) -> Result<Report> {
    let (metal, name) = (file.read(structure, listener)?, structure.name());
    let Element { material, wells, notes, .. } = &metal;
    let other_wells = wells.iter().skip(1).map(
        |well| json!({ "lattice_constant": well.lattice_constant, "energy_per_atom": well.energy }),
    );
    let (a, energy) = (material.lattice_constant(), material.density().energy(Matrix::identity())?);
    let constants = material.density().cubic_constants()?;
    let [c11, c12, c44] = [constants.c11, constants.c12, constants.c44].map(|c| c * GIGAPASCALS);
    let is_stable = c11 > c12.abs() && c11 + 2.0 * c12 > 0.0 && c44 > 0.0;
    let warning = if is_stable { "" } else { "\nThis structure is elastically unstable." };
    Ok(Report {
        shortfall: None,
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
            "structure_in_file": metal.structure_in_file,
            "notes": notes,
        }),
    })
}
