use qc_lattice::Mesh;
use qc_optim::Settings;

use crate::{Defect, Error, Method, Problem, Recipe, Relaxed, State};

/// A fine solution of a [`Defect`] at zero load, against which to measure others.
#[derive(Clone, Debug)]
pub struct Reference<const D: usize> {
    defect: Defect<D>,
    mesh: Mesh<D>,
    corrector: Vec<f64>,
    relaxation_energy: Option<f64>,
}

/// The error of one solution, and what it cost.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// The free unknowns.
    pub unknowns: usize,
    /// The distance from the reference in the H¹ seminorm.
    pub h1_error: f64,
    /// The [relaxation energy](Problem::relaxation_energy), if the method has one.
    pub relaxation_energy: Option<f64>,
    /// Its distance from the reference's.
    pub energy_error: Option<f64>,
}

impl<const D: usize> Reference<D> {
    /// Solves `defect` by `method` at a [balanced](Defect::balanced) `radius`.
    pub fn new(
        defect: &Defect<D>,
        method: Method,
        radius: f64,
        settings: Settings<'_>,
    ) -> Result<Self, Error> {
        let Relaxed { problem, coupling, state, .. } =
            defect.clone().balanced(method, radius).relax(0.0, settings)?;
        Ok(Self {
            defect: defect.clone(),
            mesh: problem.mesh().clone(),
            corrector: problem.corrector(&state)?,
            relaxation_energy: problem.relaxation_energy(&coupling, &state)?,
        })
    }

    /// Its relaxation energy, if its method has one.
    pub fn relaxation_energy(&self) -> Option<f64> {
        self.relaxation_energy
    }

    /// Solves the same defect by `method` at a [balanced](Defect::balanced) `radius`, and measures the result.
    pub fn measure(
        &self,
        method: Method,
        radius: f64,
        settings: Settings<'_>,
    ) -> Result<Accuracy, Error> {
        self.measure_recipe(&method.into(), radius, settings)
    }

    /// The same for a coupling of your own.
    #[inline(never)]
    pub fn measure_recipe(
        &self,
        recipe: &Recipe<D>,
        radius: f64,
        settings: Settings<'_>,
    ) -> Result<Accuracy, Error> {
        let problem = self.defect.clone().balanced(recipe.sizes, radius).build()?;
        let coupling = recipe.coupling(&problem)?;
        let state = problem.relax(&coupling, 0.0, settings)?;
        let relaxation_energy = problem.relaxation_energy(&coupling, &state)?;
        Ok(Accuracy {
            unknowns: problem.unknowns(),
            h1_error: self.h1_error(&problem, &state)?,
            relaxation_energy,
            energy_error: relaxation_energy
                .zip(self.relaxation_energy)
                .map(|(ours, exact)| (ours - exact).abs()),
        })
    }

    /// The distance of any solution of the same defect from this one.
    pub fn h1_error(&self, problem: &Problem<D>, state: &State) -> Result<f64, Error> {
        Ok(self.mesh.distance(
            &self.corrector,
            problem.mesh(),
            &problem.corrector(state)?,
            Mesh::h1_norm,
        )?)
    }
}

impl Accuracy {
    /// The least-squares slope of log `error` against log unknowns, if two points have an error.
    pub fn slope(points: &[Self], error: impl Fn(&Self) -> Option<f64>) -> Option<f64> {
        let logs: Vec<[f64; 2]> = points
            .iter()
            .filter_map(|p| Some([(p.unknowns as f64).ln(), error(p)?.ln()]))
            .collect();
        let [x, y] =
            [0, 1].map(|k| logs.iter().map(|point| point[k]).sum::<f64>() / logs.len() as f64);
        let moment = |k: usize, mean: f64| {
            logs.iter().map(|point| (point[0] - x) * (point[k] - mean)).sum::<f64>()
        };
        Some(moment(1, y) / moment(0, x)).filter(|slope| slope.is_finite())
    }
}
