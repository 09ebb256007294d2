//! `qc critical`, and the same computation for a row of a table.

use quasicontinuum::prelude::*;
use serde_json::{Value, json};

use crate::{
    args::{Critical, Protocol},
    error::Result,
    loads, missed,
    output::Report,
    progress,
};

/// The largest force that `qc critical` leaves.
const TOLERANCE: f64 = 1e-8;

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
    let (problem, spinner) =
        (options.setup.build(options.method, options.strain)?, progress::spinner());
    loads::check(&problem, problem.first_load(), TOLERANCE)?;
    let coupling = problem.coupling(options.method)?;
    let found = Finding::compute(
        &problem,
        &coupling,
        options.protocol,
        Settings::default().tolerance(TOLERANCE).observer(&spinner),
    )?;
    let mut json = found.json(options.method);
    json["unknowns"] = problem.unknowns().into();
    let last = found.path.last().map(|last| problem.state(&coupling, last.load, &last.x));
    let missed_force = last.transpose()?.and_then(|state| state.missed_force);
    missed::warn(options.method.name(), missed_force, TOLERANCE);
    json["neighbours"] = problem.neighbours().name().into();
    json["missed_force"] = missed::storable(missed_force).into();
    Ok(Report {
        text: format!(
            "critical strain  {:.8}\nbracket          {:.9}\ncause            {}",
            found.strain, found.bracket, found.cause.text
        ),
        json,
    })
}
