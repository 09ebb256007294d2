use std::path::Path;

use quasicontinuum::{model::Recipe, prelude::*};

use crate::{
    Listener,
    error::Result,
    folder::Folder,
    plot::{Axis, Chart, Series},
};

/// The reference treats atoms singly this many times further out than the largest solution does.
const REFERENCE_FACTOR: f64 = 3.2;

/// The errors of some couplings against their numbers of unknowns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Convergence {
    /// One for each coupling.
    pub curves: Vec<Curve>,
}

/// One coupling's part of a [`Convergence`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curve {
    /// The coupling's name.
    pub name: String,
    /// One for each radius.
    pub points: Vec<Accuracy>,
}

impl Curve {
    /// The power of the unknowns that best fits the H¹ error.
    pub fn slope(&self) -> Option<f64> {
        Accuracy::slope(&self.points, |point| Some(point.h1_error))
    }
}

impl Convergence {
    /// Solves a defect with each coupling at each [balanced](Defect::balanced) radius. The reference is
    /// BGFC at 3.2 times the largest.
    pub fn measure<const D: usize>(
        defect: &Defect<D>,
        recipes: &[Recipe<D>],
        radii: &[f64],
    ) -> Result<Self> {
        let largest = radii.iter().copied().reduce(f64::max).filter(|_| !recipes.is_empty());
        let largest = largest.ok_or(Error::Parameter {
            name: "lists of couplings and of radii",
            requirement: "given, and not empty",
        })?;
        let settings = Settings::default();
        let reference = Reference::new(defect, Method::Bgfc, REFERENCE_FACTOR * largest, settings)?;
        let curve = |recipe: &Recipe<D>| {
            let points =
                radii.iter().map(|&radius| reference.measure_recipe(recipe, radius, settings));
            let points = points.collect::<std::result::Result<_, _>>();
            let points =
                points.map_err(|error| crate::StudyError::from(error).during(recipe.name()))?;
            Ok(Curve { name: recipe.name().into(), points })
        };
        Ok(Self { curves: recipes.iter().map(curve).collect::<Result<_>>()? })
    }

    /// Writes `converge-NAME.svg` for the H¹ error and `converge-NAME-energy.svg` for the energy's into a
    /// folder, each with its points as CSV.
    pub fn write(&self, folder: impl AsRef<Path>, name: &str) -> Result<()> {
        self.write_into(&Folder::create(folder.as_ref(), &Listener::default())?, name)
    }

    pub(crate) fn write_into(&self, folder: &Folder, name: &str) -> Result<()> {
        let chart = |what: &str, error: fn(&Accuracy) -> Option<f64>| {
            let series = self.curves.iter().map(|curve| Series {
                name: match Accuracy::slope(&curve.points, error) {
                    Some(slope) => format!("{}: slope {slope:.2}", curve.name),
                    None => curve.name.clone(),
                },
                points: curve
                    .points
                    .iter()
                    .filter_map(|p| Some([p.unknowns as f64, error(p)?]))
                    .collect(),
            });
            Chart {
                title: format!("Convergence: {name}"),
                x: Axis::log("unknowns"),
                y: Axis::log(what),
                series: series.filter(|series| !series.points.is_empty()).collect(),
            }
        };
        let errors = folder
            .chart(&format!("converge-{name}"), &chart("H1 error", |point| Some(point.h1_error)));
        errors.and(folder.chart(
            &format!("converge-{name}-energy"),
            &chart("energy error", |point| point.energy_error),
        ))
    }
}
