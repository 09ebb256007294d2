//! The files of a finished case.

use std::{fs::File, io};

use quasicontinuum::prelude::*;

use super::{checkpoint::Checkpoint, file::Case, store::Slot};
use crate::{
    error::{Result, StudyError},
    plot::AtomPicture,
    table::{Table, optional},
};

pub const PICTURE: &str = "state.svg";
const PATH: &str = "path.csv";
/// A picture of more atoms than this shows the atomistic region's surroundings, or is left out.
const MOST_DRAWN: usize = 3000;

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
        folder.export(PATH, Ok(path_table(checkpoint).csv()));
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
    if let Some(plane) = problem.as_plane().filter(|_| lacks_picture)
        && let Some(window) = window(plane)
    {
        folder.export(PICTURE, picture(title, case, plane, &window, checkpoint));
    }
    if states.is_empty() {
        return;
    }
    match couple(&problem)
        .and_then(|coupling| snapshot(title, case, &problem, &coupling, checkpoint))
    {
        Ok(snapshot) => states.iter().for_each(|(name, write)| {
            folder.warn_if_unwritten(name, folder.write_with(name, |file| write(&snapshot, file)))
        }),
        Err(failure) => give_up(&failure),
    }
}

fn last_load(checkpoint: &Checkpoint) -> f64 {
    checkpoint.path.last().map_or(0.0, |last| last.load)
}

fn mode(checkpoint: &Checkpoint) -> Option<&[f64]> {
    checkpoint.critical.as_ref().map(|_| &checkpoint.companion[..])
}

fn snapshot<'a, const D: usize>(
    title: &str,
    case: &Case,
    problem: &'a Problem<D>,
    coupling: &Coupling,
    checkpoint: &Checkpoint,
) -> Result<Snapshot<'a, D>> {
    let (mesh, boundary, u) = (problem.mesh(), problem.boundary(), &checkpoint.displacement);
    let load = last_load(checkpoint);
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
    let snapshot = Snapshot::new(mesh, u)?
        .elements(&case.substance.elements)
        .title(title)
        .field("forces", &forces)?
        .scalars("site_energy", &site_energies(mesh, problem.potential(), u)?)?
        .tensors(case.format.strain_column(), &strains)?
        .labels("region", &regions)?
        .labels("clamped", &clamped)?;
    Ok(match mode(checkpoint) {
        Some(mode) => snapshot.field("mode", mode)?,
        None => snapshot,
    })
}

fn picture(
    title: &str,
    case: &Case,
    plane: &Problem<2>,
    window: &Shape<2>,
    checkpoint: &Checkpoint,
) -> Result<String> {
    let (load, mode) = (last_load(checkpoint), mode(checkpoint));
    let region = [plane.atomistic() as &dyn Region<2>];
    let picture = AtomPicture {
        title,
        caption: &format!(
            "At load {load:.6}. Shaded: the atomistic region. Red: distorted.{}",
            mode.map_or("", |_| " Arrows: the unstable mode.")
        ),
        mesh: plane.mesh(),
        displacement: &checkpoint.displacement,
        window,
        shaded: if case.method.is_coupled() { &region } else { &[] },
        arrows: mode,
    };
    picture.svg()
}

fn window(problem: &Problem<2>) -> Option<Shape<2>> {
    let mesh = problem.mesh();
    if mesh.is_full() && mesh.sites().len() <= MOST_DRAWN {
        return Some(Shape::everywhere());
    }
    let atoms = mesh.sites().iter().filter(|&&site| problem.atomistic().contains(site));
    let cells: Vec<[f64; 2]> = atoms.map(|&site| mesh.lattice().cell_coordinates(site)).collect();
    let extreme = |pick: fn(f64, f64) -> f64, margin: f64| {
        [0, 1].map(|k| cells.iter().map(|at| at[k]).fold(f64::NAN, pick) + margin)
    };
    let window = mesh.lattice().cell_box(extreme(f64::min, -7.0), extreme(f64::max, 7.0));
    (1..=MOST_DRAWN)
        .contains(&mesh.mask(&window).iter().filter(|&&shown| shown).count())
        .then_some(window)
}

fn path_table(checkpoint: &Checkpoint) -> Table {
    let header = ["load", "energy", "relaxation_energy", "max_correction", "max_force", "barrier"];
    let columns = header.len() - usize::from(checkpoint.path.iter().all(|at| at.barrier.is_none()));
    let rows = checkpoint.path.iter().map(|at| {
        let values = [
            Some(at.load),
            at.energy,
            at.relaxation_energy,
            Some(at.max_correction),
            Some(at.max_force),
            at.barrier,
        ];
        values[..columns]
            .iter()
            .map(|value| optional(value.map(|value| format!("{value:?}"))))
            .collect()
    });
    Table::new(&header[..columns], rows)
}
