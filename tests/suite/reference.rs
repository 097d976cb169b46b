//! Whole solves against the direct solver in `tests/python/reference.py`, whose results are in `tests/reference`.

use parasine::{Basis, Device, Options, Precision, Preconditioner, Problem, ProblemFile, TimeSolve, WindowSize};

use crate::support::{difference, fixture, gpu, on_both, options, read_npy, try_solve};

pub fn all_cases() -> Vec<String> {
    let names = fixture("").read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let cases: Vec<String> = names.filter_map(|name| name.strip_suffix(".toml").map(str::to_owned)).collect();
    assert!(!cases.is_empty());
    cases
}

pub fn problem_of(name: &str) -> Problem {
    ProblemFile::read(fixture(&format!("{name}.toml"))).unwrap().builder().unwrap().build().unwrap()
}

/// Of all frames of a case, against the few that are kept.
pub fn error_of(name: &str, values: &[f64], steps: usize) -> f64 {
    let frames: Vec<&[f64]> = values.chunks(values.len() / (steps + 1)).collect();
    let kept: Vec<&[f64]> = (0..steps).step_by(steps.div_ceil(16)).chain([steps]).map(|step| frames[step]).collect();
    difference(&kept.concat(), &read_npy(&fixture(&format!("{name}.npy"))).1)
}

fn check(cases: &[impl AsRef<str>], options: &Options, tolerance: f64) {
    for name in cases.iter().map(AsRef::as_ref) {
        let problem = problem_of(name);
        let solution = try_solve(&problem, options).unwrap_or_else(|error| panic!("{name}: {error}"));
        let error = error_of(name, solution.values(), problem.steps());
        println!("{name}: {error:.1e}");
        assert!(error <= tolerance, "{name} errs by {error:e}");
    }
}

fn check_window(device: &Device, window: WindowSize) {
    check(&all_cases(), &options(device, |options| options.window = window), 1e-6);
}

fn one_step_at_a_time(device: &Device) {
    check_window(device, WindowSize::Steps(1));
}

fn windows_of_seven(device: &Device) {
    check_window(device, WindowSize::Steps(7));
}

fn all_at_once(device: &Device) {
    check_window(device, WindowSize::All);
}

fn fft_blocks(device: &Device) {
    check(&all_cases(), &options(device, |options| options.time_solve = TimeSolve::Fft), 1e-6);
}

fn half_precision_basis(device: &Device) {
    check(&all_cases(), &options(device, |options| options.basis = Basis::F16), 1e-6);
}

const A_FEW: [&str; 5] = ["diffusion-2d", "diffusion-3d", "smoothing", "riesz-fourth-order", "caputo-0.95"];

fn single_precision(device: &Device) {
    check(&A_FEW, &options(device, |options| options.precision = Precision::Single), 1e-3);
}

fn short_restart(device: &Device) {
    check(&A_FEW, &options(device, |options| options.restart = 2), 1e-6);
}

fn no_preconditioner(device: &Device) {
    check(&A_FEW, &options(device, |options| options.preconditioner = Preconditioner::None), 1e-6);
}

on_both!(one_step_at_a_time, windows_of_seven, all_at_once, fft_blocks, half_precision_basis);
on_both!(single_precision, short_restart, no_preconditioner);

#[test]
fn double_precision_reaches_a_tight_tolerance() {
    let tight = |options: &mut Options| (options.precision, options.tolerance) = (Precision::Double, Some(1e-12));
    check(&all_cases(), &options(&Device::Cpu, tight), 1e-10);
}

#[test]
fn residual_on_the_host_of_a_gpu() {
    let Some(device) = gpu() else { return };
    let on_host = |options: &mut Options| (options.host_residual, options.window) = (true, WindowSize::Steps(7));
    check(&A_FEW, &options(&device, on_host), 1e-6);
}
