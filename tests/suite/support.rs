//! What the tests share.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use parasine::{Device, Gpu, Options, Preconditioner, Problem, ProblemBuilder, ProblemFile, Solution, Solver, wgpu};

#[path = "../../src/testing.rs"]
mod testing;
pub use testing::{seeded, skip};

/// Opens a device with no optional feature. Without an adapter, the calling test says that it was skipped.
pub fn open_device(limits: wgpu::Limits) -> Option<(wgpu::Device, wgpu::Queue)> {
    static INSTANCE: LazyLock<wgpu::Instance> = LazyLock::new(|| {
        let descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
        wgpu::Instance::new(wgpu::InstanceDescriptor { flags: wgpu::InstanceFlags::empty(), ..descriptor }.with_env())
    });
    let adapter = pollster::block_on(INSTANCE.request_adapter(&Default::default())).ok().or_else(skip)?;
    let descriptor = wgpu::DeviceDescriptor { required_limits: limits, ..Default::default() };
    Some(pollster::block_on(adapter.request_device(&descriptor)).unwrap())
}

/// One GPU for all tests, at wgpu's default limits.
pub fn gpu() -> Option<Device> {
    static GPU: LazyLock<Option<Gpu>> =
        LazyLock::new(|| open_device(wgpu::Limits::default()).map(|(device, queue)| Gpu::from_wgpu(device, queue)));
    GPU.clone().map(Device::Gpu).or_else(skip)
}

/// Makes a `cpu` and a `gpu` test of each function that takes a device.
macro_rules! on_both {
    ($($name:ident),+ $(,)?) => {$(
        mod $name {
            #[test]
            fn cpu() {
                super::$name(&parasine::Device::Cpu);
            }

            #[test]
            fn gpu() {
                crate::support::gpu().iter().for_each(super::$name);
            }
        }
    )+};
}
pub(crate) use on_both;

pub fn options(device: &Device, adjust: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.device = device.clone();
    adjust(&mut options);
    options
}

pub fn try_solve(problem: &Problem, options: &Options) -> parasine::Result<Solution> {
    Solver::new(problem, options)?.solve()
}

pub fn solve(problem: &Problem, device: &Device, adjust: impl FnOnce(&mut Options)) -> Solution {
    try_solve(problem, &options(device, adjust)).unwrap()
}

pub fn solve_by(
    preconditioner: Preconditioner,
    problem: &Problem,
    device: &Device,
    adjust: impl FnOnce(&mut Options),
) -> Solution {
    solve(problem, device, |options| {
        options.preconditioner = preconditioner;
        adjust(options);
    })
}

pub fn example(name: &str, cells: usize, steps: usize) -> ProblemBuilder {
    ProblemFile::example(name).unwrap().builder().unwrap().cells(&[cells]).steps(steps)
}

/// The text of an example with these keys, such as `theta = 1`, in place of its accuracy. `steps` then means equal steps.
pub fn without_accuracy(name: &str, keys: &str) -> String {
    let file = ProblemFile::example(name).unwrap();
    let lines = file.text().lines().map(|line| if line.starts_with("accuracy") { keys } else { line });
    lines.collect::<Vec<_>>().join("\n")
}

pub fn formula(text: &str) -> parasine::Field {
    parasine::Field::formula(text).unwrap()
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/reference").join(name)
}

pub fn read_npy(path: &Path) -> (Vec<u64>, Vec<f64>) {
    let file = npyz::NpyFile::new(std::io::BufReader::new(std::fs::File::open(path).unwrap())).unwrap();
    (file.shape().into(), file.into_vec().unwrap())
}

/// The largest magnitude, or NaN if there is one.
pub fn peak(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap()
}

/// The largest difference, relative to the largest expected value.
pub fn difference(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    peak(found.iter().zip(expected).map(|(a, b)| a - b)) / peak(expected.iter().copied())
}

/// Seeded values in [−1, 1) that f32 holds exactly.
pub fn random(seed: usize, len: usize) -> Vec<f64> {
    let next = |state: &u64| Some(state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407));
    let states = std::iter::successors(Some(seed as u64), next).skip(3).take(len);
    states.map(|state| (state >> 40) as f64 / f64::from(1 << 23) - 1.0).collect()
}

/// Seeded choices, by SplitMix64.
pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(seed.wrapping_mul(0x2545_f491_4f6c_dd1d))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        low + (high - low) * (mixed >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Each decade is as likely as any other.
    pub fn spread(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.between(0.0, choices.len() as f64) as usize]
    }
}

/// Judges each seed below `cases`.
pub fn on_two_threads<T: Send>(cases: u64, judge: impl Fn(u64) -> T + Sync) -> Vec<T> {
    let half = |first: u64| (first..cases).step_by(2).map(&judge).collect::<Vec<_>>();
    std::thread::scope(|scope| {
        let odd = scope.spawn(|| half(1));
        half(0).into_iter().chain(odd.join().unwrap()).collect()
    })
}

/// The position of each entry of an array, in C order.
pub fn positions(shape: &[usize]) -> impl Iterator<Item = Vec<usize>> {
    let position = move |index: usize| {
        (0..shape.len()).map(|axis| index / shape[axis + 1..].iter().product::<usize>() % shape[axis]).collect()
    };
    (0..shape.iter().product()).map(position)
}

#[track_caller]
pub fn assert_mentions(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is missing from:\n{text}"));
}
