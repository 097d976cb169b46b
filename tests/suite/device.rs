//! Traffic, limits and faults of the GPU.

use std::ops::ControlFlow;

use parasine::{
    Adapter, Device, Error, ErrorKind, FrameSink, Gpu, GpuCounters, Options, Preconditioner, Problem, Result, Solver,
    WindowSize, wgpu,
};

use crate::support::{assert_mentions, example, formula, gpu, open_device, options, solve, try_solve};

pub struct LastFrame(pub usize);

impl FrameSink for LastFrame {
    fn wants(&self, step: usize) -> bool {
        step == self.0
    }

    fn write(&mut self, step: usize, _: f64, _: &[f64]) -> Result<()> {
        assert_eq!(step, self.0);
        Ok(())
    }
}

const FRAME_BYTES: u64 = 8 * 64 * 64;
/// Parameters and weights go up, and status records and the probes for the next guess come down.
const BYTES_FOR_A_WINDOW: u64 = 4096;

/// The rounds and the counters of a solve with 64² cells and 64 steps, apart from its set-up.
fn traffic(options: &Options) -> (u64, GpuCounters) {
    let problem = Problem::builder().domain(&[[0.0, 1.0]; 2]).cells(&[64]).end(1.0).steps(64);
    let problem = problem.diffusivity(formula("4 + x*y")).source(formula("t*x + sin(t)*y")).build().unwrap();
    let mut solver = Solver::new(&problem, options).unwrap();
    solver.solve_into(&mut ()).unwrap();
    let report = solver.solve_into(&mut LastFrame(64)).unwrap();
    (report.rounds as u64, report.gpu.unwrap())
}

#[test]
fn no_vector_crosses_the_bus_on_a_gpu() {
    let Some(device) = gpu() else { return };
    for (window, windows) in [(WindowSize::All, 1), (WindowSize::Steps(16), 4)] {
        let (rounds, counters) = traffic(&options(&device, |options| options.window = window));
        assert_eq!(counters.residual_on, "device");
        // Up go the initial frame and the source's two shapes, and down comes the one frame that was asked for.
        let beyond = [counters.bytes_uploaded - 3 * FRAME_BYTES, counters.bytes_downloaded - FRAME_BYTES];
        assert!(beyond.iter().all(|&bytes| bytes <= windows * BYTES_FOR_A_WINDOW), "{counters:?}");
        // A window whose guess suffices takes one wait, and no round.
        assert!(rounds >= 2 && counters.status_readbacks < 2 * rounds + windows, "{rounds} rounds: {counters:?}");
        assert_eq!(counters.readbacks, counters.status_readbacks + windows + 1);
    }
}

/// With the adapter's own limits, which allow the fused residual and wider tiles.
fn roomy_gpu() -> Option<Device> {
    gpu().map(|_| Device::Gpu(Adapter::find(None).unwrap().open().unwrap()))
}

#[test]
fn the_bytes_of_a_whole_gpu_solve_are_those_of_its_kernels() {
    let Some(device) = roomy_gpu() else { return };
    let problem = example("heat-1", 128, 64).build().unwrap();
    let report = Solver::new(&problem, &options(&device, |_| ())).unwrap().solve_into(&mut ()).unwrap();
    let counters = report.gpu.unwrap();
    assert_eq!([report.windows, report.rounds, report.total_iterations], [1, 2, 4]);
    let per_entry = |bytes: u64| bytes as f64 / (128.0 * 128.0 * 64.0);
    // In each: four transforms, the stencil and the recurrence. Gram–Schmidt takes 12, and 8 for each of 1 or 2 vectors.
    let iterations = 4.0 * (32.0 + 8.0 + 8.0 + 12.0 + 8.0 * 1.5);
    // The solution and nine vectors, of which three are zeroed again once the operator is ready.
    let zeroing = 8.0 + 4.0 * (9.0 + 3.0);
    let (guess, peak, swing, error) = (8.0, 20.0, 8.0, 8.0);
    let residuals = 3.0 * (12.0 + 16.0 + 8.0 + 4.0);
    let corrections = 2.0 * (12.0 + 16.0 + 20.0);
    let all = zeroing + guess + residuals + iterations + corrections + peak + swing + error;
    // Coefficients, shapes and GMRES's scalars add a little.
    assert!((1.0..1.04).contains(&(per_entry(counters.iteration_bytes) / iterations)), "{counters:?}");
    assert!((1.0..1.04).contains(&(per_entry(counters.device_bytes) / all)), "{counters:?}");
    assert!(report.max_error.is_some() && counters.bytes_downloaded < 1024, "{counters:?}");
}

#[test]
fn a_gpu_with_its_own_limits_agrees_with_the_reference() {
    let Some(device) = roomy_gpu() else { return };
    for (name, cells) in [("wall", 1500), ("heat-2", 30), ("composite-plate", 12), ("heat-sink", 12), ("riesz", 16)] {
        let problem = example(name, cells, 7).build().unwrap();
        let solution = solve(&problem, &device, |options| {
            options.window = WindowSize::Steps(4);
            options.verify = true;
            options.tolerance = Some(1e-8);
        });
        assert!(solution.report().verify_difference.unwrap() < 1e-6, "{name}");
    }
}

#[test]
fn a_gpu_guesses_and_finds_its_error_as_the_cpu_does() {
    let Some(device) = gpu() else { return };
    let problem = example("heat-1", 32, 96).build().unwrap();
    for steps in [3, 12] {
        let [on_gpu, on_cpu] = [&device, &Device::Cpu]
            .map(|device| solve(&problem, device, |options| options.window = WindowSize::Steps(steps)));
        let [on_gpu, on_cpu] = [on_gpu.report(), on_cpu.report()];
        // Without a guess, every window takes three iterations or more.
        assert!(on_gpu.total_iterations <= on_cpu.total_iterations + on_cpu.windows / 2, "{on_gpu:?} {on_cpu:?}");
        assert!((on_gpu.max_error.unwrap() - on_cpu.max_error.unwrap()).abs() < 1e-7);
    }
}

#[test]
fn an_error_of_the_sink_ends_a_gpu_solve_after_the_frames_before_it() {
    struct Full(Vec<usize>);
    impl FrameSink for Full {
        fn write(&mut self, step: usize, _: f64, _: &[f64]) -> Result<()> {
            self.0.push(step);
            if step < 3 { Ok(()) } else { Err(Error::new(ErrorKind::Io, "the disk is full")) }
        }
    }
    let Some(device) = gpu() else { return };
    let problem = example("heat-2", 16, 8).build().unwrap();
    let mut solver = Solver::new(&problem, &options(&device, |options| options.window = WindowSize::Steps(2))).unwrap();
    let mut sink = Full(Vec::new());
    assert_eq!(solver.solve_into(&mut sink).unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(sink.0, [0, 1, 2, 3]);
}

#[test]
fn multigrid_stays_on_the_gpu_too() {
    let Some(device) = gpu() else { return };
    let (rounds, counters) = traffic(&options(&device, |options| options.preconditioner = Preconditioner::Multigrid));
    assert!((3 * FRAME_BYTES..3 * FRAME_BYTES + 4096).contains(&counters.bytes_uploaded), "{counters:?}");
    assert!((FRAME_BYTES..FRAME_BYTES + 2048).contains(&counters.bytes_downloaded), "{counters:?}");
    assert!(counters.status_readbacks <= 3 * rounds && counters.readbacks == counters.status_readbacks + 2);
    assert!(counters.iteration_dispatches > 0 && counters.iteration_bytes > 64 * FRAME_BYTES);
}

#[test]
fn the_host_residual_of_a_gpu_shows_in_the_counters() {
    let Some(device) = gpu() else { return };
    let (rounds, counters) = traffic(&options(&device, |options| options.host_residual = true));
    assert!(counters.residual_on == "host" && counters.bytes_downloaded >= rounds * 32 * FRAME_BYTES);
}

#[test]
fn a_gpu_window_may_have_more_steps_than_a_shader_loop() {
    let Some(device) = gpu() else { return };
    let problem = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[8]).end(1.0).steps(100_003);
    let problem = problem.diffusivity(formula("1 + x")).source(formula("sin(9*t)")).initial(formula("x*(1 - x)"));
    let solution =
        solve(&problem.build().unwrap(), &device, |options| (options.window, options.verify) = (WindowSize::All, true));
    assert!(solution.report().windows == 1 && solution.report().verify_difference.unwrap() < 1e-6);
}

#[test]
fn a_problem_past_one_gpu_binding_is_split_refused_or_moved() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 256 << 10, ..Default::default() };
    let Some(gpu) = open_device(limits).map(|(device, queue)| Gpu::from_wgpu(device, queue)) else { return };
    let (only, preferred) = (Device::Gpu(gpu.clone()), Device::GpuOrCpu(gpu));
    for name in ["heat-2", "subdiffusion"] {
        let problem = example(name, 32, 101).build().unwrap();
        let split = solve(&problem, &only, |options| options.verify = true);
        assert!(split.report().backend == "gpu" && split.report().windows == 4);

        let error = try_solve(&problem, &options(&only, |options| options.window = WindowSize::All)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Memory);
        assert_mentions(error, &["binds at most 256.0 KiB", "--window 32"]);

        let moved = solve(&problem, &preferred, |options| options.window = WindowSize::All);
        assert_eq!(moved.report().backend, "cpu");
        assert_mentions(&moved.report().warnings[0], &["on the CPU", "binds at most"]);
    }
}

#[test]
fn a_gpu_destroyed_during_a_solve_gives_the_typed_error() {
    for calls_before in 0..4 {
        let Some((device, queue)) = open_device(wgpu::Limits::default()) else { return };
        let own = Device::Gpu(Gpu::from_wgpu(device.clone(), queue));
        let (problem, in_windows) =
            (example("heat-2", 16, 8).build().unwrap(), options(&own, |options| options.window = WindowSize::Steps(2)));
        let (mut solver, mut calls) = (Solver::new(&problem, &in_windows).unwrap(), 0..);
        solver.on_progress(move |_| {
            if calls.next() == Some(calls_before) {
                device.destroy();
            }
            ControlFlow::Continue(())
        });
        for error in
            [solver.solve().unwrap_err(), solver.solve().unwrap_err(), Solver::new(&problem, &in_windows).unwrap_err()]
        {
            assert_eq!(error.kind(), ErrorKind::DeviceLost, "{error}");
        }
    }
}

#[test]
fn a_nan_on_the_gpu_is_an_error() {
    let Some(device) = gpu() else { return };
    let problem = example("heat-2", 16, 8).diffusivity(formula("10^(200*x)")).build().unwrap();
    let error = try_solve(&problem, &options(&device, |options| options.omega = Some(1.0))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Device);
    assert_mentions(error, &["NaN", "--backend cpu"]);
}
