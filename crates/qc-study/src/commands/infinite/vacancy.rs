use quasicontinuum::{
    model::{Effort, Error, Relaxed, Vacancy},
    prelude::Vector,
};

use super::{Request, files, findings::Findings};
use crate::{Listener, Report, error::Result, folder::Folder, plot::AtomPicture};

const ACCURACY: f64 = 1e-3;
/// The picture's radius, in bonds.
const SHOWN: f64 = 5.1;

/// A vacancy, and what is wanted of it.
#[derive(Clone, Debug)]
pub struct Removal {
    /// The element that is missing, unless it is the first.
    pub element: Option<String>,
    pub wants_migration: bool,
}

pub fn vacancy(request: &Request, removal: &Removal, listener: &Listener) -> Result<Report> {
    let (solid, accuracy) =
        (request.file.read(&request.structure, listener)?, request.accuracy.unwrap_or(ACCURACY));
    let missing = removal.element.as_ref().unwrap_or(&solid.elements[0].symbol);
    let unknown = || {
        Error::Crystallography(format!("{} has no element {missing:?} to remove", solid.formula))
    };
    let mut vacancy = Vacancy::new(&solid.material)
        .on_sublattice(solid.sublattice_of(missing).ok_or_else(unknown)?)?;
    if !removal.wants_migration {
        vacancy = vacancy.without_migration();
    }
    let folder = request.out.as_ref().map(|out| Folder::create(out, listener)).transpose()?;
    let found =
        listener.watch(|observer| vacancy.solve(Effort::accuracy(accuracy).observer(observer)))?;
    let (mut findings, migration) =
        (Findings::new("A vacancy", &solid, listener), found.migration.as_ref());
    findings.set("removed", missing.as_str());
    findings.estimate("formation_energy", "formation energy", Some(found.formation_energy), "eV");
    if solid.elements.len() > 1 {
        findings.line(
            "removed atom",
            format!("{missing}, counted at the compound's mean energy per atom"),
        );
    }
    findings.estimate(
        "migration_barrier",
        "migration barrier",
        migration.map(|found| found.barrier),
        "eV",
    );
    findings.profile(migration);
    findings.basis(&found.solution.problem, accuracy, found.is_accurate);
    Ok(findings.report(folder.as_ref(), |folder, title| {
        files::write_state(folder, title, &solid, &found.solution)?;
        let Relaxed { problem, state, .. } = &found.solution;
        let picture = AtomPicture {
            title,
            caption: "The plane z = 0. Arrows show the relaxation, much enlarged.",
            mesh: problem.mesh(),
            displacement: &state.displacement,
            window: &problem
                .mesh()
                .lattice()
                .ball(Vector::zeros(), SHOWN * solid.material.crystal.bond_length()),
            shaded: &[],
            arrows: Some(&state.displacement),
        };
        folder.write("state.svg", picture.svg()?)?;
        migration.map_or(Ok(()), |migration| {
            files::write_profile(folder, title, migration, "energy (eV)")
        })
    }))
}
