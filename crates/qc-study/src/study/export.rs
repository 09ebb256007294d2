//! The files of a finished case.

use std::{fs::File, io};

use quasicontinuum::{model::Microstructure, prelude::*};

use super::{
    checkpoint::{Accepted, Checkpoint},
    file::Case,
    picture,
    store::Slot,
    stress::Component,
};
use crate::{
    error::{Result, StudyError},
    table::{Table, optional},
};

pub const PICTURE: &str = "state.svg";
pub const PATH: &str = "path.csv";

type Writer<const D: usize> = fn(&Snapshot<'_, D>, &mut File) -> io::Result<()>;

/// Writes those that are missing, and leaves any that exist as they are. One that cannot be written
/// is a warning, and stops no other. The problem and the coupling are built only if a file needs them.
pub fn write<const D: usize>(
    title: &str,
    case: &Case,
    checkpoint: &Checkpoint,
    slot: &Slot,
    build: impl FnOnce() -> Result<Problem<D>>,
    couple: impl FnOnce(&Problem<D>) -> Result<Coupling>,
) {
    let folder = &slot.folder;
    let path = |name: &str| folder.path().join(name);
    if !path(PATH).is_file() {
        folder.export(PATH, Ok(path_table(case, checkpoint).csv()));
    }
    let mut states: Vec<(&str, Writer<D>)> = vec![
        ("state.xyz", |snapshot, file| snapshot.write_xyz(file)),
        ("state.vtu", |snapshot, file| snapshot.write_vtu(file)),
        ("state.lammps", |snapshot, file| snapshot.write_lammps_data(file)),
    ];
    states.retain(|(name, _)| !path(name).is_file());
    let lacks_picture = D == 2 && !path(PICTURE).is_file();
    if states.is_empty() && !lacks_picture {
        return;
    }
    let give_up = |failure: &StudyError| {
        states.iter().for_each(|(name, _)| folder.warn_if_unwritten(name, Err::<(), _>(failure)))
    };
    let problem = match build() {
        Ok(problem) => problem,
        Err(failure) => {
            give_up(&failure);
            if lacks_picture {
                folder.export(PICTURE, Err::<String, _>(failure));
            }
            return;
        }
    };
    if let Some(plane) = problem.as_plane().filter(|_| lacks_picture) {
        let Shown { load, displacement, mode } = Shown::last(checkpoint);
        let drawn = picture::of_state(title, case, plane, (load, displacement), mode);
        drawn.into_iter().for_each(|svg| folder.export(PICTURE, svg));
    }
    if states.is_empty() {
        return;
    }
    match couple(&problem)
        .and_then(|coupling| snapshot(title, case, &problem, &coupling, Shown::last(checkpoint)))
    {
        Ok(snapshot) => states.iter().for_each(|(name, write)| {
            folder.warn_if_unwritten(name, folder.write_with(name, |file| write(&snapshot, file)))
        }),
        Err(failure) => give_up(&failure),
    }
}

/// A state for a file.
#[derive(Clone, Copy)]
pub struct Shown<'a> {
    pub load: f64,
    pub displacement: &'a [f64],
    pub mode: Option<&'a [f64]>,
}

impl<'a> Shown<'a> {
    fn last(checkpoint: &'a Checkpoint) -> Self {
        Self {
            load: checkpoint.path.last().map_or(0.0, |last| last.load),
            displacement: &checkpoint.displacement,
            mode: checkpoint.critical.as_ref().map(|_| &checkpoint.companion[..]),
        }
    }
}

pub fn snapshot<'a, const D: usize>(
    title: &str,
    case: &Case,
    problem: &'a Problem<D>,
    coupling: &Coupling,
    Shown { load, displacement: u, mode }: Shown<'_>,
) -> Result<Snapshot<'a, D>> {
    let (mesh, boundary) = (problem.mesh(), problem.boundary());
    let mut forces = vec![0.0; u.len()];
    problem.force_field(coupling, load)?.forces(u, &mut forces)?;
    let strains: Vec<Matrix> = mesh
        .deformations(u)?
        .iter()
        .map(|f| 0.5 * (f.transpose() * f - Matrix::identity()))
        .collect();
    let beta = match case.method {
        Method::Atomistic => vec![0.0; mesh.sites().len()],
        Method::CauchyBorn => vec![1.0; mesh.sites().len()],
        _ => problem.blending().values(mesh)?,
    };
    let regions: Vec<i32> =
        beta.iter().map(|&beta| i32::from(beta > 0.0) + i32::from(beta == 1.0)).collect();
    let nodes = boundary.clamping().flags().chunks(mesh.crystal().components());
    let clamped: Vec<i32> = nodes.map(|flags| flags.iter().all(|&held| held).into()).collect();
    let mut snapshot = Snapshot::new(mesh, u)?
        .elements(&case.substance.elements)
        .title(title)
        .field("forces", &forces)?
        .scalars("site_energy", &site_energies(mesh, problem.potential(), u)?)?
        .tensors(case.format.strain_column(), &strains)?
        .labels("region", &regions)?
        .labels("clamped", &clamped)?;
    if case.format.describes_defects() {
        let Microstructure { centrosymmetry, slip, .. } = Microstructure::new(mesh, u)?;
        snapshot = snapshot.scalars("centrosymmetry", &centrosymmetry)?.field("slip", &slip)?;
    }
    Ok(match mode {
        Some(mode) => snapshot.field("mode", mode)?,
        None => snapshot,
    })
}

pub fn path_table(case: &Case, checkpoint: &Checkpoint) -> Table {
    const ALWAYS: usize = 5;
    let names = [
        "load",
        "energy",
        "relaxation_energy",
        "max_correction",
        "max_force",
        "barrier",
        "force",
        "unknowns",
        "ghost_force",
    ];
    let stresses = Component::all().map(|component| format!("stress_{}", component.name()));
    let header: Vec<String> = names.map(String::from).into_iter().chain(stresses).collect();
    let is_extended = case.format.describes_defects() || case.task.is_history();
    let cells = |at: &Accepted| {
        let number = |value: Option<f64>| value.map(|value| format!("{value:?}"));
        let [load, correction, residual] =
            [at.load, at.max_correction, at.max_force].map(|value| number(Some(value)));
        let unknowns = at.unknowns.map(|count| count.to_string());
        [
            load,
            number(at.energy),
            number(at.relaxation_energy),
            correction,
            residual,
            number(at.barrier),
            number(at.force.filter(|_| is_extended)),
            unknowns,
            number(at.ghost_force),
        ]
        .into_iter()
        .chain(
            Component::all()
                .map(|component| number(component.of(&at.stress).filter(|_| is_extended))),
        )
        .collect::<Vec<_>>()
    };
    let rows: Vec<_> = checkpoint.path.iter().map(cells).collect();
    let columns: Vec<usize> = (0..header.len())
        .filter(|&k| k < ALWAYS || rows.iter().any(|row| row[k].is_some()))
        .collect();
    let names: Vec<&str> = columns.iter().map(|&k| &*header[k]).collect();
    Table::new(
        &names,
        rows.iter().map(|row| columns.iter().map(|&k| optional(row[k].as_ref())).collect()),
    )
}
