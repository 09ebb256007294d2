//! The files of a finished case.

use std::any::Any;

use quasicontinuum::prelude::*;

use super::{checkpoint::Checkpoint, file::Case, store::Slot};
use crate::{
    error::Result,
    output::{Table, optional},
    plot::AtomPicture,
};

pub const PICTURE: &str = "state.svg";
const FILES: [&str; 4] = ["state.xyz", "state.vtu", "state.lammps", "path.csv"];
/// A picture of more atoms than this shows the atomistic region's surroundings, or is left out.
const MOST_DRAWN: usize = 3000;

pub fn is_complete(slot: &Slot) -> bool {
    FILES.iter().all(|name| slot.folder.path().join(name).exists())
}

/// Writes those that are missing, and leaves any that exist as they are.
pub fn write<const D: usize>(
    title: &str,
    case: &Case,
    problem: &Problem<D>,
    coupling: &Coupling,
    checkpoint: &Checkpoint,
    slot: &Slot,
) -> Result<()> {
    let (mesh, boundary, u) = (problem.mesh(), problem.boundary(), &checkpoint.displacement);
    let load = checkpoint.path.last().map_or(0.0, |last| last.load);
    let mut forces = vec![0.0; u.len()];
    coupling.force_field(boundary.loading().deformation(load))?.forces(u, &mut forces)?;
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
    let mode = checkpoint.critical.as_ref().map(|_| &checkpoint.companion[..]);
    let snapshot = Snapshot::new(mesh, u)?
        .element(&case.substance.symbol, case.substance.mass)
        .title(title)
        .field("forces", &forces)?
        .scalars("site_energy", &site_energies(mesh, problem.potential(), u)?)?
        .tensors("strain", &strains)?
        .labels("region", &regions)?
        .labels("clamped", &clamped)?;
    let snapshot =
        mode.into_iter().try_fold(snapshot, |snapshot, mode| snapshot.field("mode", mode))?;

    let is_missing = |name: &str| !slot.folder.path().join(name).exists();
    if let Some(plane) =
        (problem as &dyn Any).downcast_ref::<Problem<2>>().filter(|_| is_missing(PICTURE))
        && let Some(window) = window(plane)
    {
        let region = [plane.atomistic() as &dyn Region<2>];
        let picture = AtomPicture {
            title,
            caption: &format!(
                "At load {load:.6}. Shaded: the atomistic region. Red: distorted.{}",
                mode.map_or("", |_| " Arrows: the unstable mode.")
            ),
            mesh: plane.mesh(),
            displacement: u,
            window: &window,
            shaded: if case.method.is_coupled() { &region } else { &[] },
            arrows: mode,
        };
        slot.folder.write(PICTURE, picture.svg()?)?;
    }
    for name in FILES.into_iter().filter(|name| is_missing(name)) {
        slot.folder.write_with(name, |file| match name {
            "state.xyz" => snapshot.write_xyz(file),
            "state.vtu" => snapshot.write_vtu(file),
            "state.lammps" => snapshot.write_lammps_data(file),
            _ => std::io::Write::write_all(file, path_table(checkpoint).csv().as_bytes()),
        })?;
    }
    Ok(())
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
    let rows = checkpoint.path.iter().map(|at| {
        let values = [
            Some(at.load),
            at.energy,
            at.relaxation_energy,
            Some(at.max_correction),
            Some(at.max_force),
        ];
        values.map(|value| optional(value.map(|value| format!("{value:?}")))).to_vec()
    });
    Table::new(&["load", "energy", "relaxation_energy", "max_correction", "max_force"], rows)
}
