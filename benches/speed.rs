//! The GPU beside the CPU, for each kernel and for whole solves. A software adapter is named as such.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use parasine::{
    Adapter, Device, Kernel, Method, Options, Preconditioner, ProblemFile, Result, Solver, TimeSolve, WindowSize,
};

/// Steps, then interior nodes on two axes.
const SHAPE: [usize; 3] = [64, 255, 255];

/// Times what `prepare` returns on each device. That times itself, so that transfers stay out.
fn compare<Run>(criterion: &mut Criterion, name: &str, unknowns: usize, prepare: impl Fn(Device) -> Result<Run>)
where
    Run: FnMut() -> Result<Duration>,
{
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements(unknowns as u64)).sample_size(10).sampling_mode(SamplingMode::Flat);
    let gpu = Adapter::all().first().map(|adapter| {
        let label = if adapter.info().is_software { "gpu (software)" } else { "gpu" };
        (label, Device::Gpu(adapter.open().expect("the adapter opens")))
    });
    for (label, device) in gpu.into_iter().chain([("cpu", Device::Cpu)]) {
        let mut run = None;
        group.bench_function(label, |bencher| {
            let run = run.get_or_insert_with(|| prepare(device.clone()).expect("the case fits"));
            bencher.iter_custom(|count| (0..count).map(|_| run().expect("the case runs")).sum());
        });
    }
}

fn kernels(criterion: &mut Criterion) {
    let unknowns = SHAPE.iter().product();
    let values: Vec<f32> = (0..unknowns).map(|index| (index as f32).sin()).collect();
    let column: Vec<f64> = (1..=255).map(|lag| f64::from(lag).powi(-2)).collect();
    let mut kernel = |name: &str, plan: &dyn Fn(&Device) -> Result<Kernel<f32>>| {
        compare(criterion, name, unknowns, |device| {
            let mut kernel = plan(&device)?;
            kernel.apply(&mut values.clone()).map(|()| move || kernel.time())
        });
    };
    for (axis, lines) in [(2, "rows"), (1, "strided")] {
        kernel(&format!("dst {lines}"), &|device| Kernel::dst(device, &SHAPE, axis));
        kernel(&format!("toeplitz {lines}"), &|device| Kernel::toeplitz(device, &SHAPE, axis, &column));
    }
    kernel("triangular", &|device| Kernel::triangular(device, &SHAPE, 0, &values));
}

fn solves(criterion: &mut Criterion) {
    let methods = [
        ("default", Method::Auto, Preconditioner::Auto, WindowSize::Auto, TimeSolve::Auto),
        ("paper", Method::Windows, Preconditioner::Sine, WindowSize::All, TimeSolve::Fft),
        ("multigrid", Method::Windows, Preconditioner::Multigrid, WindowSize::Auto, TimeSolve::Auto),
        ("reduced", Method::Reduced, Preconditioner::Auto, WindowSize::Auto, TimeSolve::Auto),
    ];
    for example in ["heat-1", "riesz", "subdiffusion"] {
        for (name, method, preconditioner, window, time_solve) in methods {
            if example == "riesz" && preconditioner == Preconditioner::Multigrid {
                continue;
            }
            compare(criterion, &format!("solve {example} {name}"), 127 * 127 * 64, |device| {
                let problem = ProblemFile::example(example)?.builder()?.cells(&[128]).steps(64).build()?;
                let mut options = Options::default();
                options.device = device;
                options.method = method;
                options.preconditioner = preconditioner;
                options.window = window;
                options.time_solve = time_solve;
                let mut solver = Solver::new(&problem, &options)?;
                Ok(move || solver.solve_into(&mut ()).map(|report| Duration::from_secs_f64(report.seconds.solve)))
            });
        }
    }
}

criterion_group!(benches, kernels, solves);
criterion_main!(benches);
