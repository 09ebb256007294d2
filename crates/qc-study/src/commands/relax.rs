//! `qc relax`.

use quasicontinuum::prelude::*;
use serde_json::json;

use super::setup::Setup;
use crate::{
    Listener, Report,
    caveats::{self, Caveats},
    error::Result,
    loads,
};

pub fn run(
    setup: &Setup,
    method: Method,
    strain: Option<f64>,
    tolerance: f64,
    listener: &Listener,
) -> Result<Report> {
    let problem = setup.build(method, strain, listener)?;
    let (strain, settings) = (problem.first_load(), Settings::default().tolerance(tolerance));
    loads::check(&problem, strain, tolerance)?;
    let coupling = problem.coupling(method)?;
    let State { energy, max_force, missed_force, cost, displacement, .. } =
        listener.watch(|observer| problem.relax(&coupling, strain, settings.observer(observer)))?;
    Caveats { missed_force, ..Caveats::default() }.warn(listener, method.name(), tolerance);
    let near = caveats::at_interface(&problem, method, (strain, &displacement), None)?;
    let at_interface = caveats::warn_of_interface(listener, method.name(), &near);
    let energy_text =
        energy.map_or("none, since the method is force-based".into(), |e| format!("{e:.9}"));
    Ok(Report {
        shortfall: None,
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
            "missed_force": caveats::storable(missed_force),
            "at_interface": at_interface,
            "iterations": cost.iterations,
            "evaluations": cost.evaluations,
        }),
    })
}
