//! The native part of the Python package. It converts, and computes nothing itself.

#![cfg(feature = "python")]

mod calculator;
mod failure;
mod worker;

use std::{ffi::OsString, path::PathBuf};

use pyo3::{prelude::*, types::PyBytes};
use qc_cli::Job;
use qc_study::StudyError;
use quasicontinuum::io::XyzFrame;

use crate::{
    failure::{exception, named},
    worker::Callbacks,
};

/// Runs a command line. Returns its text, its JSON, and any exception for what fell short.
#[pyfunction]
fn compute<'py>(
    py: Python<'py>,
    arguments: Vec<OsString>,
    study: Option<String>,
    calculate: Option<Bound<'py, PyAny>>,
    hear: Bound<'py, PyAny>,
) -> PyResult<(String, String, Option<PyErr>)> {
    let job = Job::new(arguments).map_err(|message| named(py, "option_error", &message))?;
    let report = worker::run(py, job, study, &Callbacks { calculate, hear })?;
    let report = report.map_err(|failure| exception(py, &failure))?;
    Ok((
        report.text,
        report.json.to_string(),
        report.shortfall.map(|failure| exception(py, &failure)),
    ))
}

/// An XYZ file's comment, its species, and the name and the numbers of each property.
type Frame<'py> = (String, Vec<String>, Vec<(String, Bound<'py, PyBytes>)>);

#[pyfunction]
fn read_frame(py: Python<'_>, path: PathBuf) -> PyResult<Frame<'_>> {
    let frame = py
        .detach(|| XyzFrame::read(path))
        .map_err(|failure| exception(py, &StudyError::from(failure)))?;
    let column =
        |name: &str| (name.into(), calculator::bytes(py, frame.property(name).unwrap_or_default()));
    Ok((
        frame.comment().into(),
        frame.species().into(),
        frame.property_names().map(column).collect(),
    ))
}

/// The `qc` program. Returns its exit status.
#[pyfunction]
#[pyo3(name = "main")]
fn program(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| qc_cli::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(compute, module)?)?;
    module.add_function(wrap_pyfunction!(read_frame, module)?)?;
    module.add_function(wrap_pyfunction!(program, module)?)
}
