//! Problems on which a plausible solver goes wrong: fine laminates, large offsets, long cycles and ringing.

use std::path::Path;

use parasine::Preconditioner::Sine;
use parasine::{Device, ErrorKind, Precision, Problem, ProblemBuilder, ProblemFile, Solution, WindowSize};

use crate::direct::{Network, Scheme};
use crate::support::{
    assert_mentions, difference, example, formula, on_both, options, peak, solve, solve_by, try_solve,
};

fn fault(name: &str, settings: &[(&str, &str)]) -> ProblemBuilder {
    let file = ProblemFile::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/faults/{name}.toml")));
    settings.iter().fold(file.unwrap(), |file, (name, value)| file.set(name, value)).builder().unwrap()
}

/// One implicit step from zero with a source of 1, on [0, 1].
fn heated_rod(cells: usize, dt: f64, diffusivity: fn(f64) -> f64) -> Vec<f64> {
    let link = |cell: usize| (cell, cell + 1, diffusivity((cell as f64 + 0.5) / cells as f64) * (cells * cells) as f64);
    let network = Network {
        mass: vec![1.0; cells + 1],
        loss: vec![0.0; cells + 1],
        links: (0..cells).map(link).collect(),
        is_held: (0..=cells).map(|node| node % cells == 0).collect(),
    };
    let scheme = Scheme { dt, steps: 1, theta: 1.0, smoothing_steps: 0, order: 1.0 };
    network.solve(scheme, &network.loss, |_, _| 1.0, |_, _| 0.0).remove(1)
}

fn a_fine_laminate_is_right_in_few_iterations(device: &Device) {
    use std::f64::consts::PI;
    let precisions: &[_] =
        if matches!(device, Device::Cpu) { &[Precision::Mixed, Precision::Double] } else { &[Precision::Mixed] };
    for &precision in precisions {
        let iterations = [32_768, 65_536, 131_072].map(|cells| {
            let problem = fault("laminate", &[]).cells(&[cells]).build().unwrap();
            let solution = solve_by(Sine, &problem, device, |options| options.precision = precision);
            let expected = heated_rod(cells, 100.0, |x| 2.0 + (16000.0 * PI * x).sin());
            assert!(difference(solution.last_frame(), &expected) < 1e-6);
            solution.report().iterations
        });
        assert!(iterations.iter().all(|&count| count <= 25), "{iterations:?}");
    }
    let faint = fault("laminate", &[("a", "1 + 0.1*sin(65536*pi*x)"), ("T", "1e12")]).build().unwrap();
    let solution = solve_by(Sine, &faint, device, |options| options.tolerance = Some(1e-5));
    assert!(
        difference(solution.last_frame(), &heated_rod(65_536, 1e12, |x| 1.0 + 0.1 * (65536.0 * PI * x).sin())) < 1e-3
    );
}

fn an_offset_costs_no_accuracy(device: &Device) {
    let rise = |base: f64, precision, cooling: f64| -> Vec<f64> {
        let problem = fault("millikelvin", &[("base", &base.to_string()), ("rise", "1e-5")]).cells(&[16]).steps(20);
        let source = format!("{cooling} * {base} + 3e-4 * exp(-40*((x - 0.4 - t)^2 + (y - 0.5)^2))");
        let problem = if cooling > 0.0 { problem.decay(cooling).source(formula(&source)) } else { problem };
        let solution = solve(&problem.build().unwrap(), device, |options| options.precision = precision);
        solution.values().iter().map(|value| value - base).collect()
    };
    for cooling in [0.0, 2.0] {
        let expected = rise(0.0, Precision::Mixed, cooling);
        assert!(difference(&rise(293.15, Precision::Mixed, cooling), &expected) < 1e-6);
        assert!(difference(&rise(-293.15, Precision::Single, cooling), &expected) < 1e-3);
    }
}

fn a_longer_restart_takes_no_more_iterations(device: &Device) {
    let problem = fault("coating", &[]).end(4.0).steps(8).build().unwrap();
    let iterations = [50, 100, 200]
        .map(|restart| solve_by(Sine, &problem, device, |options| options.restart = restart).report().iterations);
    assert!(iterations[0] >= iterations[1] && iterations[1] >= iterations[2], "{iterations:?}");
}

fn a_coating_takes_few_iterations_by_default(device: &Device) {
    let solution = solve(&fault("coating", &[]).build().unwrap(), device, |options| options.verify = true);
    assert!(solution.report().preconditioner == "multigrid" && solution.report().iterations <= 30);
}

fn an_automatic_window_is_retried_shorter(device: &Device) {
    // The source starts late, so the sink already has frames when a window fails.
    let problem = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[64]).end(1.0).steps(64).theta(1.0);
    let problem = problem.diffusivity(formula("if(x < 0.4, 1, 1e-3)")).source(formula("t > 0.5")).build().unwrap();
    let [stepped, free] = [WindowSize::Steps(1), WindowSize::Auto]
        .map(|window| solve_by(Sine, &problem, device, |options| options.window = window));
    let limit = stepped.report().iterations + 5;
    assert!(free.report().iterations > limit && free.report().window_steps > 1);

    let retried = solve_by(Sine, &problem, device, |options| options.max_iterations = limit);
    assert_eq!((retried.report().window_steps, retried.times()), (1, stepped.times()));
    assert!(difference(retried.values(), stepped.values()) < 1e-6);
    let fixed = options(device, |options| {
        options.preconditioner = Sine;
        (options.max_iterations, options.window) = (limit, WindowSize::Steps(8));
    });
    assert_mentions(try_solve(&problem, &fixed).unwrap_err(), &["--max-iterations", "a smaller --window"]);
}

fn ringing(solution: &Solution) -> Option<&String> {
    solution.report().warnings.iter().find(|warning| warning.contains("ringing"))
}

fn ringing_is_measured_against_the_range(device: &Device) {
    let warning = |problem: ProblemBuilder, window| {
        ringing(&solve(&problem.build().unwrap(), device, |options| options.window = window))
            .cloned()
            .unwrap_or_default()
    };
    let rod = |base| fault("kelvin-ringing", &[("base", base)]);
    let in_kelvin = warning(rod("293.15"), WindowSize::Auto);
    assert_mentions(&in_kelvin, &["at the start", "smoothing_steps = 2"]);
    for (base, window) in [("20", WindowSize::Steps(1)), ("-1", WindowSize::Steps(3)), ("0", WindowSize::All)] {
        assert_eq!(warning(rod(base), window), in_kelvin);
    }
    assert_mentions(warning(rod("293.15").steps(1), WindowSize::Auto), &["ringing"]);
    let absorbing = rod("0").domain(&[[0.0, 1.0]]).end(6.0).diffusivity(1e-6).decay(formula("500 * (x > 0.5)"));
    assert_mentions(warning(absorbing.initial(1.0).boundary(1.0), WindowSize::Auto), &["ringing"]);

    assert_mentions(warning(rod("0").boundary(0.0).source(formula("t > 300")), WindowSize::Auto), &["abruptly"]);
    let switched = || rod("0").smoothing_steps(2).boundary(formula("(x == 0) * (1 + (t > 300))"));
    let later = warning(switched(), WindowSize::Steps(7));
    assert!(later.contains("change abruptly") && !later.contains("smoothing_steps"), "{later}");
    assert_eq!(warning(switched().theta(1.0), WindowSize::Auto), "");
    assert_eq!(warning(rod("293.15").smoothing_steps(2), WindowSize::Auto), "");
}

on_both!(a_fine_laminate_is_right_in_few_iterations, an_offset_costs_no_accuracy);
on_both!(a_longer_restart_takes_no_more_iterations, an_automatic_window_is_retried_shorter);
on_both!(ringing_is_measured_against_the_range, a_coating_takes_few_iterations_by_default);

#[test]
fn the_warning_gives_the_swing_that_the_solution_has() {
    let solution = solve(&fault("coating", &[]).end(4.0).steps(8).build().unwrap(), &Device::Cpu, |_| ());
    let [up, down] = [3, 4].map(|step| solution.frame(step).unwrap()[1]);
    let percent = 100.0 * (up - down) / (peak(solution.values().iter().copied()) - 293.15);
    assert_mentions(ringing(&solution).unwrap(), &[&format!("about {percent:.0}% of its range")]);
}

#[test]
fn a_tolerance_that_the_precision_cannot_deliver_is_refused() {
    let asking =
        options(&Device::Cpu, |options| (options.precision, options.tolerance) = (Precision::Single, Some(1e-12)));
    let error = try_solve(&example("heat-1", 2, 1).build().unwrap(), &asking).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert_mentions(error, &["--tol 1e-12", "--precision mixed"]);
}

#[test]
fn a_low_limit_on_iterations_is_not_blamed_on_memory() {
    let problem = example("heat-2", 16, 8).diffusivity(formula("1 + 99*x")).build().unwrap();
    let limited = options(&Device::Cpu, |options| (options.preconditioner, options.max_iterations) = (Sine, 12));
    let error = try_solve(&problem, &limited).unwrap_err();
    assert!(error.report().unwrap().warnings.is_empty() && !error.to_string().contains("--restart"), "{error:?}");
}

#[test]
fn small_problems_stay_on_the_cpu_and_say_why() {
    for name in ProblemFile::example_names() {
        // Chosen steps are reckoned as more work, which takes the largest example past the limit.
        let file = match name {
            "moving-source" => ProblemFile::from_text(&crate::support::without_accuracy(name, "")),
            _ => ProblemFile::example(name).unwrap(),
        };
        let problem = file.builder().unwrap().build().unwrap();
        let solver = parasine::Solver::new(&problem, &options(&Device::Auto, |options| options.threads = Some(2)));
        assert_mentions(format!("{:?}", solver.unwrap()), &["too small"]);
    }
    let solution = solve(&example("heat-1", 8, 4).build().unwrap(), &Device::Auto, |_| ());
    let report = solution.report();
    assert!(report.backend == "cpu" && report.warnings.is_empty(), "{report:?}");
    assert_mentions(report.backend_reason.as_ref().unwrap(), &["too small"]);
}

#[test]
fn shallow_cycles_do_not_stall_on_a_fine_stiff_grid() {
    let rod = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[50_000]).end(0.6468).steps(3);
    let rod = rod.diffusivity(formula("if(0.25 < x < 0.5, 337.58, 1)")).decay(formula("7.28 / (1 + (2*x - 1.2)^2)"));
    let rod = rod.initial(formula("2e-4 / (1 + (50*x - 15)^2)")).build().unwrap();
    let solution =
        solve_by(Sine, &rod, &Device::Cpu, |options| (options.window, options.verify) = (WindowSize::Steps(1), true));
    assert!(solution.report().verify_difference.unwrap() < 1e-6);
}

#[test]
fn a_stall_in_f32_is_repeated_in_f64() {
    let disc = parasine::Material::new(1e6).capacity(100.0).region(formula("hypot(x - 0.4, y - 0.5) < 0.25"));
    let body = Problem::builder().domain(&[[0.0, 1.0]; 2]).cells(&[16]).end(1e4).steps(20).theta(1.0);
    let body = body.materials(&[parasine::Material::new(1.0), disc]).initial(formula("x*y"));
    let body = body.face(parasine::Faces::Rest, parasine::Condition::insulated()).build().unwrap();
    let [repeated, direct] = [Precision::Mixed, Precision::Double]
        .map(|precision| solve_by(Sine, &body, &Device::Cpu, |options| options.precision = precision));
    assert_mentions(repeated.report().warnings.join("\n"), &["repeated on the CPU in f64"]);
    assert!(repeated.report().precision == "double" && difference(repeated.values(), direct.values()) < 1e-6);
}
