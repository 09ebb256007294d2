//! `qc converge`.

use quasicontinuum::prelude::*;
use serde_json::{Value, json};

use crate::{
    args::{Converge, DefectKind},
    error::{Failure, Result},
    material::fcc_metal,
    output::{Folder, Report, Table, optional},
    plot::{Axis, Chart, Series},
    progress,
};

/// A clamped atomistic body has no mesh around it, so it is this much larger for its unknowns.
const ATOMISTIC_FACTOR: f64 = 2.0;

/// What to solve. Radii are in lattice spacings.
struct Plan<'a, const D: usize> {
    name: &'a str,
    methods: &'a [Method],
    radii: &'a [f64],
    reference_radius: f64,
    defect: &'a (dyn Fn(Method) -> std::result::Result<Defect<D>, Error> + Sync),
}

pub fn run(options: &Converge) -> Result<Report> {
    use Method::{Atomistic, Bgfc, Bqce, Bqcf, Grac, Qce, Qcf, Shapeev};
    let (name, standard) = match options.defect {
        DefectKind::Vacancy => ("vacancy", StandardDefect::Vacancy),
        DefectKind::Crack => ("crack", StandardDefect::Crack),
        DefectKind::Dislocation => ("dislocation", StandardDefect::Dislocation),
        DefectKind::Vacancy3d => {
            let material = match &options.potential {
                Some(file) => fcc_metal(file, options.element.as_deref())?,
                None => Material::morse_fcc(Material::PAPER_ALPHA)?,
            };
            let plan = Plan {
                name: "vacancy-3d",
                methods: &[Atomistic, Qcf, Bqce, Bqcf, Bgfc],
                radii: &[3.0, 4.0, 5.0, 6.0, 8.0, 10.0],
                reference_radius: 20.0,
                defect: &|_| Ok(Defect::vacancy(material.clone())),
            };
            return plan.run(options);
        }
    };
    if options.potential.is_some() {
        return Err(Failure::Inapplicable { option: "--potential" });
    }
    let plan = Plan {
        name,
        methods: &[Atomistic, Qce, Qcf, Shapeev, Bqce, Bqcf, Bgfc, Grac],
        radii: &[4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0, 40.0],
        reference_radius: 128.0,
        defect: &|method| standard.for_method(method),
    };
    plan.run(options)
}

struct Curve {
    method: Method,
    points: Vec<Accuracy>,
    /// What turns a relaxation energy into a formation energy.
    unrelaxed: f64,
    reference_energy: Option<f64>,
}

impl<const D: usize> Plan<'_, D> {
    fn run(&self, options: &Converge) -> Result<Report> {
        if options.method.iter().any(|method| !self.methods.contains(method)) {
            return Err(Failure::Inapplicable { option: "this --method" });
        }
        let folder = Folder::create(&options.out)?;
        let mut methods = self.methods.to_vec();
        methods.retain(|method| options.method.is_empty() || options.method.contains(method));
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
        let references: Vec<_> = progress::each("reference", &judges, Method::to_string, solve)
            .into_iter()
            .collect::<Result<_>>()?;

        let measure = |&method: &Method| {
            let reference =
                &references[judges.iter().position(|&known| known == judge(method)).unwrap_or(0)];
            let factor = if method == Method::Atomistic { ATOMISTIC_FACTOR } else { 1.0 };
            let points = self.radii.iter().map(|radius| {
                Ok(reference.measure(method, factor * radius, Settings::default())?)
            });
            let unrelaxed = (self.defect)(method)?.unrelaxed_energy()?;
            Ok(Curve {
                method,
                points: points.collect::<Result<_>>()?,
                unrelaxed,
                reference_energy: reference.relaxation_energy(),
            })
        };
        let curves: Vec<Curve> = progress::each("methods", &methods, Method::to_string, measure)
            .into_iter()
            .collect::<Result<_>>()?;

        let chart = |what: &str, error: fn(&Accuracy) -> Option<f64>| {
            let series = curves.iter().filter_map(|curve| {
                let points = curve
                    .points
                    .iter()
                    .filter_map(|p| Some([p.unknowns as f64, error(p)?]))
                    .collect();
                Some(Series {
                    name: format!(
                        "{}: slope {:.2}",
                        curve.method,
                        Accuracy::slope(&curve.points, error)?
                    ),
                    points,
                })
            });
            Chart {
                title: format!("Convergence: {}", self.name),
                x: Axis::log("unknowns"),
                y: Axis::log(what),
                series: series.collect(),
            }
        };
        let errors = folder.chart(
            &format!("converge-{}", self.name),
            &chart("H1 error", |point| Some(point.h1_error)),
        );
        let energies = folder.chart(
            &format!("converge-{}-energy", self.name),
            &chart("energy error", |point| point.energy_error),
        );
        let header = [
            "method",
            "unknowns",
            "H1 error",
            "H1 slope",
            "energy slope",
            "formation energy",
            "reference's",
        ];
        let table = Table::new(&header, curves.iter().filter_map(Curve::row));
        Report {
            text: format!(
                "{}\nThe plots and their points are in {}",
                table.aligned(),
                options.out.display()
            ),
            json: json!({ "defect": self.name, "methods": curves.iter().map(Curve::json).collect::<Vec<_>>() }),
        }.with_files(errors.and(energies))
    }
}

impl Curve {
    fn slopes(&self) -> [Option<f64>; 2] {
        [
            Accuracy::slope(&self.points, |point| Some(point.h1_error)),
            Accuracy::slope(&self.points, |point| point.energy_error),
        ]
    }

    fn formation(&self, relaxation: Option<f64>) -> Option<f64> {
        relaxation.map(|energy| energy + self.unrelaxed)
    }

    fn row(&self) -> Option<Vec<String>> {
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
            "h1_slope": self.slopes()[0],
            "energy_slope": self.slopes()[1],
            "reference_formation_energy": self.formation(self.reference_energy),
            "points": self.points.iter().map(point).collect::<Vec<_>>(),
        })
    }
}
