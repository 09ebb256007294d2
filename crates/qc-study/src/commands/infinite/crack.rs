use quasicontinuum::model::{Crack, Effort, Estimate, Trapping};

use super::{Cut, Request, files, findings::Findings};
use crate::{
    Listener, Report,
    error::Result,
    folder::Folder,
    metal::{JOULES_PER_SQUARE_METRE, MEGAPASCAL_ROOT_METRES},
    miller::Miller,
    plot::{Axis, Chart, Series},
};

const ACCURACY: f64 = 3e-2;
const UNIT: &str = "MPa√m";

pub fn crack(
    request: &Request,
    plane: Miller<i16>,
    front: Miller<i16>,
    cut: Cut,
    listener: &Listener,
) -> Result<Report> {
    let (solid, accuracy) =
        (request.file.read(&request.structure, listener)?, request.accuracy.unwrap_or(ACCURACY));
    let lattice = solid.material.crystal.lattice();
    let crack = Crack::new(&solid.material, plane.of(lattice)?, front.of(lattice)?)?;
    let gap = cut.among(crack.gaps().len());
    let crack = crack.in_gap(gap)?;
    let folder = request.out.as_ref().map(|out| Folder::create(out, listener)).transpose()?;
    let found =
        listener.watch(|observer| crack.solve(Effort::accuracy(accuracy).observer(observer)))?;
    let (trapping, griffith) =
        (found.trapping.as_ref(), found.griffith.times(MEGAPASCAL_ROOT_METRES));
    let mut findings = Findings::new("A crack", &solid, listener);
    findings.cut(&crack.gaps(), gap);
    findings.estimate(
        "surface_energy",
        "surface energy",
        Some(found.surface_energy.times(JOULES_PER_SQUARE_METRE)),
        "J/m²",
    );
    findings.estimate("griffith", "Griffith's K", Some(griffith), UNIT);
    findings.estimate(
        "k_lower",
        "lower trapping limit",
        trapping.map(|range| range.lower.times(MEGAPASCAL_ROOT_METRES)),
        UNIT,
    );
    findings.estimate(
        "k_upper",
        "upper trapping limit",
        trapping.map(|range| range.upper.times(MEGAPASCAL_ROOT_METRES)),
        UNIT,
    );
    findings.set("tip", found.event.name());
    findings.line("at the tip", found.event.to_string());
    match trapping {
        Some(range) => findings.basis(&range.solution.problem, accuracy, range.is_accurate),
        None => findings.warn(format!(
            "a sharp tip is at rest under no load: as soon as it does not heal, {}",
            found.event
        )),
    }
    Ok(findings.report(folder.as_ref(), |folder, title| {
        let Some(Trapping { solution, first_solution, lower, upper, .. }) = trapping else {
            return Ok(());
        };
        files::write_state(folder, title, &solid, solution)?;
        let caption = format!("At {:.3} times Griffith's K. ", solution.state.load);
        files::write_picture(folder, title, &caption, solution)?;
        // The curve would cost a calculator more than all the rest.
        if solid.material.is_calculated() {
            return Ok(());
        }
        let points: Vec<[f64; 2]> = crack
            .snaking_curve(first_solution)?
            .into_iter()
            .map(|at| [at.place, at.load * griffith.value])
            .collect();
        let tips = || points.iter().map(|[tip, _]| *tip);
        let ends = [tips().fold(f64::MAX, f64::min), tips().fold(f64::MIN, f64::max)];
        let level = |name: &str, intensity: Estimate| Series {
            name: name.into(),
            points: ends.map(|tip| [tip, intensity.value * MEGAPASCAL_ROOT_METRES]).into(),
        };
        let series = vec![
            Series { name: "at the first size".into(), points },
            level("upper limit", *upper),
            level("Griffith", found.griffith),
            level("lower limit", *lower),
        ];
        folder.chart(
            "snaking",
            &Chart {
                title: title.into(),
                x: Axis::linear("tip (Å)"),
                y: Axis::linear("K (MPa√m)"),
                series,
            },
        )
    }))
}
