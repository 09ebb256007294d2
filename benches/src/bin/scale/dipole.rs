//! The atomistic dipole from 9,000 to a million sites.

use qc_benches::{Result, median_of, on_threads};
use quasicontinuum::prelude::*;

pub fn run() -> Result<()> {
    println!(
        "    sites  evaluation (ms)  on two threads  gain  build and relax (s)  steps  products"
    );
    for (along, across) in [(75, 60), (237, 190), (250, 200), (791, 633)] {
        let dipole = Dipole::paper()?.cells(along, across);
        let sites = 2 * along * across;
        let [one, two] = evaluation_times(&dipole, sites)?;
        let relax = || {
            let problem = dipole.build()?;
            Ok(problem.relax(
                &problem.coupling(Method::Atomistic)?,
                problem.first_load(),
                Settings::default(),
            )?)
        };
        let (seconds, state) =
            on_threads(1, || median_of(if sites < 500_000 { 5 } else { 3 }, relax))?;
        let Cost { iterations, products, .. } = state.cost;
        println!(
            "{sites:9}  {:15.3}  {:14.3}  {:4.2}  {seconds:19.3}  {iterations:5}  {products:8}",
            1e3 * one,
            1e3 * two,
            one / two
        );
    }
    Ok(())
}

fn evaluation_times(dipole: &Dipole, sites: u32) -> Result<[f64; 2]> {
    let problem = dipole.build()?;
    let (model, u) = (problem.model(&Atomistic)?, problem.guess(problem.first_load())?);
    let mut gradient = u.clone();
    let runs = (3e7 / f64::from(sites)) as usize;
    let mut time = |threads| {
        on_threads(threads, || Ok(median_of(runs, || Ok(model.evaluate(&u, &mut gradient)?))?.0))
    };
    Ok([time(1)?, time(2)?])
}
