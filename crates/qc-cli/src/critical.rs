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
    /// What only the exact protocol knows, under the keys of the JSON.
    pub details: Value,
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
            let found = problem.critical_load(coupling, settings)?;
            let (Cost { evaluations, products, factorizations, .. }, times) =
                (found.cost, found.timings);
            let details = json!({
                "evidence": found.evidence.name(),
                "kinks": found.kinks,
                "scatter": found.scatter,
                "rough_force": found.rough_force,
                "cost": {
                    "evaluations": evaluations,
                    "linearizations": found.linearizations,
                    "products": products,
                    "factorizations": factorizations,
                },
                "seconds": {
                    "corrector": times.corrector.as_secs_f64(),
                    "tangents": times.tangents.as_secs_f64(),
                    "tests": times.tests.as_secs_f64(),
                    "factorizations": times.factorizations.as_secs_f64(),
                },
            });
            let CriticalLoad { load, bracket, limit, mode, path, .. } = found;
            return Ok(Self {
                strain: load,
                bracket,
                cause: limit.into(),
                path,
                mode: Some(mode),
                details,
            });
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
            details: json!({}),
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
    missed::warn_of_kinks(
        options.method.name(),
        found.details["kinks"].as_u64().map(|kinks| kinks as usize),
    );
    missed::warn_of_scatter(options.method.name(), found.details["scatter"].as_f64());
    missed::warn_if_rough(options.method.name(), found.details["rough_force"].as_f64(), TOLERANCE);
    for (key, value) in found.details.as_object().into_iter().flatten() {
        json[key] = value.clone();
    }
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
