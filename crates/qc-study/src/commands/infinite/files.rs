//! The files of a defect in an infinite crystal.

use quasicontinuum::{
    model::{Migration, Relaxed},
    prelude::*,
};

use crate::{
    error::Result,
    folder::Folder,
    metal::Solid,
    plot::{Axis, Chart, Series},
};

/// Writes the whole mesh, and the atoms of the atomistic region and its blend alone. The body is far too
/// large for a picture of atoms, or for LAMMPS's box.
pub fn write_state<const D: usize>(
    folder: &Folder,
    title: &str,
    solid: &Solid,
    Relaxed { problem, state, .. }: &Relaxed<D>,
) -> Result<()> {
    let (mesh, beta) = (problem.mesh(), problem.blending().values(problem.mesh())?);
    let whole = Snapshot::new(mesh, &state.displacement)?.title(title).scalars("blend", &beta)?;
    folder.write_with("mesh.vtu", |file| whole.write_vtu(file))?;

    let nodes: Vec<usize> = (0..beta.len()).filter(|&node| beta[node] < 1.0).collect();
    let mut domain = Domain::new(Shape::from_sites(nodes.iter().map(|&node| mesh.sites()[node])))?;
    for (&atom, &occupant) in mesh.domain().occupants() {
        domain = domain.with_occupant(atom, occupant);
    }
    let (core, atoms) = (Mesh::full(mesh.crystal(), &domain)?, mesh.crystal().sublattices().len());
    let pick = |values: &[f64], width: usize| -> Vec<f64> {
        nodes.iter().flat_map(|node| &values[node * width..][..width]).copied().collect()
    };
    let regions: Vec<i32> = nodes.iter().map(|&node| i32::from(beta[node] > 0.0)).collect();
    let atoms = Snapshot::new(&core, &pick(&state.displacement, mesh.unknowns_per_node()))?
        .elements(&solid.elements)
        .title(title)
        .scalars(
            "site_energy",
            &pick(&site_energies(mesh, problem.potential(), &state.displacement)?, atoms),
        )?
        .labels("region", &regions)?;
    folder.write_with("state.xyz", |file| atoms.write_xyz(file))?;
    folder.write_with("state.lammps", |file| atoms.write_lammps_data(file))
}

pub fn write_profile(
    folder: &Folder,
    title: &str,
    migration: &Migration,
    unit: &str,
) -> Result<()> {
    let points = migration.path.iter().map(|image| [image.coordinate, image.height]).collect();
    let series = vec![Series { name: "at the first size".into(), points }];
    folder.chart(
        "barrier",
        &Chart {
            title: title.into(),
            x: Axis::linear("part of the path"),
            y: Axis::linear(unit),
            series,
        },
    )
}
