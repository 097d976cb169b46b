//! What a solve found, as NumPy arrays and as files.

use std::cell::Cell;
use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn};
use parasine::output::Recording;
use parasine::{Error, ErrorKind, Reading};
use pyo3::prelude::*;

use crate::errors::{guarded, report_dict};

type Series<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(frozen, module = "parasine._native")]
pub struct Record {
    /// Without its values, which `u` owns.
    recording: Recording,
    #[pyo3(get)]
    u: Py<PyArrayDyn<f64>>,
}

impl Record {
    pub fn new(py: Python, mut recording: Recording) -> PyResult<Self> {
        let shape = [vec![recording.times.len()], recording.problem.frame_shape()].concat();
        let u = std::mem::take(&mut recording.values).into_pyarray(py).reshape(shape)?.unbind();
        Ok(Self { recording, u })
    }

    fn series<'py>(&self, py: Python<'py>, value: impl Fn(&Reading) -> f64) -> Series<'py> {
        PyArray1::from_iter(py, self.recording.readings.iter().map(value))
    }
}

#[pymethods]
impl Record {
    fn times<'py>(&self, py: Python<'py>) -> Series<'py> {
        PyArray1::from_slice(py, &self.recording.times)
    }

    fn axes<'py>(&self, py: Python<'py>) -> Vec<Series<'py>> {
        self.recording.problem.nodes().into_iter().map(|nodes| nodes.into_pyarray(py)).collect()
    }

    fn step_times<'py>(&self, py: Python<'py>) -> Series<'py> {
        self.series(py, |reading| reading.time)
    }

    fn content<'py>(&self, py: Python<'py>) -> Series<'py> {
        self.series(py, |reading| reading.content)
    }

    fn probes<'py>(&self, py: Python<'py>) -> Vec<(String, Series<'py>)> {
        let probes = self.recording.problem.probes().iter().enumerate();
        probes.map(|(index, probe)| (probe.name.clone(), self.series(py, |reading| reading.probes[index]))).collect()
    }

    fn flows<'py>(&self, py: Python<'py>) -> Vec<(&'static str, Series<'py>)> {
        let names = self.recording.problem.flow_names().into_iter().enumerate();
        names.map(|(index, name)| (name, self.series(py, |reading| reading.flows[index]))).collect()
    }

    fn report<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        report_dict(py, &self.recording.report)
    }

    /// `u` is in C order.
    fn save(&self, py: Python, path: PathBuf, u: PyReadonlyArrayDyn<f64>) -> PyResult<()> {
        let values = u.as_slice()?;
        let (outcome, signal) = py.detach(|| {
            let signal = Cell::new(None);
            let is_cancelled = || {
                Python::attach(|py| py.check_signals()).map_err(|raised| {
                    signal.set(Some(raised));
                    Error::new(ErrorKind::Cancelled, "interrupted")
                })
            };
            (guarded(|| self.recording.save(&path, values, &is_cancelled)), signal.take())
        });
        outcome.map_err(|failure| signal.unwrap_or_else(|| failure.raised(py)))
    }

    fn save_history(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| guarded(|| self.recording.save_history(&path))).map_err(|failure| failure.raised(py))
    }
}
