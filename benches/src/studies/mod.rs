//! Seeded, ordinary studies, on which a critical load must not depend on how it is searched for.

mod generator;
mod reference;

pub use generator::Study;
use quasicontinuum::prelude::*;

/// How far two searches may differ.
pub const AGREEMENT: f64 = 1e-7;
/// Up to this many unknowns, a study is also solved by the plain reference.
const SMALL: usize = 260;
const LAST_LOAD: f64 = 0.45;

/// What the searches of one study came to.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// Its free unknowns.
    pub unknowns: usize,
    /// The result with the default settings, or why there is no critical load.
    pub found: Result<CriticalLoad, Error>,
    /// The loads with other steps, with a range that ends just past the limit, and translated.
    pub others: [Option<f64>; 3],
    /// The plain reference's load, if the study is small.
    pub reference: Option<f64>,
}

impl Outcome {
    /// Searches a study in every way.
    pub fn of(study: &Study) -> Self {
        match study.is_in_space() {
            true => Self::with(study, |shift| study.in_space(shift)),
            false => Self::with(study, |shift| study.in_plane(shift)),
        }
    }

    fn with<const D: usize>(
        study: &Study,
        build: impl Fn(i32) -> Result<Problem<D>, Error>,
    ) -> Self {
        let search = |shift, continuation: Continuation| {
            let problem = build(shift)?;
            let coupling = problem.coupling(study.method)?;
            let start = problem.relax(&coupling, 0.0, Settings::default())?;
            problem.continue_from(&coupling, &start.displacement, continuation, Settings::default())
        };
        let usual = Continuation::new(0.0, LAST_LOAD);
        let (found, problem) = (search(0, usual), build(0));
        let unknowns = problem.as_ref().map_or(0, Problem::unknowns);
        let (Ok(critical), Ok(problem)) = (&found, problem) else {
            return Self { unknowns, found, others: [None; 3], reference: None };
        };
        let others = [
            search(0, usual.first_step(0.0007).max_load_step(0.0073)),
            search(0, Continuation::new(0.0, 1.01 * critical.load)),
            search(37, usual),
        ];
        let is_of_branch = matches!(critical.limit, Limit::Fold | Limit::Bifurcation);
        let reference = (unknowns <= SMALL && is_of_branch).then(|| {
            reference::critical_load(&problem, study.method, LAST_LOAD).unwrap_or(f64::NAN)
        });
        Self {
            unknowns,
            others: others.map(|other| other.ok().map(|other| other.load)),
            reference,
            found,
        }
    }

    /// Whether there is a critical load, or a definite reason why there is none.
    pub fn is_answered(&self) -> bool {
        match &self.found {
            Err(Error::Solve(error)) => {
                matches!(error.cause, Cause::NoInstability | Cause::PastLimitAtStart(_))
            }
            found => found.is_ok(),
        }
    }

    /// Whether the other searches agree, if there is a critical load.
    pub fn is_consistent(&self) -> bool {
        self.found.is_err()
            || self.others.iter().all(|other| other.is_some_and(|other| self.is_near(other)))
    }

    /// Whether the reference agrees, if there is one.
    pub fn matches_reference(&self) -> bool {
        self.reference.is_none_or(|reference| self.is_near(reference))
    }

    fn is_near(&self, load: f64) -> bool {
        self.found.as_ref().is_ok_and(|found| (found.load - load).abs() <= AGREEMENT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ordinary_studies_have_one_answer() {
        let outcomes: Vec<Outcome> =
            (0..12).map(|seed| Outcome::of(&Study::new(seed, &[]))).collect();
        for (seed, outcome) in outcomes.iter().enumerate() {
            let holds =
                outcome.is_answered() && outcome.is_consistent() && outcome.matches_reference();
            let load = outcome.found.as_ref().map(|found| found.load);
            assert!(holds, "seed {seed}: {load:?}, {:?}, {:?}", outcome.others, outcome.reference);
        }
        assert!(outcomes.iter().filter(|outcome| outcome.found.is_ok()).count() >= 10);
        assert!(outcomes.iter().filter(|outcome| outcome.reference.is_some()).count() >= 3);
    }
}
