//! `qc critical`, and the same computation for a row of a table.

use quasicontinuum::prelude::*;
use serde_json::{Value, json};

use super::setup::Setup;
use crate::{
    Listener, Report,
    caveats::{self, Caveats, excess_width},
    error::Result,
    loads,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// Arclength continuation with a stability test, to 1e-8
    Exact,
    /// The paper's load steps with P-nCG, to 1e-6
    Paper,
}

/// The largest force that `qc critical` leaves.
const TOLERANCE: f64 = 1e-8;

/// A critical strain from either protocol.
pub(super) struct Finding {
    pub strain: f64,
    pub bracket: Bracket,
    pub cause: Reason,
    pub path: Vec<Equilibrium>,
    /// The direction in which the state gives way, if that is known. Its largest entry is ±1.
    pub mode: Option<Vec<f64>>,
    /// What only the exact protocol knows, under the keys of the JSON.
    pub details: Value,
    pub caveats: Caveats,
}

pub(super) struct Reason {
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
            let CriticalLoad {
                load,
                bracket,
                limit,
                mode,
                path,
                missed_force,
                kinks,
                scatter,
                rough_force,
                ..
            } = found;
            let wide_bracket = excess_width(
                [bracket.lower, bracket.upper],
                Controls::default().resolution,
                TOLERANCE,
            );
            return Ok(Self {
                strain: load,
                bracket,
                cause: limit.into(),
                path,
                mode: Some(mode),
                details,
                caveats: Caveats {
                    missed_force,
                    kinks: Some(kinks),
                    scatter,
                    rough_force,
                    wide_bracket,
                },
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
        let last =
            path.last().map(|last| problem.state(coupling, last.load, &last.x)).transpose()?;
        Ok(Self {
            caveats: Caveats {
                missed_force: last.and_then(|state| state.missed_force),
                ..Caveats::default()
            },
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

pub fn run(
    setup: &Setup,
    method: Method,
    strain: Option<f64>,
    protocol: Protocol,
    listener: &Listener,
) -> Result<Report> {
    let problem = setup.build(method, strain, listener)?;
    loads::check(&problem, problem.first_load(), TOLERANCE)?;
    let (coupling, settings) =
        (problem.coupling(method)?, Settings::default().tolerance(TOLERANCE));
    let found = listener.watch(|observer| {
        Finding::compute(&problem, &coupling, protocol, settings.observer(observer))
    })?;
    found.caveats.warn(listener, method.name(), TOLERANCE);
    let mut json = found.json(method);
    if let Some(Equilibrium { load, x, .. }) = found.path.last() {
        let boundary = problem.boundary();
        let mode = found.mode.as_ref().map(|mode| boundary.clamping().extend(mode)).transpose()?;
        let state = (*load, &boundary.displacement(*load, x)?[..]);
        let near = caveats::at_interface(&problem, method, state, mode.as_deref())?;
        json["at_interface"] = caveats::warn_of_interface(listener, method.name(), &near).into();
    }
    json["unknowns"] = problem.unknowns().into();
    for (key, value) in found.details.as_object().into_iter().flatten() {
        json[key] = value.clone();
    }
    json["neighbours"] = problem.neighbours().name().into();
    json["missed_force"] = caveats::storable(found.caveats.missed_force).into();
    Ok(Report {
        shortfall: None,
        text: format!(
            "critical strain  {:.8}\nbracket          {:.9}\ncause            {}",
            found.strain, found.bracket, found.cause.text
        ),
        json,
    })
}
