//! What `devices --check` runs on an adapter.

mod naive;

use serde::Serialize;

use super::interrupt;
use crate::{
    Adapter, Basis, Condition, Device, Element, Faces, Field, Kernel, Material, Method, Options, Precision,
    Preconditioner, Problem, ProblemFile, Result, Solver, TimeSolve, WindowSize,
};

/// Relative to the largest entry. Kernels in f32 err by a few times 1e-7.
const KERNEL_LIMIT: f64 = 5e-6;

#[derive(Serialize)]
pub struct Verdict {
    pub passed: bool,
    pub double_single: bool,
    pub double_single_error: Option<f64>,
    checks: Vec<Check>,
}

#[derive(Serialize)]
pub struct Check {
    pub name: String,
    pub error: Option<f64>,
    pub limit: f64,
    pub passed: bool,
    /// Why there is no error to give.
    pub failure: Option<String>,
}

/// The kernels, as `bench` also names them.
#[derive(Clone, Copy, PartialEq)]
pub enum Transform {
    Dst,
    Toeplitz,
    Triangular,
}

impl Transform {
    pub fn name(self) -> &'static str {
        match self {
            Self::Dst => "DST",
            Self::Toeplitz => "Toeplitz product",
            Self::Triangular => "triangular blocks",
        }
    }

    /// With well-conditioned matrices that differ from line to line.
    pub fn plan<T: Element>(
        self,
        device: &Device,
        shape: &[usize],
        axis: usize,
        round: fn(f64) -> T,
    ) -> Result<Kernel<T>> {
        match self {
            Self::Dst => Kernel::dst(device, shape, axis),
            Self::Toeplitz => Kernel::toeplitz(device, shape, axis, &shared_column(shape[axis])),
            Self::Triangular => {
                let inner: usize = shape[axis + 1..].iter().product();
                let columns =
                    (0..shape.iter().product()).map(|index| round(column_entry(index / inner % shape[axis], index)));
                Kernel::triangular_inverse(device, shape, axis, &columns.collect::<Vec<_>>())
            }
        }
    }

    /// What the planned kernel should make of the line that lies at these indices of the array.
    fn naive(self, array: &[f32], indices: &[usize]) -> Vec<f64> {
        let line: Vec<f64> = indices.iter().map(|&index| array[index].into()).collect();
        match self {
            Self::Dst => naive::dst(&line),
            Self::Toeplitz => naive::toeplitz(&shared_column(line.len()), &line),
            Self::Triangular => {
                let column = indices.iter().enumerate().map(|(lag, &index)| column_entry(lag, index));
                naive::triangular_inverse(&column.collect::<Vec<_>>(), &line)
            }
        }
    }
}

/// The entry of a matrix's first column that lies at `index` of the array. Only the diagonal differs between lines.
fn column_entry(lag: usize, index: usize) -> f64 {
    (2.0 + (index % 7) as f64 * f64::from(lag == 0)) / (1.0 + lag as f64).powi(2)
}

fn shared_column(len: usize) -> Vec<f64> {
    (0..len).map(|lag| column_entry(lag, 0)).collect()
}

/// Values in [−1, 1] with a flat spectrum.
pub fn noise(len: usize) -> Vec<f32> {
    (0..len as u64).map(|index| ((index * index % 1_000_003) as f64).sin() as f32).collect()
}

/// The largest magnitude. The total order puts a NaN above every number.
fn peak(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0)
}

fn kernel_error(device: &Device, transform: Transform, shape: [usize; 2], axis: usize) -> Result<f64> {
    let input = noise(shape[0] * shape[1]);
    let mut found = input.clone();
    transform.plan(device, &shape, axis, |value| value as f32)?.apply(&mut found)?;

    let strides = [shape[1], 1];
    let mut expected = vec![0.0; input.len()];
    for line in 0..shape[1 - axis] {
        let indices: Vec<usize> = (0..shape[axis]).map(|row| line * strides[1 - axis] + row * strides[axis]).collect();
        for (&index, value) in indices.iter().zip(transform.naive(&input, &indices)) {
            expected[index] = value;
        }
    }
    let errors = found.iter().zip(&expected).map(|(&found, expected)| f64::from(found) - expected);
    Ok(peak(errors) / peak(expected))
}

fn example(name: &str, cells: &[usize], steps: usize) -> Result<Problem> {
    ProblemFile::example(name)?.builder()?.cells(cells).steps(steps).build()
}

fn with_chosen_steps() -> Result<Problem> {
    ProblemFile::example("heat-2")?.builder()?.cells(&[8, 8]).accuracy(1e-5).build()
}

/// Its axes have cosines, quarter waves and Hartley's basis, and its capacity is not separable.
fn mixed_faces() -> Result<Problem> {
    let block = Problem::builder().domain(&[[0.0, 1.0]; 3]).cells(&[12, 8, 10]).end(0.1).steps(10);
    block
        .materials(&[Material::new(1.0).capacity(Field::formula("1 + x*y*z")?)])
        .initial(Field::formula("x + y^2 * z")?)
        .face(Faces::X, Condition::insulated())
        .face(Faces::YMax, Condition::flux(1.0))
        .face(Faces::Z, Condition::periodic())
        .build()
}

fn solve_error(device: &Device, problem: Problem, adjust: fn(&mut Options)) -> Result<f64> {
    let mut options = Options::default();
    (options.device, options.method, options.verify) = (device.clone(), Method::Windows, true);
    adjust(&mut options);
    // Left open, it would follow the accuracy of chosen steps, and hide a fault of the device.
    options.tolerance = (options.method != Method::Explicit).then(|| options.tolerance());
    match Solver::new(&problem, &options)?.solve_into(&mut ()) {
        Ok(report) => Ok(report.verify_difference.unwrap_or(f64::NAN)),
        Err(error) => error.report().and_then(|report| report.verify_difference).ok_or(error),
    }
}

/// Runs every check, and shows each as it ends. A failure of the device is a result, and not an error.
pub fn run(adapter: &Adapter, mut show: impl FnMut(&Check) -> Result<()>) -> Result<Verdict> {
    let mut verdict = Verdict { passed: true, double_single: false, double_single_error: None, checks: Vec::new() };
    let mut record = |name: &str, limit: f64, outcome: Result<f64>| {
        interrupt::check()?;
        let failure = outcome.as_ref().err().map(|error| format!("FAILED: {error}"));
        let (error, passed) = (outcome.as_ref().ok().copied(), outcome.is_ok_and(|error| error <= limit));
        let check = Check { name: name.into(), error, limit, passed, failure };
        verdict.passed &= passed;
        show(&check).map(|()| verdict.checks.push(check))
    };
    let gpu = match adapter.open() {
        Ok(gpu) => gpu,
        Err(error) => return record("opening the device", 0.0, Err(error)).map(|()| verdict),
    };
    let device = Device::Gpu(gpu.clone());

    let kernels = [
        (Transform::Dst, [37, 255], 1, "radix 8"),
        (Transform::Dst, [59, 70], 0, "mixed radices"),
        (Transform::Dst, [100, 33], 0, "Bluestein"),
        (Transform::Dst, [3, 4095], 1, "several passes"),
        (Transform::Toeplitz, [37, 255], 1, "along rows"),
        (Transform::Toeplitz, [4000, 20], 0, "several passes"),
        (Transform::Triangular, [61, 300], 0, "inverted"),
    ];
    for (transform, shape, axis, path) in kernels {
        let name = format!("{}, length {}, {path}", transform.name(), shape[axis]);
        record(&name, KERNEL_LIMIT, kernel_error(&device, transform, shape, axis))?;
    }

    let heat = || example("heat-2", &[16, 16], 100);
    let solves: [(_, _, _, fn(&mut Options)); 15] = [
        ("2D diffusion, scan in time", heat(), 1e-6, |_| ()),
        ("2D diffusion, FFT in time", heat(), 1e-6, |options| options.time_solve = TimeSolve::Fft),
        ("f16 basis, windows of 7", heat(), 1e-6, |options| {
            (options.basis, options.window) = (Basis::F16, WindowSize::Steps(7))
        }),
        ("residual on the host", heat(), 1e-6, |options| options.host_residual = true),
        ("single precision", heat(), 1e-3, |options| options.precision = Precision::Single),
        ("no preconditioner", example("heat-1", &[8, 8], 4), 1e-6, |options| {
            options.preconditioner = Preconditioner::None
        }),
        ("3D, moving flux, dense bases", example("moving-source", &[16, 16, 8], 10), 1e-6, |_| ()),
        ("insulated and periodic faces", mixed_faces(), 1e-6, |_| ()),
        ("Riesz with decay", example("plume", &[16, 16], 10), 1e-6, |_| ()),
        ("Caputo derivative", example("subdiffusion", &[16, 16], 100), 1e-6, |_| ()),
        ("multigrid in time", heat(), 1e-6, |options| options.preconditioner = Preconditioner::Multigrid),
        ("multigrid, voids and a hold", example("heat-sink", &[48, 6, 15], 1), 1e-6, |_| ()),
        ("formulas of u", example("fire", &[8, 8], 12), 1e-6, |_| ()),
        ("all steps in a small basis", heat(), 1e-6, |options| options.method = Method::Reduced),
        ("explicit steps", with_chosen_steps(), 1e-6, |options| options.method = Method::Explicit),
    ];
    for (name, problem, limit, adjust) in solves {
        record(&format!("solve: {name}"), limit, solve_error(&device, problem?, adjust))?;
    }
    Ok(Verdict {
        double_single: gpu.has_double_single().unwrap_or(false),
        double_single_error: gpu.double_single_error().ok(),
        ..verdict
    })
}
