//! Chosen steps on the GPU, against closed forms and the CPU. The closed forms have no error in space.

use parasine::{
    Device, Options, Precision, Preconditioner, Problem, ProblemFile, Report, Solver, TimeSolve, WindowSize,
};

use crate::device::LastFrame;
use crate::support::{difference, example, gpu, options, peak, solve};

/// The finest that single precision allows.
const ACCURACY: f64 = 1e-3;

const LINEAR: &str = "[define]; g = 'sin(5*t) + exp(-30*t)'; [equation]; diffusivity = '1 + x'; initial = 'x*(1 - x)'; \
                      source = 'x*(1 - x)*(5*cos(5*t) - 30*exp(-30*t)) + (1 + 4*x)*g'; exact = 'x*(1 - x)*g'";
const LATENT: &str = "[define]; v = 'sin(2*t) + x*(1 - x)'; [equation]; initial = 'x*(1 - x)'; boundary = 'sin(2*t)'; \
                      source = '(1 + 5*exp(-25*(v - 0.6)^2))*2*cos(2*t) + 2'; exact = 'v'; \
                      [[material]]; conductivity = 1; capacity = '1 + 5*exp(-25*(u - 0.6)^2)'";
const CAPUTO: &str = "order = 0.5; [equation]; diffusivity = '1 + x'; exact = 'x*(1 - x)*(t + t^2)'; \
                      source = 'x*(1 - x)*(2*t^0.5 + 8/3*t^1.5)/sqrt(pi) + (1 + 4*x)*(t + t^2)'";

/// With a varying capacity, a CPU takes longer windows only while the step is steady.
const WINDOW_FOR_HEAT: WindowSize = WindowSize::Steps(2);

fn read(text: &str) -> Problem {
    ProblemFile::from_text(&text.replace("; ", "\n")).builder().unwrap().accuracy(ACCURACY).build().unwrap()
}

/// With a frame that is no whole number of vec4s. The text goes on from the table of time.
fn rod(text: &str) -> Problem {
    read(&format!("[grid]; domain = [[0, 1]]; cells = 15; [time]; end = 1; steps = 10; {text}"))
}

/// Returns the GPU's report.
fn check(problem: &Problem, adjust: impl Fn(&mut Options)) -> Option<Report> {
    let device = gpu()?;
    let adjust = |options: &mut Options| {
        adjust(options);
        // Both backends then take the same windows, and their solvers' own errors sway no choice of a step.
        let is_multigrid = options.preconditioner == Preconditioner::Multigrid;
        if options.window == WindowSize::Auto {
            options.window = WindowSize::Steps(if is_multigrid { 32 } else { 4 });
        }
        if options.precision != Precision::Single {
            options.tolerance = Some(1e-11);
        }
    };
    let [found, expected] = [device, Device::Cpu].map(|device| solve(problem, &device, adjust));
    let (report, on_cpu) = (found.report(), expected.report());
    assert_eq!(report.gpu.unwrap().residual_on == "host", options(&Device::Cpu, adjust).host_residual);
    assert!(difference(found.values(), expected.values()) < ACCURACY);
    let range = peak(found.values().iter().copied());
    assert!(report.max_error.is_none_or(|error| error < ACCURACY * range), "{report:?}");
    // Wrong errors or blocks would still give the right frames, but with other estimates or more work.
    let ratios = [
        report.time_error.unwrap() / on_cpu.time_error.unwrap(),
        report.steps_taken as f64 / on_cpu.steps_taken as f64,
        report.total_iterations as f64 / on_cpu.total_iterations as f64,
    ];
    assert!(ratios.iter().all(|ratio| (0.8..1.25).contains(ratio)), "{ratios:?}");
    Some(report.clone())
}

fn check_both_preconditioners(text: &str) {
    for preconditioner in [Preconditioner::Sine, Preconditioner::Multigrid] {
        check(&rod(text), |options| options.preconditioner = preconditioner);
    }
}

#[test]
fn a_linear_problem() {
    check_both_preconditioners(LINEAR);
}

#[test]
fn latent_heat() {
    for preconditioner in [Preconditioner::Sine, Preconditioner::Multigrid] {
        check(&rod(LATENT), |options| {
            options.preconditioner = preconditioner;
            options.window = WINDOW_FOR_HEAT;
        });
    }
}

#[test]
fn a_caputo_derivative() {
    check_both_preconditioners(CAPUTO);
}

#[test]
fn the_riesz_operator_with_a_moving_source() {
    let text = "[equation]; riesz = { alpha = [1.5], coefficient = 1 }; source = 'exp(-20*(x - t)^2)'";
    check(&rod(text), |_| ());
}

#[test]
fn residuals_on_the_host() {
    for text in [LATENT, CAPUTO] {
        check(&rod(text), |options| {
            options.host_residual = true;
            options.window = WINDOW_FOR_HEAT;
        });
    }
}

#[test]
fn blocks_by_fft() {
    check(&rod(LINEAR), |options| options.time_solve = TimeSolve::Fft);
}

#[test]
fn single_precision() {
    check(&rod(LINEAR), |options| options.precision = Precision::Single);
}

#[test]
fn the_past_outlasts_a_change_to_multigrid() {
    // The transform turns slow only once the steps have grown.
    let text = "[grid]; domain = [[0, 1], [0, 1]]; cells = 24; [time]; end = 1; [equation]; diffusivity = 1; \
                initial = 'x*(1 - x)*y*(1 - y)'; decay = '1e7 * (sin(20*x) * sin(20*y) > 0.5)'";
    assert!(check(&read(text), |_| ()).is_none_or(|report| report.preconditioner == "multigrid"));
}

#[test]
fn only_the_frames_that_are_wanted_cross_the_bus() {
    /// Status records, extremes and norms come down.
    const BYTES_FOR_A_WINDOW: u64 = 2048;
    const FRAME_BYTES: u64 = 8 * 64 * 64;
    /// Those between which the last one may be interpolated.
    const FRAMES: u64 = 6;
    let Some(device) = gpu() else { return };
    let problem = example("heat-2", 64, 10).accuracy(1e-5).build().unwrap();
    let in_windows = options(&device, |options| options.method = parasine::Method::Windows);
    let report = Solver::new(&problem, &in_windows).unwrap().solve_into(&mut LastFrame(10)).unwrap();
    let (counters, windows) = (report.gpu.unwrap(), (report.windows + report.windows_rejected) as u64);
    assert!(report.steps_taken as u64 > 2 * FRAMES);
    assert!(counters.bytes_downloaded < FRAMES * FRAME_BYTES + windows * BYTES_FOR_A_WINDOW, "{counters:?}");
    assert!(counters.peak_bytes < report.planned_bytes);
}
