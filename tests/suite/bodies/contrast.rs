//! Multigrid's iterations, its memory, and the choice between it and the transform.

use parasine::Preconditioner::{Multigrid, Sine};
use parasine::{Device, ErrorKind, Problem, ProblemFile, WindowSize};

use super::read;
use crate::support::{assert_mentions, difference, on_both, options, solve, solve_by, try_solve};

const PATTERN: &str = "sin(41*x + 17*y) + sin(23*x - 53*y + 1) + sin(67*x + 29*y + 2) + sin(11*x + 71*y + 3)";

/// Two interwoven phases under a sudden gradient.
fn rock(contrast: f64, cells: usize, time: &str) -> Problem {
    let text = format!(
        "[grid]; domain = [[0, 1], [0, 1]]; cells = {cells}; [time]; {time}; \
         [equation]; diffusivity = 'if({PATTERN} > 0, 1, 1 / {contrast:e})'; boundary = '1 - x'"
    );
    read(&text).unwrap()
}

/// Of one window of all steps, from zero.
fn iterations(problem: &Problem, device: &Device) -> usize {
    solve_by(Multigrid, problem, device, |options| options.window = WindowSize::All).report().iterations
}

fn no_contrast_takes_more_than_thirty_iterations(device: &Device) {
    let times = [
        "steady = true",
        "end = 0.2; steps = 16",
        "end = 20; steps = 9; theta = 1",
        "end = 1; steps = 20; order = 0.6",
    ];
    let contrasts: &[f64] = if matches!(device, Device::Cpu) { &[1.0, 1e2, 1e4, 1e6] } else { &[1e6] };
    for time in times {
        let counts: Vec<usize> =
            contrasts.iter().map(|&contrast| iterations(&rock(contrast, 64, time), device)).collect();
        assert!(counts.iter().all(|&count| count <= 30), "{time}: {counts:?}");
    }
}

fn thin_cells_and_anisotropy_take_no_more(device: &Device) {
    let bodies = [
        "domain = [[0, 1], [0, 1e-3]]; cells = 48; [[material]]; conductivity = 1",
        "domain = [[0, 1], [0, 1]]; cells = 48; stretch = ['s^4', 's^3']; [[material]]; conductivity = 1",
        "domain = [[0, 1], [0, 1]]; cells = 48; [[material]]; conductivity = ['10^(6*y - 3)', 1]",
        "domain = [[0, 1]]; cells = 30000; stretch = 's^2'; coordinates = 'spherical'; [[material]]; conductivity = 1",
    ];
    for body in bodies {
        let text = format!("[time]; end = 1; steps = 8; theta = 1; [equation]; source = '1 + x'; [grid]; {body}");
        let solution = solve_by(Multigrid, &read(&text).unwrap(), device, |options| options.verify = true);
        assert!(solution.report().iterations <= 30, "{body}: {:?}", solution.report());
    }
}

on_both!(no_contrast_takes_more_than_thirty_iterations, thin_cells_and_anisotropy_take_no_more);

#[test]
fn ten_times_the_cells_or_the_steps_take_at_most_a_third_more() {
    for contrast in [1e2, 1e6] {
        let [first, finer, longer] = [(96, 8), (304, 8), (96, 80)].map(|(cells, steps)| {
            iterations(&rock(contrast, cells, &format!("end = 0.2; steps = {steps}; theta = 1")), &Device::Cpu)
        });
        assert!(3 * finer.max(longer) <= 4 * first, "{contrast:e}: {first}, {finer} and {longer}");
    }
}

#[test]
fn the_default_follows_the_contrast_and_omega_means_sine() {
    let chosen = |problem: &Problem, omega| {
        solve(problem, &Device::Cpu, |options| options.omega = omega).report().preconditioner
    };
    let time = "end = 0.2; steps = 16; theta = 1";
    assert_eq!(chosen(&rock(1.5, 48, time), None), "sine");
    assert_eq!(chosen(&rock(200.0, 48, time), None), "multigrid");
    assert_eq!(chosen(&rock(200.0, 48, time), Some(0.07)), "sine");
}

#[test]
fn a_slow_transform_gives_way_to_multigrid() {
    // The conductivity is uniform, so only the iterations tell that the transform is slow.
    let text = "[grid]; domain = [[0, 1], [0, 1]]; cells = 48; [time]; end = 1; steps = 8; theta = 1; \
                [equation]; diffusivity = 1; source = 't > 0.5'; decay = '1e7 * (sin(20*x) * sin(20*y) > 0.5)'";
    let problem = read(text).unwrap();
    let in_windows = |options: &mut parasine::Options| options.window = WindowSize::Steps(2);
    let (changed, kept) =
        (solve(&problem, &Device::Cpu, in_windows), solve_by(Sine, &problem, &Device::Cpu, in_windows));
    assert!(changed.report().preconditioner == "multigrid" && changed.report().iterations <= 30);
    assert!(kept.report().iterations > 60 && changed.times() == kept.times());
    assert!(difference(changed.values(), kept.values()) < 1e-6);
}

#[test]
fn the_plan_counts_the_levels_and_keeps_to_the_cap() {
    let problem = rock(1e4, 200, "steady = true");
    let capped = |memory| {
        options(&Device::Cpu, |options| {
            (options.preconditioner, options.restart) = (Multigrid, 4);
            options.memory = memory;
        })
    };
    let planned = try_solve(&problem, &capped(None)).unwrap().report().planned_bytes;
    // On the same grid, the coarse levels of a mild body are smaller.
    let of_mild = try_solve(&rock(2.0, 200, "steady = true"), &capped(None)).unwrap().report().planned_bytes;
    assert!(planned > of_mild + 8 * 200 * 200);
    assert_eq!(try_solve(&problem, &capped(Some(planned + 1))).unwrap().report().planned_bytes, planned);
    for cap in [planned - 1, planned * 3 / 4, planned / 4] {
        let error = try_solve(&problem, &capped(Some(cap))).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Memory);
        assert_mentions(error, &["--memory"]);
    }
}

#[test]
fn the_default_keeps_the_transform_where_the_levels_would_not_fit() {
    let problem = rock(1e3, 100, "steady = true");
    let least = solve_by(Multigrid, &problem, &Device::Cpu, |options| options.restart = 4).report().planned_bytes;
    let capped = solve(&problem, &Device::Cpu, |options| options.memory = Some(least - 1));
    assert!(capped.report().preconditioner == "sine" && capped.report().planned_bytes < least);
    assert_mentions(capped.report().warnings.concat(), &["enough memory for multigrid"]);
}

#[test]
fn multigrid_refuses_what_belongs_to_the_transform() {
    let riesz = ProblemFile::example("riesz").unwrap().builder().unwrap().build().unwrap();
    let asking = |omega| options(&Device::Cpu, |options| (options.preconditioner, options.omega) = (Multigrid, omega));
    assert_mentions(try_solve(&riesz, &asking(None)).unwrap_err(), &["`riesz`", "--preconditioner sine"]);
    assert_mentions(try_solve(&rock(2.0, 8, "steady = true"), &asking(Some(1.0))).unwrap_err(), &["--omega"]);
}
