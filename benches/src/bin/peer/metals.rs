//! Tabulated embedded-atom potentials: the same answers as LAMMPS, and the time for them.

use std::fs;

use qc_benches::{Result, agree, best_of, lammps::Lammps, max_difference, metal::*, report};
use quasicontinuum::prelude::*;

/// File, element, LAMMPS's style for it, and whether the metal is bcc.
const CASES: [(&str, &str, &str, bool); 5] = [
    ("Cu_mishin1.eam.alloy", "Cu", "eam/alloy", false),
    ("Ni_u3.eam", "Ni", "eam", false),
    ("Fe_mm.eam.fs", "Fe", "eam/fs", true),
    ("NiAlH_jea.eam.alloy", "Al", "eam/alloy", false),
    ("AlFe_mm.eam.fs", "Fe", "eam/fs", true),
];

/// Lattice constant, energy per atom, C11, C12 and C44 of the first three cases, from LAMMPS
/// (22 Jul 2025) with central differences at strain 1e-4.
const PROPERTIES: [[f64; 5]; 3] = [
    [3.614925, -3.540218, 169.88, 122.58, 76.21],
    [3.520000, -4.450000, 233.27, 154.29, 127.64],
    [2.855325, -4.122435, 243.98, 145.25, 116.29],
];

fn material(case: (&str, &str, &str, bool)) -> Result<Material<3>> {
    let metal = EamFile::read(potentials().join(case.0))?.element(case.1)?;
    Ok(Material::metal(if case.3 { Lattice::bcc } else { Lattice::fcc }, metal.potential)?)
}

/// A periodic cube of randomly displaced atoms, with a stencil `skin` longer than the cutoff.
fn perturbed(
    material: &Material<3>,
    cells: i32,
    amplitude: f64,
    skin: f64,
) -> Result<(Mesh<3>, Vec<f64>)> {
    let reach = Reach::Cutoff(material.potential.cutoff().ok_or("no cutoff")? + skin);
    let mesh =
        periodic_cube(&Crystal::new(*material.crystal.lattice(), reach)?, cells, Shape::nowhere())?;
    let mut seed = 1012u64;
    let mut random = || {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        amplitude * (seed as i64 as f64 / i64::MAX as f64)
    };
    let u = (0..mesh.unknowns()).map(|_| random()).collect();
    Ok((mesh, u))
}

fn compare(
    case: (&str, &str, &str, bool),
    cells: i32,
    amplitude: f64,
    skin: f64,
    steps: usize,
) -> Result<[f64; 2]> {
    let material = material(case)?;
    let (mesh, u) = perturbed(&material, cells, amplitude, skin)?;
    let model = Model::new(&mesh, &material.potential, &Atomistic)?;
    let lammps = Lammps::new()?;
    let setup = load(&lammps, &mesh, &u, &format!("{}/opt", case.2), case.0, case.1)?;
    let run = lammps.run(&format!(
        "{setup}neighbor {skin} bin\nneigh_modify once yes\nthermo 1\nrun {steps}"
    ))?;
    let mut gradient: Vec<f64> = run.forces.iter().flat_map(|f| [-f.x, -f.y, -f.z]).collect();
    agree(
        &format!("{} {} energies, relative", case.0, case.1),
        run.energy / model.total(&u)? - 1.0,
        1e-8,
    )?;
    agree("  forces in eV/Å", max_difference(&gradient, &model.gradient(&u)?), 1e-5)?;
    let repeat = || Ok((0..steps).try_for_each(|_| model.evaluate(&u, &mut gradient).map(drop))?);
    Ok([run.per_step("Pair")?, best_of(3, repeat)?.0 / steps as f64])
}

/// Checks answers, and times nothing.
pub fn agreement() -> Result<()> {
    let mut opened = 0;
    for entry in fs::read_dir(potentials())? {
        let path = entry?.path();
        if [".eam", ".eam.alloy", ".eam.fs"].iter().any(|end| path.to_string_lossy().ends_with(end))
        {
            EamFile::read(path)?;
            opened += 1;
        }
    }
    println!("  opened {opened} files");
    for (case, [a, energy, c11, c12, c44]) in CASES.into_iter().zip(PROPERTIES) {
        let material = material(case)?;
        let found = material.density().cubic_constants()?;
        agree(&format!("{} lattice constants", case.0), material.lattice_constant() - a, 1e-6)?;
        agree(
            "  energies per atom",
            material.density().energy(Matrix::identity())? - energy,
            1e-6,
        )?;
        let ratios =
            [found.c11 / c11, found.c12 / c12, found.c44 / c44].map(|ratio| 160.217_663_4 * ratio);
        agree("  elastic constants, relative", max_difference(&ratios, &[1.0; 3]), 0.01)?;
    }
    CASES.into_iter().try_for_each(|case| compare(case, 6, 0.1, 0.35, 1).map(drop))
}

pub fn speed() -> Result<()> {
    let [lammps, ours] = compare(CASES[0], 20, 0.05, 0.2, 50)?;
    report("one evaluation of 32,000 copper atoms, against eam/alloy/opt", lammps, ours);
    Ok(())
}
