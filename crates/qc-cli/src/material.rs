//! `qc material`.

use std::path::Path;

use quasicontinuum::prelude::*;
use serde_json::json;

use crate::{
    args::{MaterialOptions, Structure},
    error::Result,
    output::Report,
};

/// One eV per cubic ångström, exactly.
const GIGAPASCALS: f64 = 160.217_663_4;

pub fn read_metal(file: &Path, element: Option<&str>) -> Result<Metal> {
    let file = EamFile::read(file)?;
    Ok(element.map_or_else(|| file.single(), |name| file.element(name))?)
}

pub fn run(options: &MaterialOptions) -> Result<Report> {
    let metal = read_metal(&options.file, options.element.as_deref())?;
    let (name, structure): (_, fn(_) -> _) = match options.structure {
        Structure::Fcc => ("fcc", Lattice::fcc),
        Structure::Bcc => ("bcc", Lattice::bcc),
    };
    let material = Material::metal(structure, metal.potential)?;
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
        }),
    })
}
