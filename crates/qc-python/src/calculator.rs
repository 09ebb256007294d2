//! Asking a Python function for the energy and the forces of some atoms.

use pyo3::{prelude::*, types::PyBytes};
use quasicontinuum::{
    model::{Calculation, Configuration},
    prelude::{Matrix, Vector},
};

/// As numpy reads them. Bytes need nothing of numpy's own interface, which changes between its versions.
pub fn bytes<'a, 'py>(
    py: Python<'py>,
    numbers: impl IntoIterator<Item = &'a f64>,
) -> Bound<'py, PyBytes> {
    PyBytes::new(
        py,
        &numbers.into_iter().flat_map(|number| number.to_ne_bytes()).collect::<Vec<_>>(),
    )
}

/// `elements` has the symbol of each species.
pub fn ask(
    calculate: &Bound<'_, PyAny>,
    elements: &[String],
    atoms: &Configuration,
) -> PyResult<Calculation> {
    let species: Vec<usize> = atoms.species.iter().map(|species| species.0).collect();
    let [positions, periods] =
        [&atoms.positions, &atoms.periods].map(|all| bytes(calculate.py(), all.iter().flatten()));
    let answer = calculate.call1((elements, species, positions, periods))?;
    let (energy, forces, stress): (f64, Bound<'_, PyBytes>, Option<[f64; 9]>) = answer.extract()?;
    let forces: Vec<f64> =
        forces.as_bytes().as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect();
    let found = Calculation::new(
        energy,
        forces.as_chunks().0.iter().map(|&force| Vector::from(force)).collect(),
    );
    Ok(stress.iter().fold(found, |found, stress| found.with_stress(Matrix::from_row_slice(stress))))
}
