//! Tabulated embedded-atom potentials: the same answers as LAMMPS, and the time for them.

use std::fs;

use qc_benches::{
    Result, agree,
    block::{Source, noise},
    lammps::{Lammps, Run},
    max_difference,
    metal::*,
};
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

/// A periodic cube, with its atomistic model.
struct Cube {
    case: (&'static str, &'static str, &'static str, bool),
    mesh: Mesh<3>,
    potential: Potential,
}

impl Cube {
    fn new(case: (&'static str, &'static str, &'static str, bool), cells: i32) -> Result<Self> {
        let Material { crystal, potential, .. } =
            material(case)?.with_neighbours(Neighbours::Deformed);
        Ok(Self { case, mesh: periodic_cube(&crystal, cells, Shape::nowhere())?, potential })
    }

    fn model(&self) -> Result<Model> {
        Ok(Model::new(&self.mesh, &self.potential, &Atomistic)?)
    }

    /// The commands that load the atoms at `u`.
    fn load(&self, lammps: &Lammps, u: &[f64]) -> Result<String> {
        load(lammps, &self.mesh, u, &format!("{}/opt", self.case.2), self.case.0, self.case.1)
    }

    fn compare(&self, run: &Run, u: &[f64]) -> Result<()> {
        let (model, (file, element, ..)) = (self.model()?, self.case);
        let gradient: Vec<f64> = run.forces.iter().flat_map(|f| [-f.x, -f.y, -f.z]).collect();
        agree(
            &format!("{file} {element} energies, relative"),
            run.energy / model.total(u)? - 1.0,
            1e-8,
        )?;
        agree("  forces in eV/Å", max_difference(&gradient, &model.gradient(u)?), 1e-5)
    }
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
            [found.c11 / c11, found.c12 / c12, found.c44 / c44].map(|ratio| GIGAPASCALS * ratio);
        agree("  elastic constants, relative", max_difference(&ratios, &[1.0; 3]), 0.01)?;
    }
    CASES.into_iter().try_for_each(|case| {
        let (cube, lammps) = (Cube::new(case, 6)?, Lammps::new()?);
        let u = noise(&cube.mesh, 0.2, 1012);
        cube.compare(&lammps.run(&format!("{}run 1", cube.load(&lammps, &u)?))?, &u)
    })
}

pub fn speed() -> Result<()> {
    Source::new("eam/alloy/opt", COPPER, &["Cu"])?.race(&Cube::new(CASES[0], 20)?.mesh, 50)
}
