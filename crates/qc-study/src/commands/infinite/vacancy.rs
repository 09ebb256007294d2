use quasicontinuum::model::{Effort, Vacancy};

use super::{Request, files, findings::Findings};
use crate::{Listener, Report, error::Result, folder::Folder};

const ACCURACY: f64 = 1e-3;

pub fn vacancy(request: &Request, listener: &Listener) -> Result<Report> {
    let (metal, accuracy) =
        (request.file.read(request.structure, listener)?, request.accuracy.unwrap_or(ACCURACY));
    let folder = request.out.as_ref().map(|out| Folder::create(out, listener)).transpose()?;
    let found = listener.watch(|observer| {
        Vacancy::new(&metal.material).solve(Effort::accuracy(accuracy).observer(observer))
    })?;
    let mut findings = Findings::new("A vacancy", &metal, request.structure, listener);
    findings.estimate("formation_energy", "formation energy", Some(found.formation_energy), "eV");
    findings.estimate(
        "migration_barrier",
        "migration barrier",
        Some(found.migration.barrier),
        "eV",
    );
    findings.profile(Some(&found.migration));
    findings.basis(&found.solution.problem, accuracy, found.is_accurate);
    Ok(findings.report(folder.as_ref(), |folder, title| {
        files::write_state(folder, title, &metal, &found.solution)?;
        files::write_profile(folder, title, &found.migration, "energy (eV)")
    }))
}
