//! The library's errors and panics as Python's exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use parasine::cli::respell;
use parasine::{Error, ErrorKind, Report};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(parasine._errors, ConvergenceError);
import_exception!(parasine._errors, DeviceError);
import_exception!(parasine._errors, FileError);
import_exception!(parasine._errors, MissingFileError);

pub enum Failure {
    Error(Error),
    Panic(String),
}

/// Keeps a panic from Python, where it would pass `except Exception`.
pub fn guarded<T>(work: impl FnOnce() -> parasine::Result<T>) -> Result<T, Failure> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(outcome) => outcome.map_err(Failure::Error),
        Err(payload) => {
            let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref().copied());
            Err(Failure::Panic(text.unwrap_or_default().into()))
        }
    }
}

impl Failure {
    pub fn raised(self, py: Python) -> PyErr {
        match self {
            Self::Error(error) => exception(py, &error),
            Self::Panic(text) => PyRuntimeError::new_err(format!("a fault in parasine; please report it: {text}")),
        }
    }
}

pub fn exception(py: Python, error: &Error) -> PyErr {
    let message = respell(&error.to_string());
    match error.kind() {
        ErrorKind::Input => PyValueError::new_err(message),
        ErrorKind::Io if error.io_kind() == Some(std::io::ErrorKind::NotFound) => MissingFileError::new_err(message),
        ErrorKind::Io => FileError::new_err(message),
        ErrorKind::Memory => PyMemoryError::new_err(message),
        ErrorKind::Device | ErrorKind::DeviceLost => DeviceError::new_err(message),
        ErrorKind::NotConverged | ErrorKind::VerifyFailed => {
            match report_dict(py, error.report().unwrap_or(&Report::default())) {
                Ok(report) => ConvergenceError::new_err((message, report.unbind())),
                Err(other) => other,
            }
        }
        _ => PyRuntimeError::new_err(message),
    }
}

/// With the keys of the command's JSON.
pub fn report_dict<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyAny>> {
    let mut report = report.clone();
    report.warnings.iter_mut().chain(&mut report.backend_reason).for_each(|text| *text = respell(text));
    Ok(pythonize::pythonize(py, &report)?)
}
