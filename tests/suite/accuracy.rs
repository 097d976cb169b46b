//! Steps that are chosen for an accuracy, against closed forms and the balance of heat.

use std::f64::consts::PI;

use parasine::{Device, ErrorKind, Preconditioner, Problem, ProblemFile, Reading, Readings, Solution, WindowSize};

use crate::support::{assert_mentions, on_both, options, peak, solve, solve_by, try_solve};

const CELLS: usize = 32;

/// The keys go on from the table of time.
fn rod(keys: &str) -> Problem {
    let text = format!("[grid]; domain = [[0, 1]]; cells = {CELLS}; [time]; {keys}");
    ProblemFile::from_text(&text.replace("; ", "\n")).builder().unwrap().build().unwrap()
}

fn fault(name: &str) -> Problem {
    let path = format!("{}/tests/faults/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    ProblemFile::read(path).unwrap().builder().unwrap().accuracy(1e-3).build().unwrap()
}

fn with_history(problem: &Problem, device: &Device) -> Solution {
    solve(problem, device, |options| options.readings = Readings::EveryStep)
}

/// What has entered through one face, or through all.
fn entered(history: &[Reading], flow: impl Fn(&[f64]) -> f64) -> f64 {
    history.windows(2).map(|rows| (rows[1].time - rows[0].time) * flow(&rows[1].flows)).sum()
}

/// The rod at 1 between ends at 0, from the sine modes of its grid. `left` is what a mode of some rate has kept.
fn quenched(node: usize, left: impl Fn(f64) -> f64) -> f64 {
    let cells = CELLS as f64;
    let of_mode = |mode: usize| {
        let angle = PI * mode as f64 / (2.0 * cells);
        2.0 / (cells * angle.tan()) * (2.0 * angle * node as f64).sin() * left((2.0 * cells * angle.sin()).powi(2))
    };
    (1..CELLS).step_by(2).map(of_mode).sum()
}

fn error_of_quench(solution: &Solution, left: impl Fn(f64, f64) -> f64) -> f64 {
    let frames = solution.times().iter().zip(solution.values().chunks(CELLS + 1)).skip(1);
    peak(frames.map(|(&t, frame)| peak((0..=CELLS).map(|node| frame[node] - quenched(node, |rate| left(rate, t))))))
}

const QUENCH: &str = "end = 10; times = { first = 1e-6, count = 30 }; [equation]; diffusivity = 1; initial = 1";

#[test]
fn a_quench_is_right_in_every_decade_and_not_needlessly_so() {
    let windows = [WindowSize::Auto, WindowSize::Steps(1), WindowSize::All];
    for (accuracy, window) in [1e-2, 1e-4, 1e-7].into_iter().zip(windows) {
        for preconditioner in [Preconditioner::Sine, Preconditioner::Multigrid] {
            let problem = rod(&format!("accuracy = {accuracy}; {QUENCH}"));
            let solution = solve_by(preconditioner, &problem, &Device::Cpu, |options| options.window = window);
            let error = error_of_quench(&solution, |rate, t| (-rate * t).exp());
            assert!(error < accuracy && error > accuracy / 100.0, "{error:e} for {accuracy:e}");
            let estimate = solution.report().time_error.unwrap();
            assert!(estimate > error / 2.0 && estimate < 10.0 * error, "{estimate:e} for {error:e}");
        }
    }
}

/// exp(x²) erfc(x), which is the Mittag-Leffler function of order one half at −x.
fn scaled_erfc(x: f64) -> f64 {
    if x < 5.0 {
        (x * x).exp() * libm::erfc(x)
    } else {
        (1..40).rev().fold(x, |tail, n| x + f64::from(n) / 2.0 / tail).recip() / PI.sqrt()
    }
}

#[test]
fn a_caputo_derivative_gets_graded_steps() {
    let solution = solve(&rod(&format!("accuracy = 1e-5; order = 0.5; {QUENCH}")), &Device::Cpu, |_| ());
    assert!(error_of_quench(&solution, |rate, t| scaled_erfc(rate * t.sqrt())) < 1e-5);
    assert!(solution.report().steps_taken < 1024);
}

#[test]
fn a_train_of_pulses_delivers_its_energy() {
    let faces = "[boundary]; x_min = { flux = '50 * (mod(t, 0.02) < 0.002)' }; x_max = { flux = 0 }";
    let solution = with_history(&rod(&format!("end = 0.5; [equation]; diffusivity = 1; {faces}")), &Device::Cpu);
    let history = solution.history();
    for energy in [entered(history, |flows| flows[0]), history[history.len() - 1].content] {
        assert!((energy / (25.0 * 50.0 * 0.002) - 1.0).abs() < 1e-6, "{energy}");
    }
}

#[test]
fn errors_of_one_sign_do_not_pile_up_over_many_half_waves() {
    let faces = "[boundary]; x_min = { flux = 'max(sin(2*pi*t), 0)' }; x_max = { flux = 0 }";
    let problem = rod(&format!("end = 200; accuracy = 1e-2; [equation]; diffusivity = 1; {faces}"));
    let history = with_history(&problem, &Device::Cpu).history().to_vec();
    assert!((history[history.len() - 1].content / (200.0 / PI) - 1.0).abs() < 1e-2);
}

fn heat_is_conserved_across_a_latent_peak(device: &Device) {
    let material = "[[material]]; conductivity = 1; capacity = '1 + 30 * (abs(u - 0.5) < 0.05)'";
    let faces = "[boundary]; x_min = { value = '1 + (t > 0.03)' }; x_max = { transfer = 2, ambient = 0 }";
    let problem = rod(&format!("end = 0.3; accuracy = 3e-2; {material}; {faces}")).to_builder().cells(&[8]);
    let solution = with_history(&problem.build().unwrap(), device);
    let history = solution.history();
    let gained = history[history.len() - 1].content - history[0].content;
    assert!(solution.last_frame()[2] > 0.55, "two nodes have melted");
    assert!((entered(history, |flows| flows.iter().sum()) / gained - 1.0).abs() < 1e-5);
}

#[test]
fn a_stop_on_a_flow_is_right_to_the_accuracy() {
    let problem =
        rod("end = 50; accuracy = 1e-5; stop = 'flow_x_min >= -0.5'; [equation]; diffusivity = 1; initial = 1");
    let report = solve(&problem, &Device::Cpu, |_| ()).report().clone();
    let flow = -(CELLS as f64) * quenched(1, |rate| (-rate * report.end_time).exp());
    // The flow falls at a rate of π², so that this is about its error in time.
    assert!(report.stopped && (flow / -0.5 - 1.0).abs() / (PI * PI) < 1e-5, "{flow} at {}", report.end_time);
}

#[test]
fn a_probe_that_jumps_past_its_threshold_stops_the_run_at_the_jump() {
    let keys = "end = 1; stop = 'near >= 2'; [probes]; near = [0.01]; [equation]; diffusivity = 1";
    let problem = rod(&format!("{keys}; [boundary.x_min]; value = '10 * (t > 0.123)'"));
    let solution = solve(&problem, &Device::Cpu, |_| ());
    assert!((solution.report().end_time - 0.123).abs() < f64::EPSILON);
    assert_eq!(solution.last_frame()[..2], [10.0, 0.0]);
}

#[test]
fn a_stop_does_not_depend_on_how_generous_the_end_is() {
    // The face of a thick body rises as 2 √(t / π), and the grid's own error is the same in all.
    let faces = "[probes]; face = [0]; [equation]; diffusivity = 1; initial = 20; [boundary]; x_min = { flux = 1 }; rest = { flux = 0 }";
    for order in [1.0, 0.7] {
        let [near, far] = [0.1, 1e9].map(|end| {
            let problem = rod(&format!("end = {end}; order = {order}; stop = 'face > 20.2'; {faces}"));
            solve(&problem, &Device::Cpu, |_| ()).report().clone()
        });
        assert!(far.stopped && far.warnings.is_empty() && (far.end_time / near.end_time - 1.0).abs() < 3e-3, "{far:?}");
        assert!(order < 1.0 || (far.end_time / (0.01 * PI) - 1.0).abs() < 0.01);
    }
}

#[test]
fn a_reaction_in_a_band_of_u_is_not_stepped_over() {
    // u rises at a rate of 1, but crosses the band from 300 to 310 in half a unit of time.
    let problem =
        rod("end = 500; [equation]; diffusivity = 1; source = '1 + 19 * (300 < u < 310)'; [boundary.rest]; flux = 0");
    assert!((solve(&problem, &Device::Cpu, |_| ()).last_frame()[0] - 509.5).abs() < 0.5);
}

#[test]
fn a_sharp_front_that_enters_a_body_at_rest_is_no_blow_up() {
    let problem = rod(
        "end = 3; accuracy = 1e-2; [equation]; diffusivity = 1; source = 'x < t - 1.01'; [boundary.rest]; flux = 0",
    );
    let solution = with_history(&problem, &Device::Cpu);
    assert!((solution.history().last().unwrap().content - 1.49).abs() < 0.0149);
}

#[test]
fn a_thermostat_that_chatters_is_told_to_smooth_its_jump() {
    let problem = rod("end = 9; [equation]; diffusivity = 1; [boundary.x_min]; flux = '2 * (u < 1)'");
    assert_mentions(try_solve(&problem, &options(&Device::Cpu, |_| ())).unwrap_err(), &["smooth their jumps in u"]);
}

fn a_blow_up_ends_the_run_at_its_time(device: &Device) {
    // u = 1 / (1 − t), and u = −ln(1 − t).
    for keys in ["initial = 1; source = 'u^2'", "source = 'exp(u)'"] {
        let problem =
            rod(&format!("end = 2; accuracy = 1e-2; [equation]; diffusivity = 1; {keys}; [boundary.rest]; flux = 0"));
        let error = try_solve(&problem, &options(device, |_| ())).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotConverged);
        assert_mentions(&error, &["blows up at about t = "]);
        assert!((error.report().unwrap().end_time - 1.0).abs() < 1e-2, "{error}");
        if !matches!(device, Device::Cpu) {
            break;
        }
    }
}

#[test]
fn a_pole_in_the_data_is_not_stepped_over() {
    let problem = rod("end = 2; [equation]; diffusivity = 1; source = '1 / (t - 0.7)^2'");
    let error = try_solve(&problem, &options(&Device::Cpu, |_| ())).unwrap_err();
    assert_mentions(error, &["t = 0.7"]);
}

#[test]
fn a_collapsing_film_of_steam_gives_its_value_and_a_warning() {
    let report = solve(&fault("nonlinear/boiling"), &Device::Cpu, |_| ()).report().clone();
    assert!((report.probes["centre"] - 100.139).abs() < 0.02, "{report:?}");
    assert_mentions(report.warnings.concat(), &["error in time is estimated", "near t = 37"]);
}

#[test]
fn an_insulated_conductor_keeps_its_heat_through_very_long_steps() {
    let keys =
        "end = 1e9; [equation]; diffusivity = '1 + x'; initial = 'x'; source = '2e-9 * x'; [boundary.rest]; flux = 0";
    for preconditioner in [Preconditioner::Sine, Preconditioner::Multigrid] {
        let solution = solve_by(preconditioner, &rod(keys), &Device::Cpu, |_| ());
        assert!(peak(solution.last_frame().iter().map(|u| u - 1.5)) < 1e-3, "{:?}", solution.report());
        assert!(solution.report().steps_taken < 1000, "{:?}", solution.report());
    }
}

on_both!(heat_is_conserved_across_a_latent_peak, a_blow_up_ends_the_run_at_its_time);
