//! A void in an fcc crystal, stretched equally in all directions up to its first instability.
//!
//! Pass an EAM file of one element to use a metal in place of the Morse crystal.

use quasicontinuum::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let material = match std::env::args().nth(1) {
        Some(file) => Material::metal(Lattice::fcc, EamFile::read(file)?.single()?.potential)?,
        None => Material::morse_fcc(Material::PAPER_ALPHA)?,
    };
    for method in [Method::Bgfc, Method::Bqcf] {
        let problem =
            Defect::void(material.clone(), 2.0).balanced(method, 5.0).outer(60.0).build()?;
        let critical = problem.critical_load(&problem.coupling(method)?, Settings::default())?;
        println!(
            "{method}, {} unknowns: at strain {:.7}, {}",
            problem.unknowns(),
            critical.load,
            critical.limit
        );
    }
    Ok(())
}
