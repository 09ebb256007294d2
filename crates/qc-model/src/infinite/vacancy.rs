use qc_lattice::{Matrix, Site, Vector};
use qc_optim::{PathSearch, Settings};

use super::{
    ladder::{Effort, Estimate, Ladder},
    line_body::relaxed,
    migration::{Ascent, Migration},
};
use crate::{Defect, Error, Material, Method, Relaxed};

/// The first [balanced](Defect::balanced) radius, and the factor from one to the next.
const FIRST_RADIUS: f64 = 4.0;
const GROWTH: f64 = 1.3;
/// Theory has an energy's error fall as the sixth power of the radius, but that sets in late.
const RATE: i32 = 3;
const IMAGES: usize = 7;

/// A vacancy in an infinite crystal.
#[derive(Clone, Debug)]
pub struct Vacancy {
    material: Material<3>,
}

/// What [`Vacancy::solve`] finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VacancyProperties {
    /// The energy of moving one atom to the bulk.
    pub formation_energy: Estimate,
    /// The jump of a nearest neighbour into the vacancy.
    pub migration: Migration,
    /// Whether the errors are as small as was asked for.
    pub is_accurate: bool,
    /// The solution at the largest size.
    pub solution: Relaxed<3>,
}

impl Vacancy {
    /// The vacancy in a material that is free of stress.
    pub fn new(material: &Material<3>) -> Self {
        Self { material: material.clone() }
    }

    /// Its energies of formation and of migration.
    pub fn solve(&self, effort: Effort<'_>) -> Result<VacancyProperties, Error> {
        effort.check()?;
        // This refuses an elastically unstable crystal.
        self.material.elasticity()?.loading(Matrix::identity())?;
        let settings = effort.settings;
        let (defect, mut formation) =
            (Defect::vacancy(self.material.clone()), Ladder::new(GROWTH.powi(RATE)));
        let (unrelaxed, mut last, mut level) =
            (defect.unrelaxed_energy()?, None::<(Relaxed<3>, Ascent<3>)>, 0);
        loop {
            let problem =
                defect.clone().balanced(Method::Bgfc, FIRST_RADIUS * GROWTH.powi(level)).build()?;
            let solution = relaxed(problem, last.as_ref().map(|(smaller, _)| smaller), settings)?;
            let formation_energy = formation.push(unrelaxed + solution.relaxation_energy()?, 0.0);
            let ascent = match last {
                Some((_, ascent)) => {
                    ascent.grow(&solution.problem, &solution.coupling, settings)?
                }
                None => self.jump(&solution, settings)?,
            };
            let is_accurate =
                effort.is_met(formation_energy, 0.0) && effort.is_met(ascent.barrier(), 0.0);
            if effort.is_spent(level, &solution.problem, is_accurate) {
                return Ok(VacancyProperties {
                    formation_energy,
                    migration: ascent.finish(),
                    is_accurate,
                    solution,
                });
            }
            (last, level) = (Some((solution, ascent)), level + 1);
        }
    }

    fn jump(
        &self,
        Relaxed { problem, coupling, state }: &Relaxed<3>,
        settings: Settings<'_>,
    ) -> Result<Ascent<3>, Error> {
        let lattice = problem.mesh().lattice();
        let neighbours = Site::edges().map(|edge| lattice.position(edge));
        let neighbour = neighbours.min_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or_default();
        let jumped = problem.mesh().field(|x| if x == neighbour { -x } else { Vector::zeros() });
        let end = problem.relax_to_minimum(coupling, 0.0, &jumped, settings)?;
        let search = PathSearch::default().images(IMAGES).tolerance(1e-2);
        Ascent::new(
            problem,
            coupling,
            [state, &end],
            search,
            Ladder::new(GROWTH.powi(RATE)),
            settings,
        )
    }
}
