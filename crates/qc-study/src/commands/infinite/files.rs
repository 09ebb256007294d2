//! The files of a defect in an infinite crystal.

use quasicontinuum::{
    model::{Migration, Relaxed},
    prelude::*,
};

use crate::{
    error::Result,
    folder::Folder,
    metal::Solid,
    plot::{AtomPicture, Axis, Chart, Series, surroundings},
};

const MOST_DRAWN: usize = 20_000;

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
    let mut snapshot = Snapshot::new(&core, &pick(&state.displacement, mesh.unknowns_per_node()))?
        .elements(&solid.elements)
        .title(title);
    if !solid.material.is_calculated() {
        let energies = site_energies(mesh, problem.potential(), &state.displacement)?;
        snapshot = snapshot.scalars("site_energy", &pick(&energies, atoms))?;
    }
    let atoms = snapshot.labels("region", &regions)?;
    folder.write_with("state.xyz", |file| atoms.write_xyz(file))?;
    folder.write_with("state.lammps", |file| atoms.write_lammps_data(file))
}

/// A line defect among its atoms, with the first coarse elements.
pub fn write_picture(
    folder: &Folder,
    title: &str,
    caption: &str,
    Relaxed { problem, state, .. }: &Relaxed<2>,
) -> Result<()> {
    let Some(window) = surroundings(problem, MOST_DRAWN) else { return Ok(()) };
    let picture = AtomPicture {
        title,
        caption: &format!("{caption}Red atoms are distorted. The atomistic region is shaded."),
        mesh: problem.mesh(),
        displacement: &state.displacement,
        window: &window,
        shaded: &[problem.atomistic()],
        arrows: None,
    };
    folder.write("state.svg", picture.svg()?)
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
