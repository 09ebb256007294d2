//! The critical strain of the paper's dislocation dipole, atom by atom and with the QNL coupling.

use quasicontinuum::prelude::*;

fn main() -> Result<(), Error> {
    let problem = Dipole::paper()?.region(3).build()?;
    for method in [Method::Atomistic, Method::Qnl] {
        let coupling = problem.coupling(method)?;
        let critical = problem.critical_load(&coupling, Settings::default())?;
        println!("{method}: at strain {:.8}, {}", critical.load, critical.limit);
    }
    Ok(())
}
