//! `qc relax`.

use quasicontinuum::prelude::*;
use serde_json::json;

use crate::{args::Relax, error::Result, loads, missed, output::Report, progress};

pub fn run(options: &Relax) -> Result<Report> {
    let (problem, method) = (options.setup.build(options.method, options.strain)?, options.method);
    let strain = problem.first_load();
    loads::check(&problem, strain, options.tolerance)?;
    let spinner = progress::spinner();
    let settings = Settings::default().tolerance(options.tolerance).observer(&spinner);
    let State { energy, max_force, missed_force, cost, .. } =
        problem.relax(&problem.coupling(method)?, strain, settings)?;
    missed::warn(method.name(), missed_force, options.tolerance);
    let energy_text =
        energy.map_or("none, since the method is force-based".into(), |e| format!("{e:.9}"));
    Ok(Report {
        text: format!(
            "{method} at strain {strain}\nenergy         {energy_text}\nlargest force  {max_force:.2e}\niterations     {}",
            cost.iterations
        ),
        json: json!({
            "method": method.name(),
            "strain": strain,
            "energy": energy,
            "max_force": max_force,
            "neighbours": problem.neighbours().name(),
            "missed_force": missed::storable(missed_force),
            "iterations": cost.iterations,
            "evaluations": cost.evaluations,
        }),
    })
}
