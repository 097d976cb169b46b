use super::runtime::arithmetic;
use super::runtime::dispatch::Bind;
use super::runtime::shader::Shader;
use super::transform::plan::{FftPlan, Job, Workgroup};
use super::*;
use crate::ErrorKind;
use crate::backend::recipe::Embedding;
use crate::testing::skip;

pub(crate) fn gpu() -> Option<Gpu> {
    Adapter::all().first().map(|adapter| adapter.open().unwrap()).or_else(skip)
}

#[test]
fn a_shader_that_does_not_compile_is_an_error() {
    let Some(gpu) = gpu() else { return };
    let broken = Shader::new("broken", "fn main() { nonsense(); }");
    let mut stream = Stream::new(&gpu);
    let error = stream.prepare(&broken, (), &[], 1).and_then(|_| stream.compile()).unwrap_err();
    assert!(error.kind() == ErrorKind::Device && error.to_string().contains("`broken` does not compile"), "{error}");
}

#[test]
fn a_panic_in_wgpu_is_an_error() {
    let Some(gpu) = gpu() else { return };
    let lose = |device: &wgpu::Device| {
        device.destroy();
        panic!("as wgpu does when a wait finds the device lost")
    };
    assert_eq!(gpu.guard::<()>(lose).unwrap_err().kind(), ErrorKind::DeviceLost);
}

#[test]
fn a_gpu_that_did_not_answer_is_never_used_or_dropped() {
    let Some(gpu) = gpu() else { return };
    assert_eq!(gpu.abandon().kind(), ErrorKind::Device);
    assert!(Stream::new(&gpu).finish().unwrap_err().to_string().contains("stopped answering"));
    let shared = Arc::downgrade(&gpu.0);
    drop(gpu);
    assert!(shared.upgrade().is_some());
}

#[test]
fn a_driver_that_loses_the_low_parts_gets_host_residuals() {
    let Some(gpu) = gpu() else { return };
    gpu.0.arithmetic_error.set(arithmetic::chain_error(&gpu, Number::Single).unwrap()).unwrap();
    let problem = crate::ProblemFile::example("heat-2").unwrap().builder().unwrap().cells(&[16]).build().unwrap();
    let options = crate::Options { device: crate::Device::Gpu(gpu), verify: true, ..Default::default() };
    let report = crate::Solver::new(&problem, &options).unwrap().solve_into(&mut ()).unwrap();
    assert!(report.gpu.unwrap().residual_on == "host" && report.warnings[0].contains("double-single"));
}

#[test]
fn the_double_single_toeplitz_product_matches_the_naive_one() {
    let Some(gpu) = gpu().filter(|gpu| gpu.has_double_single().unwrap()) else { return };
    let (number, stream) = (Number::DoubleSingle, &mut Stream::new(&gpu));
    for len in [1, 30, 127, 1500] {
        let [column, line] =
            [1.0, 2.0].map(|rate| (0..len).map(|index| (rate * (index * index + 1) as f64).sin()).collect::<Vec<_>>());
        let matrix =
            Toeplitz::new(stream, &Embedding::toeplitz(len, |lag| column[lag.unsigned_abs()]), number).unwrap();
        let (source, target) = (stream.table_of(number, &line).unwrap(), stream.buffer(8 * len).unwrap());
        let product = matrix.prepare(stream, Batch { slabs: 1, len, inner: 1 }, [&source, &target], false).unwrap();
        stream.run(&product).unwrap();
        let found = number.decoded(&stream.download(&target, 2 * len).unwrap());
        let expected: Vec<f64> =
            (0..len).map(|row| (0..len).map(|at| column[row.abs_diff(at)] * line[at]).sum()).collect();
        let error = crate::simd::distance(&found, 1.0, &expected, 1.0) / crate::simd::max_norm(&expected);
        assert!(error <= 1e-13, "{error:e} at length {len}");
    }
}

#[test]
fn every_chain_of_the_self_test_tells_f32_from_double_single() {
    let Some(gpu) = gpu() else { return };
    let errors = arithmetic::chain_errors(&gpu, Number::Single).unwrap();
    assert!(errors.iter().all(|&error| error > arithmetic::LARGEST_ERROR), "{errors:?}");
    let errors = arithmetic::chain_errors(&gpu, Number::DoubleSingle).unwrap();
    assert!(errors.iter().all(|&error| error <= arithmetic::LARGEST_ERROR), "{errors:?}");
}

/// A compiler may delete two guards only if they cancel whatever `zero` is. So here it is not zero.
#[test]
fn two_guards_in_a_row_do_not_cancel() {
    let Some(gpu) = gpu() else { return };
    let source = "
        struct Params { zero: u32 }
        @group(0) @binding(0) var<uniform> params: Params;
        @group(0) @binding(1) var<storage, read_write> values: array<Real>;
        @compute @workgroup_size(1)
        fn main() {
            values[0] = opaque(opaque(values[0]));
            values[1] = -opaque(-opaque(values[1]));
        }";
    let shader = Shader::new("guards", source).number(Number::DoubleSingle);
    let mut stream = Stream::new(&gpu);
    let values = stream.table(&[1.5f32; 4]).unwrap();
    let guards = stream.prepare(&shader, 1u32, &[Bind::Update(&values)], 1).unwrap();
    stream.run([&guards]).unwrap();
    assert!(!stream.download(&values, 4).unwrap().contains(&1.5));
}

#[test]
fn fxc_gets_a_warning_and_looped_stages_that_give_the_same_answer() {
    let Some(plain) = gpu() else { return };
    let info = AdapterInfo { uses_fxc: true, ..plain.info().clone() };
    let with_fxc = Gpu::new(plain.0.device.clone(), plain.lock_queue().clone(), info);
    let problem =
        crate::ProblemFile::example("riesz").unwrap().builder().unwrap().cells(&[6, 64]).steps(2).build().unwrap();
    let options = crate::Options { device: crate::Device::Gpu(with_fxc), verify: true, ..Default::default() };
    let report = crate::Solver::new(&problem, &options).unwrap().solve_into(&mut ()).unwrap();
    assert!(report.warnings[0].contains("dxcompiler.dll"), "{:?}", report.warnings);

    let calls = |is_for_fxc| {
        let (workgroup, number) = (Workgroup { bytes: 32 << 10, threads: 1024 }, Number::DoubleSingle);
        let plan = FftPlan {
            job: Job::Product,
            len: 6,
            inner: 1,
            sideways: Default::default(),
            number,
            workgroup,
            is_for_fxc,
        };
        plan.shader(&plan.kernels()[0]).source.matches("(group, thread + ").count()
    };
    assert!(calls(true) == 3 && calls(false) > 3);
}
