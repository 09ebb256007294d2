//! `qc critical`, and the same computation for a row of a table.

use quasicontinuum::prelude::*;
use serde_json::{Value, json};

use crate::{
    args::{Benchmark, Critical, Protocol, Setup},
    error::{Failure, Result},
    material::read_metal,
    output::Report,
    progress,
};

impl Setup {
    /// Without a `strain` to start from, a metal's dipole is searched for one.
    pub fn build(&self, strain: Option<f64>) -> Result<Problem<2>> {
        let problem = self.build_default(strain.is_none() && self.potential.is_some())?;
        let (first, span) =
            (strain.unwrap_or(problem.first_load()), problem.last_load() - problem.first_load());
        Ok(problem.with_loads(first, first + span))
    }

    fn build_default(&self, stabilise: bool) -> Result<Problem<2>> {
        let material = match &self.potential {
            Some(file) => {
                Material::metal(Lattice::fcc, read_metal(file, self.element.as_deref())?.potential)?
            }
            None => Material::morse_fcc(self.alpha)?,
        };
        Ok(match (self.problem, self.region, self.interface) {
            (Benchmark::Dipole, region, None) => {
                let dipole = Dipole::new(&material)?;
                let dipole = if stabilise {
                    let problem = dipole.build()?;
                    dipole.clone().first_load(
                        dipole.stable_shear(&problem, &problem.coupling(Method::Atomistic)?)?,
                    )
                } else {
                    dipole
                };
                region.into_iter().fold(dipole, |dipole, k| dipole.region(k.into())).build()?
            }
            (Benchmark::Tension, None, interface) => {
                interface.into_iter().fold(Strip::new(&material)?, Strip::interface).build()?
            }
            (_, _, Some(_)) if self.problem == Benchmark::Dipole => {
                return Err(Failure::Inapplicable { option: "--interface" });
            }
            _ => return Err(Failure::Inapplicable { option: "--region" }),
        })
    }
}

/// A critical strain from either protocol.
pub struct Finding {
    pub strain: f64,
    pub bracket: Bracket,
    pub cause: Reason,
    pub path: Vec<Equilibrium>,
    /// The direction in which the state gives way, if that is known. Its largest entry is ±1.
    pub mode: Option<Vec<f64>>,
}

pub struct Reason {
    /// A fixed word for scripts.
    pub name: &'static str,
    pub text: String,
}

impl From<Limit> for Reason {
    fn from(limit: Limit) -> Self {
        Self { name: limit.name(), text: limit.to_string() }
    }
}

impl Finding {
    pub fn compute(
        problem: &Problem<2>,
        coupling: &Coupling,
        protocol: Protocol,
        settings: Settings<'_>,
    ) -> Result<Self> {
        if protocol == Protocol::Exact {
            let CriticalLoad { load, bracket, limit, mode, path, .. } =
                problem.critical_load(coupling, settings)?;
            return Ok(Self { strain: load, bracket, cause: limit.into(), path, mode: Some(mode) });
        }
        let (first, last) = (problem.first_load(), problem.last_load());
        let stepping = Stepping::new(first, last, (last - first) / 100.0);
        let SteppedLoad { bracket, departure, path, .. } =
            problem.step_to_failure(coupling, stepping, settings)?;
        let (name, text, mode) = match (departure, path.last()) {
            (Departure::Moved(x), Some(before)) => {
                let change = || x.iter().zip(&before.x).map(|(after, before)| after - before);
                let largest = change().fold(0.0, |most: f64, value| most.max(value.abs()));
                (
                    "moved",
                    "atoms moved to new places",
                    Some(change().map(|value| value / largest).collect()),
                )
            }
            _ => ("solver-failed", "the solver stopped converging", None),
        };
        Ok(Self {
            strain: bracket.middle(),
            bracket,
            cause: Reason { name, text: text.into() },
            path,
            mode,
        })
    }

    pub fn json(&self, method: Method) -> Value {
        json!({
            "method": method.name(),
            "critical_strain": self.strain,
            "bracket": [self.bracket.lower, self.bracket.upper],
            "cause": self.cause.name,
            "max_force": self.path.last().map(|state| state.max_force),
        })
    }
}

pub fn run(options: &Critical) -> Result<Report> {
    let (problem, spinner) = (options.setup.build(options.strain)?, progress::spinner());

    let coupling = problem.coupling(options.method)?;
    let found = Finding::compute(
        &problem,
        &coupling,
        options.protocol,
        Settings::default().observer(&spinner),
    )?;
    let Bracket { lower, upper } = found.bracket;
    Ok(Report {
        text: format!(
            "critical strain  {:.8}\nbracket          {lower:.9} to {upper:.9}\ncause            {}",
            found.strain, found.cause.text
        ),
        json: found.json(options.method),
    })
}
