//! Blocks of metal, for this library and for LAMMPS.

use std::{env, fmt::Write, path::PathBuf};

use quasicontinuum::prelude::*;

use crate::{Result, block::periodic_domain, lammps::Lammps};

/// LAMMPS's folder of potentials: `LAMMPS_POTENTIALS`, or else where Debian puts it.
pub fn potentials() -> PathBuf {
    env::var_os("LAMMPS_POTENTIALS").unwrap_or_else(|| "/usr/share/lammps/potentials".into()).into()
}

/// A cube of `cells` conventional cells a side, periodic in all directions, without the `holes`.
pub fn periodic_cube(crystal: &Crystal<3>, cells: i32, holes: Shape<3>) -> Result<Mesh<3>> {
    Ok(Mesh::full(crystal, &periodic_domain(crystal.lattice(), cells, holes)?)?)
}

/// Writes a periodic cube's atoms, and returns the commands that load them with a potential.
pub fn load(
    lammps: &Lammps,
    mesh: &Mesh<3>,
    u: &[f64],
    style: &str,
    file: &str,
    element: &str,
) -> Result<String> {
    let side = mesh.lattice().position(mesh.domain().periods()[0]).norm();
    let mut data = format!("metal\n\n{} atoms\n1 atom types\n\n", mesh.sites().len());
    ["x", "y", "z"].iter().try_for_each(|axis| writeln!(data, "0 {side} {axis}lo {axis}hi"))?;
    data += "\nAtoms\n\n";
    for (i, y) in mesh.positions().zip(mesh.vectors(u)?).map(|(x, u)| x + u).enumerate() {
        writeln!(data, "{} 1 {} {} {}", i + 1, y.x, y.y, y.z)?;
    }
    lammps.write("metal.data", &data)?;
    let element = if file.ends_with(".eam") { "" } else { element };
    Ok(format!(
        "units metal\natom_modify map array\nread_data metal.data\npair_style {style}\npair_coeff * * \"{}\" {element}\n\
         thermo_style custom step pe\n",
        potentials().join(file).display()
    ))
}

/// The gigapascals in one eV/Å³.
pub const GIGAPASCALS: f64 = 160.217_663_4;

/// The file of the copper potential of Mishin and others.
pub const COPPER: &str = "Cu_mishin1.eam.alloy";

/// That copper in its ground state.
pub fn copper() -> Result<Material<3>> {
    Ok(Material::metal(
        Lattice::fcc,
        EamFile::read(potentials().join(COPPER))?.single()?.potential,
    )?)
}
