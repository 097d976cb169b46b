//! The native part of the Python package. `python/parasine/_native.pyi` has its types.

#![forbid(unsafe_code)]

mod caller;
mod errors;
mod job;
mod kernels;
mod record;
mod session;
mod unforked;
mod values;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use parasine::{ProblemFile, cli};
    use pyo3::prelude::*;

    use crate::errors::guarded;
    #[pymodule_export]
    use crate::{job::Job, kernels::transform, record::Record, session::Session};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Each built-in problem's name and description.
    #[pyfunction]
    fn examples() -> Vec<(&'static str, String)> {
        let described = |name| Some((name, cli::description(&ProblemFile::example(name).ok()?).to_owned()));
        ProblemFile::example_names().filter_map(described).collect()
    }

    #[pyfunction]
    fn quieting_variable() -> Option<(&'static str, &'static str)> {
        cli::wayland::quieting_variable()
    }

    /// Returns the exit status.
    #[pyfunction]
    fn run_command(py: Python, arguments: Vec<OsString>) -> PyResult<u8> {
        py.detach(|| guarded(|| Ok(cli::run(arguments)))).map_err(|failure| failure.raised(py))
    }
}
