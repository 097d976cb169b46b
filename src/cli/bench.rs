//! Times each kernel and whole solves on the GPU and the CPU, side by side.

use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::json;

use super::arguments::Backend;
use super::check::{Transform, noise};
use super::console::{self, Table, or_dash};
use super::{count, interrupt};
use crate::{Adapter, Device, Error, ErrorKind, Kernel, Options, ProblemFile, Result, TimeSolve, WindowSize};

/// A case is repeated for this long, or this often, and its best time counts.
const REPEATS: (Duration, usize) = (Duration::from_millis(500), 20);

#[derive(clap::Args)]
pub struct Bench {
    /// Only one side; auto is the CPU and the best adapter, a software one too
    #[arg(long, default_value = "auto")]
    backend: Backend,
    /// Choose the adapter by a part of its name, or by its index in `parasine devices`
    #[arg(long, value_name = "TEXT")]
    adapter: Option<String>,
    /// Threads on the host [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count::within(1..=1024))]
    threads: Option<usize>,
    /// Use a sixteenth of the unknowns
    #[arg(long)]
    quick: bool,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy)]
enum Case {
    Copy,
    /// Along this axis of the array [steps, x, y].
    Kernel(Transform, usize),
    /// An example, and whether by the paper's own method.
    Solve(&'static str, bool),
}

const CASES: [(&str, Case); 10] = [
    ("copy", Case::Copy),
    ("DST, along rows", Case::Kernel(Transform::Dst, 2)),
    ("DST, strided", Case::Kernel(Transform::Dst, 1)),
    ("Toeplitz product, along rows", Case::Kernel(Transform::Toeplitz, 2)),
    ("Toeplitz product, strided", Case::Kernel(Transform::Toeplitz, 1)),
    ("triangular blocks", Case::Kernel(Transform::Triangular, 0)),
    ("solve heat-1", Case::Solve("heat-1", false)),
    ("solve heat-1, paper's method", Case::Solve("heat-1", true)),
    ("solve riesz", Case::Solve("riesz", false)),
    ("solve riesz, paper's method", Case::Solve("riesz", true)),
];

#[derive(Serialize)]
struct Measurement {
    name: &'static str,
    backend: &'static str,
    unknowns: u64,
    seconds: f64,
    unknowns_per_second: f64,
    /// The traffic that the case cannot avoid, or for a GPU solve that of its iterations, over its time.
    bytes_per_second: Option<f64>,
    share_of_copy: Option<f64>,
    /// Creating pipelines, and what the first run took beyond the best.
    compile_seconds: Option<f64>,
}

/// The best time, and the first. `run` gives the time that counts.
fn repeat(mut run: impl FnMut() -> Result<f64>) -> Result<[f64; 2]> {
    let first = run()?;
    let (start, mut best) = (Instant::now(), f64::INFINITY);
    for _ in (0..REPEATS.1).take_while(|&done| done == 0 || start.elapsed() < REPEATS.0) {
        interrupt::check()?;
        best = best.min(run()?);
    }
    Ok([best, first])
}

impl Bench {
    pub fn run(self) -> Result<()> {
        let threads = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build_global();
        threads.map_err(|cause| Error::new(ErrorKind::Memory, format!("{cause}; use fewer --threads")))?;
        let gpu = match (self.backend, &self.adapter) {
            (Backend::Cpu, _) => None,
            (Backend::Auto, None) => Adapter::all().first().map(Adapter::open).transpose()?,
            _ => Some(Adapter::find(self.adapter.as_deref())?.open()?),
        };
        let adapter = gpu.as_ref().map(|gpu| gpu.info().clone());
        let gpu_line = adapter.as_ref().map_or("none".into(), |info| {
            let caveat =
                if info.is_software { "; a software adapter, whose times say nothing about hardware" } else { "" };
            format!("{} ({}){caveat}", info.name, info.api)
        });
        let ([cells, steps], threads) = (self.size(), rayon::current_num_threads());
        let caption = format!(
            "gpu: {gpu_line}\ncpu: {threads} threads\n{cells} × {cells} cells and {steps} steps; kernels in f32\n"
        );
        let columns =
            [("", -28), ("on", -3), ("ms", 9), ("M unknowns/s", 12), ("GB/s", 7), ("of copy", 7), ("compile ms", 10)];
        let table = Table::start(self.json, &caption, &columns)?;

        let cpu = (self.backend != Backend::Gpu).then_some(Device::Cpu);
        let devices: Vec<Device> = gpu.map(Device::Gpu).into_iter().chain(cpu).collect();
        let mut results: Vec<Measurement> = Vec::new();
        for (name, case) in CASES {
            for (index, device) in devices.iter().enumerate() {
                let mut result = self.measure(name, case, device)?;
                let copy = results.get(index).unwrap_or(&result).bytes_per_second;
                result.share_of_copy = result.bytes_per_second.zip(copy).map(|(own, copy)| own / copy);
                table.row(result.cells())?;
                results.push(result);
            }
        }
        if self.json {
            console::print_json(&json!({ "adapter": adapter, "threads": threads, "results": results }))
        } else {
            Ok(())
        }
    }

    /// Cells on each of two axes, and steps.
    fn size(&self) -> [usize; 2] {
        if self.quick { [128, 32] } else { [256, 128] }
    }

    fn measure(&self, name: &'static str, case: Case, device: &Device) -> Result<Measurement> {
        let compile_time = || if let Device::Gpu(gpu) = device { Some(gpu.compile_time().as_secs_f64()) } else { None };
        let ([cells, steps], compiled_before) = (self.size(), compile_time());
        let shape = [steps, cells - 1, cells - 1];
        let unknowns: usize = shape.iter().product();
        let time_kernel = |mut kernel: Kernel<f32>, bytes_each: usize| -> Result<_> {
            let first = kernel.time()?.as_secs_f64();
            kernel.apply(&mut noise(unknowns))?;
            let [best, _] = repeat(|| kernel.time().map(|time| time.as_secs_f64()))?;
            Ok(([best, first], Some((bytes_each * unknowns) as u64)))
        };
        let ([seconds, first], bytes) = match case {
            Case::Copy => time_kernel(Kernel::copy(device, unknowns)?, 8)?,
            Case::Kernel(transform, axis) => {
                let bytes_each = if transform == Transform::Triangular { 16 } else { 8 };
                time_kernel(transform.plan(device, &shape, axis, |value| value as f32)?, bytes_each)?
            }
            Case::Solve(example, as_in_paper) => self.time_solve(example, as_in_paper, device)?,
        };
        Ok(Measurement {
            name,
            backend: if compiled_before.is_some() { "gpu" } else { "cpu" },
            unknowns: unknowns as u64,
            seconds,
            unknowns_per_second: unknowns as f64 / seconds,
            bytes_per_second: bytes.map(|bytes| bytes as f64 / seconds),
            share_of_copy: None,
            compile_seconds: compile_time()
                .zip(compiled_before)
                .map(|(now, before)| now - before + (first - seconds).max(0.0)),
        })
    }

    fn time_solve(&self, example: &str, as_in_paper: bool, device: &Device) -> Result<([f64; 2], Option<u64>)> {
        let ([cells, steps], mut options) = (self.size(), Options::default());
        (options.device, options.threads) = (device.clone(), self.threads);
        if as_in_paper {
            (options.window, options.time_solve) = (WindowSize::All, TimeSolve::Fft);
        }
        let problem = ProblemFile::example(example)?.builder()?.cells(&[cells]).steps(steps).build()?;
        let (mut solver, mut bytes) = (console::watched_solver(&problem, &options)?, None);
        let times = repeat(|| {
            let report = solver.solve_into(&mut ())?;
            bytes = report.gpu.map(|counters| counters.iteration_bytes);
            Ok(report.seconds.solve)
        })?;
        Ok((times, bytes))
    }
}

impl Measurement {
    fn cells(&self) -> [String; 7] {
        [
            self.name.into(),
            self.backend.into(),
            format!("{:.2}", 1e3 * self.seconds),
            format!("{:.1}", 1e-6 * self.unknowns_per_second),
            or_dash(self.bytes_per_second, |rate| format!("{:.2}", 1e-9 * rate)),
            or_dash(self.share_of_copy, |share| format!("{:.0}%", 100.0 * share)),
            or_dash(self.compile_seconds, |seconds| format!("{:.0}", 1e3 * seconds)),
        ]
    }
}
