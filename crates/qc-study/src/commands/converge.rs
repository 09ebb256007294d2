//! `qc converge`.

use std::path::Path;

use quasicontinuum::prelude::*;
use serde_json::{Value, json};

use crate::{
    Convergence, Curve, Listener, Report,
    error::{Result, StudyError},
    folder::Folder,
    jobs,
    metal::{MetalFile, Structure},
    table::{Table, optional},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DefectKind {
    /// A vacancy in the plane
    Vacancy,
    /// A row of eleven vacancies
    Crack,
    /// A screw dislocation
    Dislocation,
    /// A vacancy in an fcc crystal
    Vacancy3d,
}

/// A clamped atomistic body has no mesh around it, so it is this much larger for its unknowns.
const ATOMISTIC_FACTOR: f64 = 2.0;
/// In space a summation rule costs many times as much, and shows its trend on the first few radii.
const SUMMATION_RADII: usize = 4;

/// What to solve. Radii are in lattice spacings.
struct Plan<'a, const D: usize> {
    name: &'a str,
    methods: &'a [Method],
    radii: &'a [f64],
    reference_radius: f64,
    defect: &'a (dyn Fn(Method) -> std::result::Result<Defect<D>, Error> + Sync),
}

/// No `methods` means all that apply.
pub fn run(
    defect: DefectKind,
    methods: &[Method],
    metal: Option<&MetalFile>,
    out: &Path,
    listener: &Listener,
) -> Result<Report> {
    use Method::{Atomistic, Bgfc, Bqce, Bqcf, Central, Cqc, Grac, Qce, Qcf, Shapeev};
    let (name, standard) = match defect {
        DefectKind::Vacancy => ("vacancy", StandardDefect::Vacancy),
        DefectKind::Crack => ("crack", StandardDefect::Crack),
        DefectKind::Dislocation => ("dislocation", StandardDefect::Dislocation),
        DefectKind::Vacancy3d => {
            let material = match metal {
                Some(file) => file.read(&Structure::FCC, listener)?.material,
                None => Material::morse_fcc(Material::PAPER_ALPHA)?,
            };
            let plan = Plan {
                name: "vacancy-3d",
                methods: &[Atomistic, Qcf, Bqce, Bqcf, Bgfc, Cqc, Central],
                radii: &[3.0, 4.0, 5.0, 6.0, 8.0, 10.0],
                reference_radius: 20.0,
                defect: &|_| Ok(Defect::vacancy(material.clone())),
            };
            return plan.run(methods, out, listener);
        }
    };
    if metal.is_some() {
        return Err(StudyError::Inapplicable { option: "--potential" });
    }
    let plan = Plan {
        name,
        methods: &[Atomistic, Qce, Qcf, Shapeev, Bqce, Bqcf, Bgfc, Grac, Cqc, Central],
        radii: &[4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0, 40.0],
        reference_radius: 128.0,
        defect: &|method| standard.for_method(method),
    };
    plan.run(methods, out, listener)
}

struct Row {
    /// The method of its reference.
    judge: Method,
    method: Method,
    points: Vec<Accuracy>,
    /// What turns a relaxation energy into a formation energy.
    unrelaxed: f64,
    reference_energy: Option<f64>,
}

impl<const D: usize> Plan<'_, D> {
    fn run(&self, wanted: &[Method], out: &Path, listener: &Listener) -> Result<Report> {
        if wanted.iter().any(|method| !self.methods.contains(method)) {
            return Err(StudyError::Inapplicable { option: "this --method" });
        }
        let folder = Folder::create(out, listener)?;
        let mut methods = self.methods.to_vec();
        methods.retain(|method| wanted.is_empty() || wanted.contains(method));
        // Each material gets a reference of its own, by a consistent method.
        let judge = |method: Method| {
            if method.needs_pair_potential() { Method::Shapeev } else { Method::Bgfc }
        };
        let mut judges = vec![Method::Bgfc, Method::Shapeev];
        judges.retain(|&candidate| methods.iter().any(|&method| judge(method) == candidate));
        let solve = |&method: &Method| {
            Ok(Reference::new(
                &(self.defect)(method)?,
                method,
                self.reference_radius,
                Settings::default(),
            )?)
        };
        let references: Vec<_> =
            jobs::each(listener, "reference", &judges, Method::to_string, solve)
                .into_iter()
                .collect::<Result<_>>()?;

        let measure = |&method: &Method| {
            let reference =
                &references[judges.iter().position(|&known| known == judge(method)).unwrap_or(0)];
            let factor = if method == Method::Atomistic { ATOMISTIC_FACTOR } else { 1.0 };
            let is_costly = D == 3 && matches!(method, Method::Cqc | Method::Central);
            let radii = if is_costly { &self.radii[..SUMMATION_RADII] } else { self.radii };
            let points = radii.iter().map(|radius| {
                Ok(reference.measure(method, factor * radius, Settings::default())?)
            });
            let unrelaxed = (self.defect)(method)?.unrelaxed_energy()?;
            Ok(Row {
                judge: judge(method),
                method,
                points: points.collect::<Result<_>>()?,
                unrelaxed,
                reference_energy: reference.relaxation_energy(),
            })
        };
        let curves: Vec<Row> =
            jobs::each(listener, "methods", &methods, Method::to_string, measure)
                .into_iter()
                .collect::<Result<_>>()?;

        let curve = |row: &Row| Curve { name: row.method.to_string(), points: row.points.clone() };
        let written = Convergence { curves: curves.iter().map(curve).collect() }
            .write_into(&folder, self.name);
        let header = [
            "method",
            "unknowns",
            "H1 error",
            "H1 slope",
            "energy slope",
            "formation energy",
            "reference's",
            "reference",
        ];
        let table = Table::new(&header, curves.iter().filter_map(Row::cells));
        Ok(Report {
shortfall: None,
            text: format!(
                "{}\nThe plots and their points are in {}",
                table.aligned(),
                out.display()
            ),
            json: json!({ "defect": self.name, "methods": curves.iter().map(Row::json).collect::<Vec<_>>() }),
        }.provided(written))
    }
}

impl Row {
    fn slopes(&self) -> [Option<f64>; 2] {
        [
            Accuracy::slope(&self.points, |point| Some(point.h1_error)),
            Accuracy::slope(&self.points, |point| point.energy_error),
        ]
    }

    fn formation(&self, relaxation: Option<f64>) -> Option<f64> {
        relaxation.map(|energy| energy + self.unrelaxed)
    }

    fn cells(&self) -> Option<Vec<String>> {
        let (first, last) = (self.points.first()?, self.points.last()?);
        let mut cells = vec![
            self.method.to_string(),
            format!("{} to {}", first.unknowns, last.unknowns),
            format!("{:.1e} to {:.1e}", first.h1_error, last.h1_error),
        ];
        cells
            .extend(self.slopes().map(|slope| optional(slope.map(|slope| format!("{slope:+.2}")))));
        let energies = [last.relaxation_energy, self.reference_energy];
        cells.extend(
            energies.map(|energy| {
                optional(self.formation(energy).map(|energy| format!("{energy:.7}")))
            }),
        );
        cells.push(
            self.judge.to_string()
                + if self.method.needs_pair_potential() { ", in a Morse crystal" } else { "" },
        );
        Some(cells)
    }

    fn json(&self) -> Value {
        let point = |point: &Accuracy| {
            json!({
                "unknowns": point.unknowns,
                "h1_error": point.h1_error,
                "energy_error": point.energy_error,
                "formation_energy": self.formation(point.relaxation_energy),
            })
        };
        json!({
            "method": self.method.name(),
            "reference_method": self.judge.name(),
            "h1_slope": self.slopes()[0],
            "energy_slope": self.slopes()[1],
            "reference_formation_energy": self.formation(self.reference_energy),
            "points": self.points.iter().map(point).collect::<Vec<_>>(),
        })
    }
}
