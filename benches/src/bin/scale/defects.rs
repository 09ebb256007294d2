//! Vacancies in very large bodies.

use qc_benches::{Result, median_of, metal::copper};
use quasicontinuum::prelude::*;

const RUNS: usize = 3;

fn relax<const D: usize>(
    defect: &Defect<D>,
    method: Method,
    tolerance: f64,
    runs: usize,
) -> Result<()> {
    let (seconds, (problem, coupling, state)) = median_of(runs, || {
        let problem = defect.build()?;
        let coupling = problem.coupling(method)?;
        let state = problem.relax(&coupling, 0.0, Settings::default().tolerance(tolerance))?;
        Ok((problem, coupling, state))
    })?;
    let sites: f64 = problem.mesh().elements().map(|element| element.sites()).sum();
    let energy = defect.formation_energy(&problem, &coupling, &state)?;
    let Cost { iterations, evaluations, products, .. } = state.cost;
    println!(
        "{method}: {sites:.2e} sites, {} unknowns, {seconds:.2} s, {iterations} steps, \
         {} evaluations and products, formation energy {energy:.7}",
        problem.unknowns(),
        evaluations + products
    );
    Ok(())
}

pub fn plane_vacancy() -> Result<()> {
    let vacancy = StandardDefect::Vacancy.for_method(Method::Bgfc)?;
    relax(&vacancy.balanced(Method::Bgfc, 64.0).outer(17_000.0), Method::Bgfc, 1e-8, RUNS)
}

pub fn copper_vacancy() -> Result<()> {
    relax(
        &Defect::vacancy(copper()?).balanced(Method::Bgfc, 12.0).outer(460.0).block(),
        Method::Bgfc,
        1e-7,
        RUNS,
    )
}

/// Each size has about ten times the unknowns of the one before.
pub fn iterations() -> Result<()> {
    let vacancy = Defect::vacancy(copper()?);
    for (method, radii) in
        [(Method::Atomistic, [7.5, 16.2, 35.0]), (Method::Bgfc, [3.0, 9.0, 22.0])]
    {
        radii.iter().try_for_each(|&radius| {
            relax(&vacancy.clone().balanced(method, radius), method, 1e-7, 1)
        })?;
    }
    Ok(())
}
