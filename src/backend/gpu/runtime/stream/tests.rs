use super::faults::Script;
use super::*;
use crate::backend::gpu::tests::gpu;
use crate::{
    AdapterInfo, Basis, Device, ErrorKind, Field, FrameSink, Kernel, Material, Options, Problem, ProblemFile, Solver,
    TimeSolve, WindowSize,
};

/// Leaves every number that it hands to its caller in the vector, even if it fails later.
type Workload = fn(&Gpu, &mut Vec<f64>) -> Result<()>;

struct AllFrames<'a>(&'a mut Vec<f64>);

impl FrameSink for AllFrames<'_> {
    fn write(&mut self, _: usize, _: f64, frame: &[f64]) -> Result<()> {
        self.0.extend(frame);
        Ok(())
    }
}

/// In windows of 2, 2 and 1 steps, so that frames are carried over and the dispatches are made anew.
fn solve(gpu: &Gpu, problem: &Problem, options: Options, found: &mut Vec<f64>) -> Result<()> {
    let options = Options { device: Device::Gpu(gpu.clone()), window: WindowSize::Steps(2), ..options };
    Solver::new(problem, &options)?.solve_into(&mut AllFrames(found)).map(drop)
}

/// Its frames are not whole `vec4`s, and its source has one part that separates and one that does not.
fn rod() -> Result<Problem> {
    let problem = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[5]).end(0.1).steps(5);
    let problem = problem.diffusivity(Field::formula("1 + x")?).initial(Field::formula("x*(1 - x)")?);
    problem.source(Field::formula("t*x + sin(40*x*t)")?).build()
}

fn diffusion(gpu: &Gpu, found: &mut Vec<f64>) -> Result<()> {
    solve(gpu, &rod()?, Options::default(), found)
}

fn diffusion_with_host_residuals(gpu: &Gpu, found: &mut Vec<f64>) -> Result<()> {
    solve(gpu, &rod()?, Options { host_residual: true, ..Options::default() }, found)
}

fn diffusion_with_fft_blocks_and_f16(gpu: &Gpu, found: &mut Vec<f64>) -> Result<()> {
    solve(gpu, &rod()?, Options { time_solve: TimeSolve::Fft, basis: Basis::F16, ..Options::default() }, found)
}

fn subdiffusion(gpu: &Gpu, found: &mut Vec<f64>) -> Result<()> {
    let problem = ProblemFile::example("subdiffusion")?.builder()?.cells(&[5]).steps(5).build()?;
    solve(gpu, &problem, Options::default(), found)
}

/// Large enough that its uploads are not queued. It runs twice, so that a stale answer is there to be read.
fn kernel(gpu: &Gpu, found: &mut Vec<f64>) -> Result<()> {
    const LINES: usize = transfer::QUEUED_UPLOAD_BYTES / 4;
    let mut dst = Kernel::<f32>::dst(&Device::Gpu(gpu.clone()), &[LINES, 4], 1)?;
    for value in [1.0, 2.0] {
        let mut values = vec![value; 4 * LINES];
        dst.apply(&mut values)?;
        found.extend(values.into_iter().map(f64::from));
    }
    Ok(())
}

struct Outcome {
    result: Result<()>,
    found: Vec<f64>,
    command_buffers: usize,
}

fn run(gpu: &Gpu, workload: Workload, script: Script) -> Outcome {
    // The self-test runs only once on a device, which would shift the count.
    *gpu.0.faults.script() = Script::default();
    gpu.double_single_error().unwrap();
    *gpu.0.faults.script() = script;
    let mut found = Vec::new();
    let result = workload(gpu, &mut found);
    Outcome { result, found, command_buffers: gpu.0.faults.script().command_buffers }
}

#[test]
fn dropping_any_command_buffer_is_reported_before_a_wrong_number_is() {
    let Some(gpu) = gpu() else { return };
    let workloads: [Workload; 3] = [diffusion, diffusion_with_host_residuals, kernel];
    for (index, workload) in workloads.into_iter().enumerate() {
        let sound = run(&gpu, workload, Script::default());
        sound.result.unwrap();
        assert!(sound.command_buffers >= 10 && !sound.found.is_empty());
        for dropped in 0..sound.command_buffers {
            let Outcome { result, found, .. } =
                run(&gpu, workload, Script { dropped: Some(dropped), ..Script::default() });
            let case = format!("workload {index}, command buffer {dropped} of {}", sound.command_buffers);
            assert_eq!(result.map_err(|error| error.kind()), Err(ErrorKind::DeviceLost), "{case}");
            assert!(sound.found.starts_with(&found), "{case}");
        }
    }
}

#[test]
fn no_answer_depends_on_wgpu_zeroing_new_buffers() {
    let Some(gpu) = gpu() else { return };
    let workloads: [Workload; 5] =
        [diffusion, diffusion_with_host_residuals, diffusion_with_fft_blocks_and_f16, subdiffusion, kernel];
    for (index, workload) in workloads.into_iter().enumerate() {
        let sound = run(&gpu, workload, Script::default());
        let soiled = run(&gpu, workload, Script { leaves_garbage: true, ..Script::default() });
        soiled.result.unwrap();
        assert!(soiled.found == sound.found, "workload {index}");
    }
}

#[test]
fn new_buffers_and_the_ends_of_tables_are_zero_whatever_the_memory_held() {
    let Some(gpu) = gpu() else { return };
    gpu.0.faults.script().leaves_garbage = true;
    let mut stream = Stream::new(&gpu);
    // Several workgroups, the last of them partly used.
    let words = 20_004;
    let buffer = stream.buffer(4 * words).unwrap();
    assert_eq!(stream.download(&buffer, words).unwrap(), vec![0.0; words]);
    let table = stream.table(&[1f32]).unwrap();
    assert_eq!(stream.download(&table, 4).unwrap(), [1.0, 0.0, 0.0, 0.0]);
    let table = stream.table_of(crate::backend::gpu::Number::DoubleSingle, &[2.0]).unwrap();
    assert_eq!(stream.download(&table, 4).unwrap(), [2.0, 0.0, 0.0, 0.0]);
}

#[test]
fn copies_clears_and_writes_happen_in_order() {
    let Some(gpu) = gpu() else { return };
    let mut stream = Stream::new(&gpu);
    let source = stream.table(&[1f32, 2.0, 3.0, 4.0, 5.0]).unwrap();
    let destination = stream.table(&[9f32; 4]).unwrap();
    stream.copy(&source, 1..4, &destination).unwrap();
    stream.clear(&source).unwrap();
    stream.write(&source, 1, &[7f32]).unwrap();
    assert_eq!(stream.download(&destination, 4).unwrap(), [2.0, 3.0, 4.0, 9.0]);
    assert_eq!(stream.download(&source, 5).unwrap(), [0.0, 7.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_device_that_is_filled_until_it_refuses_still_takes_uploads() {
    let Some(gpu) = gpu() else { return };
    gpu.0.faults.script().budget = Some(6 * TRANSFER_BYTES as u64);
    let mut stream = Stream::new(&gpu);
    let large = stream.buffer(2 * TRANSFER_BYTES).unwrap();
    let mut ballast = Vec::new();
    let refusal = loop {
        match stream.buffer(TRANSFER_BYTES / 8) {
            Ok(buffer) => ballast.push(buffer),
            Err(error) => break error,
        }
    };
    assert_eq!(refusal.kind(), ErrorKind::Memory);
    // Just under a whole piece and then whole pieces, which is the most that can be staged at once.
    for bytes in [TRANSFER_BYTES - 64, 2 * TRANSFER_BYTES] {
        stream.write(&large, 0, &vec![1f32; bytes / 4]).unwrap();
    }
    stream.finish().unwrap();
}

#[test]
fn a_launch_too_large_for_one_dimension_reaches_its_end() {
    let Some(gpu) = gpu() else { return };
    let words = (usize::from(u16::MAX) + 2) * crate::backend::gpu::runtime::shader::THREADS;
    let mut stream = Stream::new(&gpu);
    let [source, target] = [(); 2].map(|()| stream.buffer(4 * words).unwrap());
    stream.write(&source, words - 2, &[1f32, 2.0]).unwrap();
    stream.copy(&source, 1..words, &target).unwrap();
    stream.copy(&target, words - 4..words, &source).unwrap();
    assert_eq!(stream.download(&source, 4).unwrap(), [0.0, 1.0, 2.0, 0.0]);
}

#[test]
fn dxc_gets_one_shader_at_a_time_even_from_two_solves() {
    let Some(plain) = gpu() else { return };
    let info = AdapterInfo { api: wgpu::Backend::Dx12.to_str(), ..plain.info().clone() };
    let gpu = Gpu::new(plain.0.device.clone(), plain.lock_queue().clone(), info);
    std::thread::scope(|scope| {
        for workload in [diffusion as Workload, subdiffusion] {
            let gpu = &gpu;
            scope.spawn(move || workload(gpu, &mut Vec::new()).unwrap());
        }
    });
    assert_eq!(gpu.0.faults.script().most_compilations, 1);
}

/// It has a kernel for its source and two for its capacity, each of six workgroups in a whole window.
fn melting(gpu: &Gpu, found: &mut Vec<f64>) -> Result<()> {
    let material = Material::new(1.0).capacity(Field::formula("1 + 50*exp(-((u - 0.1)/0.02)^2)")?);
    let problem = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[700]).end(0.3).steps(3).materials(&[material]);
    solve(gpu, &problem.source(Field::formula("5*exp(-u)")?).build()?, Options::default(), found)
}

#[test]
fn formulas_are_cut_to_suit_a_watchdog_and_give_the_same_numbers() {
    // More than a workgroup of the capacity takes, and less than its whole layer.
    const FLOPS: u64 = 30_000_000;
    let Some(mut gpu) = gpu() else { return };
    let watchful = || Script { watchdog_flops: Some(FLOPS), ..Script::default() };
    let whole = run(&gpu, melting, Script::default());
    whole.result.unwrap();
    assert_eq!(run(&gpu, melting, watchful()).result.unwrap_err().kind(), ErrorKind::DeviceLost);
    Arc::get_mut(&mut gpu.0).unwrap().flops_per_submission = FLOPS;
    let cut = run(&gpu, melting, watchful());
    cut.result.unwrap();
    assert!(cut.found == whole.found);
}
