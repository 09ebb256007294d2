//! From an error to the package's exception for it.

use pyo3::prelude::*;
use qc_study::StudyError;
use quasicontinuum::prelude::Error;

pub fn exception(py: Python<'_>, failure: &StudyError) -> PyErr {
    named(py, class(failure), &failure.to_string())
}

pub fn named(py: Python<'_>, class: &str, message: &str) -> PyErr {
    let made = py
        .import("quasicontinuum._errors")
        .and_then(|errors| errors.call_method1(class, (message,)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

fn class(failure: &StudyError) -> &'static str {
    use StudyError::*;
    match failure {
        During { source, .. } => class(source),
        Incomplete { .. } => "IncompleteError",
        AbruptCutoff { .. }
        | Library(
            Error::Solve(_)
            | Error::Linear(_)
            | Error::Eval(_)
            | Error::LostDefect(_)
            | Error::DipoleAnnihilated
            | Error::DipoleUnstable { .. },
        ) => "SolveError",
        File { .. }
        | Library(Error::File(_))
        | Busy(_)
        | Changed(_)
        | ForeignFolder(_)
        | Newer(_)
        | OtherCrystal => "FileError",
        Json(_) | Plot(_) | Threads(_) => "Error",
        _ => "InputError",
    }
}
