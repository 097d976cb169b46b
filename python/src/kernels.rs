//! The batched kernels, on arrays that `_kernels.py` has prepared.

use std::ffi::OsString;

use numpy::{PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use parasine::cli::Keywords;
use parasine::{Error, ErrorKind, Kernel};
use pyo3::prelude::*;

use crate::errors::guarded;

/// Applies the kernel `name` in place. `values` is f32 or f64, in C order, and `columns` is f64.
#[pyfunction]
pub fn transform(
    name: &str,
    values: &Bound<PyAny>,
    axis: usize,
    columns: &Bound<PyArrayDyn<f64>>,
    keywords: Vec<(String, Vec<OsString>)>,
) -> PyResult<()> {
    let columns = columns.try_readonly()?;
    let task = Task { name, axis, columns: columns.as_slice()?, keywords };
    match values.cast::<PyArrayDyn<f32>>() {
        Ok(values) => task.apply(values, |number| number as f32),
        Err(_) => task.apply(values.cast::<PyArrayDyn<f64>>()?, |number| number),
    }
}

struct Task<'a> {
    name: &'a str,
    axis: usize,
    columns: &'a [f64],
    keywords: Vec<(String, Vec<OsString>)>,
}

impl Task<'_> {
    fn kernel<T: parasine::Element>(&self, shape: &[usize], narrow: fn(f64) -> T) -> parasine::Result<Kernel<T>> {
        let device = Keywords::read(&self.keywords)?.solver.device()?;
        let narrowed = || self.columns.iter().copied().map(narrow).collect::<Vec<T>>();
        match self.name {
            "dst" => Kernel::dst(&device, shape, self.axis),
            "toeplitz" => Kernel::toeplitz(&device, shape, self.axis, self.columns),
            "triangular" => Kernel::triangular(&device, shape, self.axis, &narrowed()),
            _ => Kernel::triangular_inverse(&device, shape, self.axis, &narrowed()),
        }
    }

    fn apply<T>(&self, array: &Bound<PyArrayDyn<T>>, narrow: fn(f64) -> T) -> PyResult<()>
    where
        T: parasine::Element + numpy::Element,
    {
        let (py, shape) = (array.py(), array.shape().to_vec());
        let mut array = array.try_readwrite()?;
        let values = array.as_slice_mut()?;
        let work = || {
            // The global pool's threads would be missing in a forked process.
            let pool = rayon::ThreadPoolBuilder::new().build();
            let pool = pool.map_err(|cause| Error::new(ErrorKind::Memory, cause.to_string()))?;
            pool.install(|| self.kernel(&shape, narrow)?.apply(values))
        };
        py.detach(|| guarded(work)).map_err(|failure| failure.raised(py))
    }
}
