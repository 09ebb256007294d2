use quasicontinuum::model::{Dislocation, Effort};

use super::{
    Cut, Request,
    binding::{self, Dissolved},
    files,
    findings::Findings,
};
use crate::{
    Listener, Report,
    error::Result,
    folder::Folder,
    metal::{GIGAPASCALS, JOULES_PER_SQUARE_METRE},
    miller::Miller,
    plot::differential_displacements,
};

const ACCURACY: f64 = 5e-3;

/// A dislocation, and what is wanted of it.
#[derive(Clone, Debug)]
pub struct Glide {
    pub burgers: Miller<f64>,
    pub line: Miller<i16>,
    pub plane: Miller<i16>,
    pub cut: Cut,
    pub solute: Option<Dissolved>,
    pub wants_stress: bool,
    pub wants_barrier: bool,
}

pub fn dislocation(request: &Request, glide: Glide, listener: &Listener) -> Result<Report> {
    let element = glide.solute.as_ref().map(|solute| &*solute.element);
    let solid = request.file.read_with(&request.structure, element, listener)?;
    let (lattice, accuracy) =
        (solid.material.crystal.lattice(), request.accuracy.unwrap_or(ACCURACY));
    let solute = glide.solute.as_ref().map(|solute| solute.in_solid(&solid)).transpose()?;
    let widest = Dislocation::new(
        &solid.material,
        glide.burgers.of(lattice)?,
        glide.line.of(lattice)?,
        glide.plane.of(lattice)?,
    )?;
    let gap = glide.cut.among(widest.gaps().len());
    let mut dislocation = widest.in_gap(gap)?;
    if glide.wants_stress {
        dislocation = dislocation.with_peierls_stress();
    }
    if glide.wants_barrier {
        dislocation = dislocation.with_peierls_barrier();
    }
    let folder = request.out.as_ref().map(|out| Folder::create(out, listener)).transpose()?;
    let found = listener
        .watch(|observer| dislocation.solve(Effort::accuracy(accuracy).observer(observer)))?;
    let (burgers, barrier) = (found.field.burgers(), found.peierls_barrier.as_ref());
    let character = match (burgers.x == 0.0, burgers.z == 0.0) {
        (true, _) => "A screw",
        (_, true) => "An edge",
        _ => "A mixed",
    };
    let mut findings = Findings::new(&format!("{character} dislocation"), &solid, listener);
    findings.cut(&dislocation.gaps(), gap);
    findings.estimate("energy_prefactor", "energy prefactor", Some(found.energy_prefactor), "eV/Å");
    findings.estimate(
        "core_energy",
        "core energy",
        found.core_energy,
        &format!("eV/Å, within {:.4} Å", burgers.norm()),
    );
    if found.core_energy.is_none() {
        findings.line(
            "core energy",
            "not found, since a calculator gives no energies of single atoms".into(),
        );
    }
    findings.set("core_radius", burgers.norm());
    findings.set("core_position", &found.field.core().as_slice()[..2]);
    findings.set("line_period", found.solution.problem.mesh().crystal().column_period());
    findings.estimate("dissociation_width", "dissociation width", found.width, "Å");
    findings.set(
        "stacking_fault_energy",
        found.fault_energy.map(|energy| energy * JOULES_PER_SQUARE_METRE),
    );
    findings.estimate(
        "peierls_stress",
        "Peierls stress",
        found.peierls.map(|peierls| peierls.stress.times(GIGAPASCALS)),
        "GPa",
    );
    findings.estimate(
        "peierls_strain",
        "its shear strain",
        found.peierls.map(|peierls| peierls.strain),
        "",
    );
    findings.set(
        "peierls_stress_nonlinear",
        found.peierls.and_then(|peierls| Some(peierls.nonlinear_stress? * GIGAPASCALS)),
    );
    findings.estimate(
        "peierls_barrier",
        "Peierls barrier",
        barrier.map(|found| found.barrier),
        "eV per period of the line",
    );
    if found.peierls.is_some_and(|peierls| peierls.forms_gap > accuracy * peierls.strain.value) {
        findings.line(
            "the core",
            "is polarised, and the stress's error includes the gap between its two forms".into(),
        );
    }
    findings.profile(barrier);
    if glide.wants_barrier && barrier.is_none() {
        findings.warn(
            "the Peierls barrier is too low to hold the core in two places at these sizes".into(),
        );
    }
    let map = |(solute, wanted): (_, &Dissolved)| {
        listener.watch(|observer| {
            dislocation.binding_map(
                &found,
                solute,
                wanted.reach,
                Effort::accuracy(accuracy).observer(observer),
            )
        })
    };
    let map = solute.zip(glide.solute.as_ref()).map(map).transpose()?;
    binding::record(&mut findings, map.as_ref());
    findings.basis(&found.solution.problem, accuracy, found.is_accurate);
    Ok(findings.report(folder.as_ref(), |folder, title| {
        files::write_state(folder, title, &solid, &found.solution)?;
        files::write_picture(folder, title, "", &found.solution)?;
        folder
            .write("differential-displacement.svg", differential_displacements(title, &found)?)?;
        map.as_ref().map_or(Ok(()), |map| binding::write(folder, title, &found, map))?;
        barrier.map_or(Ok(()), |barrier| {
            files::write_profile(folder, title, barrier, "energy per period (eV)")
        })
    }))
}
