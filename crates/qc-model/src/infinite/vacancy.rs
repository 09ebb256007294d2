use qc_lattice::{Crystal, Matrix, Neighbour, Vector};
use qc_optim::{PathSearch, Settings};

use super::{
    ladder::{Effort, Estimate, Ladder},
    line_body::{method, relaxed},
    migration::{Ascent, Migration},
};
use crate::{Defect, Error, Material, Problem, Relaxed, State};

/// The first [balanced](Defect::balanced) radius, and the factor from one to the next.
const FIRST_RADIUS: f64 = 4.0;
const GROWTH: f64 = 1.3;
/// Theory has an energy's error fall as the sixth power of the radius, but that sets in late.
const RATE: i32 = 3;
const IMAGES: usize = 7;
/// Neighbours within this factor of the nearest count as nearest too, as both kinds in hcp do.
const SHELL: f64 = 1.1;
/// A second start has the nearest neighbours this part of the way into the hole. Covalent ones bond only from there.
const CLOSING: f64 = 0.22;
/// It is kept if its energy is lower by this part of the unrelaxed one.
const LOWER: f64 = 1e-6;

/// A vacancy in an infinite crystal.
///
/// Its strains are small, so it takes a [linear continuum](qc_potential::Potential::with_linear_continuum). What that
/// leaves out falls with the size as the coupling's error does.
#[derive(Clone, Debug)]
#[must_use]
pub struct Vacancy {
    material: Material<3>,
    wants_migration: bool,
}

/// What [`Vacancy::solve`] finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VacancyProperties {
    /// The energy of moving one atom to the bulk. In a compound, it counts there for the mean energy of an atom.
    pub formation_energy: Estimate,
    /// The easiest jump of a nearest atom of the same species into the vacancy, unless that was left out.
    pub migration: Option<Migration>,
    /// Whether the errors are as small as was asked for.
    pub is_accurate: bool,
    /// The solution at the largest size.
    pub solution: Relaxed<3>,
}

impl Vacancy {
    /// The vacancy on the first sublattice of a material that is free of stress.
    pub fn new(material: &Material<3>) -> Self {
        let potential = material.potential.clone().with_linear_continuum();
        let material = Material { potential, ..material.clone() };
        Self { material, wants_migration: true }
    }

    /// Removes an atom of another sublattice.
    pub fn on_sublattice(mut self, sublattice: usize) -> Result<Self, Error> {
        if let Some(cell) = self.material.crystal.unit_cell() {
            self.material.crystal = Crystal::from_cell(
                &cell.starting_with(sublattice)?,
                self.material.crystal.reach(),
            )?;
        }
        Ok(self)
    }

    /// Finds the energy of formation alone, which costs far less.
    pub fn without_migration(self) -> Self {
        Self { wants_migration: false, ..self }
    }

    /// Its energies of formation and of migration.
    pub fn solve(&self, effort: Effort<'_>) -> Result<VacancyProperties, Error> {
        let effort = effort.checked_for(&self.material)?;
        // This refuses an elastically unstable crystal.
        self.material.elasticity()?.loading(Matrix::identity())?;
        let (settings, defect) = (effort.settings, Defect::vacancy(self.material.clone()));
        let problem = |level| {
            defect
                .clone()
                .balanced(method(self.material.is_calculated()), FIRST_RADIUS * GROWTH.powi(level))
                .build()
        };
        let (unrelaxed, mut formation) =
            (defect.unrelaxed_energy()?, Ladder::new(GROWTH.powi(RATE)));
        let mut solution = relaxed(problem(0)?, None, settings)?;
        let closed = self.relax_from(
            &solution,
            &self.closed(&solution.problem, Vector::zeros(), CLOSING),
            settings,
        );
        let is_lower = |closed: &State| {
            solution.rise_to(closed).is_ok_and(|rise| rise < -LOWER * unrelaxed.abs())
        };
        // The second start is a guess, which may fail.
        let closed = closed.ok().filter(is_lower);
        let is_closed = closed.is_some();
        solution.state = closed.unwrap_or(solution.state);
        let mut ascent = self
            .wants_migration
            .then(|| self.easiest_jump(&solution, is_closed, settings))
            .transpose()?;
        let mut level = 0;
        loop {
            let formation_energy = formation.push(unrelaxed + solution.relaxation_energy()?, 0.0);
            let is_accurate = effort.is_met(formation_energy, 0.0)
                && ascent.as_ref().is_none_or(|ascent| effort.is_met(ascent.barrier(), 0.0));
            if effort.is_spent(level, &solution.problem, is_accurate) {
                return Ok(VacancyProperties {
                    formation_energy,
                    migration: ascent.map(Ascent::finish),
                    is_accurate,
                    solution,
                });
            }
            level += 1;
            solution = relaxed(problem(level)?, Some(&solution), settings)?;
            ascent = ascent
                .map(|ascent| ascent.grow(&solution.problem, &solution.coupling, settings))
                .transpose()?;
        }
    }

    fn relax_from(
        &self,
        solution: &Relaxed<3>,
        guess: &[f64],
        settings: Settings<'_>,
    ) -> Result<State, Error> {
        solution.problem.relax_to_minimum(&solution.coupling, 0.0, guess, settings)
    }

    /// The atoms around a hole, moved this `part` of the way into it. The one that was there has gone to the origin.
    fn closed(&self, problem: &Problem<3>, hole: Vector, part: f64) -> Vec<f64> {
        let bond = self.material.crystal.bond_length();
        problem.mesh().field(|x| {
            let at = if (x - hole).norm() < 1e-6 * bond { Vector::zeros() } else { x };
            at - x + f64::from((at - hole).norm() < SHELL * bond) * part * (hole - at)
        })
    }

    /// The lowest barrier among those of the nearest atoms that symmetry does not make alike.
    fn easiest_jump(
        &self,
        solution: &Relaxed<3>,
        is_closed: bool,
        settings: Settings<'_>,
    ) -> Result<Ascent<3>, Error> {
        let (crystal, mut found) = (&self.material.crystal, Vec::new());
        let mut jumps = crystal.neighbours_of(0, SHELL * crystal.lattice().spacing())?;
        jumps.retain(|atom| Some(atom.species) == crystal.sublattices()[0].species);
        jumps.sort_by(|a, b| a.distance().total_cmp(&b.distance()));
        let nearest = jumps.first().map_or(0.0, Neighbour::distance);
        jumps.retain(|atom| atom.distance() < SHELL * nearest);
        jumps.dedup_by(|a, b| a.distance() - b.distance() < 1e-6 * nearest);
        for jump in jumps {
            let guess = self.closed(&solution.problem, jump.vector, f64::from(is_closed) * CLOSING);
            let ends = [&solution.state, &self.relax_from(solution, &guess, settings)?];
            let (search, ladder) = (
                PathSearch::default().images(IMAGES).tolerance(1e-2),
                Ladder::new(GROWTH.powi(RATE)),
            );
            found.push(Ascent::new(
                &solution.problem,
                &solution.coupling,
                ends,
                search,
                ladder,
                settings,
            )?);
        }
        let easiest =
            found.into_iter().min_by(|a, b| a.barrier().value.total_cmp(&b.barrier().value));
        easiest.ok_or(Error::LostDefect("has no neighbour that could jump"))
    }
}
