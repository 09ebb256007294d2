//! Separates three errors in the dipole's critical strain: of the coupling, of the coarse mesh,
//! and of the clamped boundary.

use quasicontinuum::prelude::*;

fn show(what: &str, dipole: Dipole, method: Method, against: Option<f64>) -> Result<f64, Error> {
    let problem = dipole.build()?;
    let strain = problem.critical_load(&problem.coupling(method)?, Settings::default())?.load;
    let change = against.map(|exact| format!("{:+.3} %", 100.0 * (strain / exact - 1.0)));
    println!(
        "{what:44} {:6} unknowns  {strain:.7}  {}",
        problem.unknowns(),
        change.unwrap_or_default()
    );
    Ok(strain)
}

fn main() -> Result<(), Error> {
    let dipole = Dipole::paper()?;
    let exact = show("atomistic", dipole.clone(), Method::Atomistic, None)?;
    let coupled =
        show("coupling, against the atomistic", dipole.clone(), Method::Shapeev, Some(exact))?;
    for radius in [9.0, 18.0, 36.0, 72.0] {
        let what = format!("coarsening at {radius}, against the coupling");
        show(&what, dipole.clone().coarsened(radius), Method::Shapeev, Some(coupled))?;
    }
    // The same coupling and grading in ever larger rectangles.
    let coarse = dipole.coarsened(72.0);
    let clamped = show("boundary at 75 by 60 cells", coarse.clone(), Method::Shapeev, None)?;
    for factor in [3, 9, 27] {
        let what = format!("boundary {factor} times as far, against that");
        show(
            &what,
            coarse.clone().cells(75 * factor, 60 * factor),
            Method::Shapeev,
            Some(clamped),
        )?;
    }
    Ok(())
}
