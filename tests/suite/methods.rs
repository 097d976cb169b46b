//! The reduced method, explicit steps, the choice among the methods, and multigrid on large and rough grids.

use std::f64::consts::PI;

use parasine::{
    Condition, Device, ErrorKind, Faces, Field, Material, Method, Options, Problem, ProblemFile, Readings, Solution,
    Solver, WindowSize,
};

use crate::support::{Dice, assert_mentions, difference, on_both, options, peak, solve, try_solve};

/// From lines that end in semicolons.
fn problem(text: &str) -> Problem {
    ProblemFile::from_text(&text.replace("; ", "\n")).builder().unwrap().build().unwrap()
}

fn by(method: Method, name: &str, problem: &Problem, device: &Device, adjust: impl FnOnce(&mut Options)) -> Solution {
    let solution = solve(problem, device, |options| {
        options.method = method;
        adjust(options);
    });
    assert_eq!(solution.report().method, name, "{}", solution.report().method_reason);
    solution
}

const SQUARE: &str = "[grid]; domain = [[0, 1], [0, 1]]; cells = 24";

/// The rate at which the grid's own sine decays, with so many half waves along each axis of that square.
fn rate_of(half_waves: f64) -> f64 {
    2.0 * (48.0 * (PI * half_waves / 48.0).sin()).powi(2)
}

/// Two sines in that square, whose amplitudes are known at all times. Returns the largest error of any frame.
fn error_of_sines(solution: &Solution, amplitudes: impl Fn(f64) -> [f64; 2]) -> f64 {
    let of_frame = |(frame, &time): (&[f64], &f64)| {
        let [slow, fast] = amplitudes(time);
        let sine = |node: usize, waves: f64| [node / 25, node % 25].map(|at| (waves * PI * at as f64 / 24.0).sin());
        let mode = |node, waves| sine(node, waves).iter().product::<f64>();
        peak(frame.iter().enumerate().map(|(node, u)| u - slow * mode(node, 1.0) - fast * mode(node, 5.0)))
    };
    peak(solution.values().chunks(625).zip(solution.times()).map(of_frame))
}

fn chosen_steps_keep_their_accuracy_by_every_method(device: &Device) {
    let equation = "[equation]; diffusivity = 1; initial = 'sin(pi*x)*sin(pi*y)'; \
        source = 'if(t > 0.05, 400, 0) * sin(5*pi*x)*sin(5*pi*y)'";
    let amplitudes = |time: f64| {
        let heated = -(-rate_of(5.0) * (time - 0.05).max(0.0)).exp_m1();
        [(-rate_of(1.0) * time).exp(), 400.0 / rate_of(5.0) * heated]
    };
    for (method, name) in [(Method::Reduced, "reduced"), (Method::Explicit, "explicit")] {
        for accuracy in [1e-2, 1e-5] {
            let problem =
                problem(&format!("{SQUARE}; [time]; end = 0.1; steps = 20; accuracy = {accuracy}; {equation}"));
            let solution = by(method, name, &problem, device, |options| options.verify = true);
            let error = error_of_sines(&solution, amplitudes);
            assert!(error < accuracy && error > 1e-4 * accuracy, "{name}: {error:e} for {accuracy:e}");
            assert!(solution.report().time_error.unwrap() > error / 10.0);
        }
    }
}

/// Without conduction across it, each node of an insulated strip follows the logistic curve from its own start.
fn explicit_steps_follow_a_reaction(device: &Device) {
    let problem = problem(
        "[grid]; domain = [[0, 1], [0, 1]]; cells = [12, 20]; [time]; end = 1; steps = 10; accuracy = 1e-4; \
         [[material]]; conductivity = [1e-12, 3]; [equation]; source = '8 * u * (1 - u)'; initial = '0.01 + 0.5*x'; \
         [boundary.rest]; flux = 0",
    );
    let solution = by(Method::Explicit, "explicit", &problem, device, |_| ());
    for (frame, time) in solution.values().chunks(13 * 21).zip(solution.times()) {
        let exact = |node: usize| 1.0 / (1.0 + (1.0 / (0.01 + (node / 21) as f64 / 24.0) - 1.0) * (-8.0 * time).exp());
        assert!(peak(frame.iter().enumerate().map(|(node, u)| u - exact(node))) < 1e-4);
    }
}

/// With a void, a moving value, a moving ambient and a source that is switched.
fn body(time: &str) -> Problem {
    problem(&format!(
        "[grid]; domain = [[0, 2], [0, 1]]; cells = [24, 12]; [time]; end = 3; {time}; \
         [[material]]; where = 'hypot(x - 1, y - 0.5) > 0.2'; conductivity = 'if(x < 1, 1, 0.02)'; capacity = 2; \
         source = 'if(sin(9*t) > 0, 5, 0) * x'; [equation]; initial = '293 + y'; [boundary.x_min]; value = '293 + 4*t*y'; \
         [boundary.y_max]; transfer = 3; ambient = 'if(x < 1.5, 290, 295 + sin(5*t))'; [boundary.rest]; flux = 0; \
         [probes]; core = [0.3, 0.4]; gap = [1, 0.5]"
    ))
}

/// Such steps have their readings from a few entries alone.
struct OnlyReadings(Vec<parasine::Reading>);

impl parasine::FrameSink for OnlyReadings {
    fn wants(&self, _: usize) -> bool {
        false
    }

    fn write(&mut self, _: usize, _: f64, _: &[f64]) -> parasine::Result<()> {
        unreachable!()
    }

    fn record(&mut self, reading: &parasine::Reading) -> parasine::Result<()> {
        self.0.push(reading.clone());
        Ok(())
    }
}

fn readings_need_no_frame_and_balance_the_heat(device: &Device) {
    let problem = body("steps = 200; smoothing_steps = 2");
    let options = options(device, |options| {
        options.method = Method::Reduced;
        options.readings = Readings::EveryStep;
    });
    let mut sink = OnlyReadings(Vec::new());
    assert_eq!(Solver::new(&problem, &options).unwrap().solve_into(&mut sink).unwrap().method, "reduced");
    let windows =
        by(Method::Windows, "windows", &problem, &Device::Cpu, |options| options.readings = Readings::EveryStep);
    assert_eq!(sink.0.len(), 201);
    for (found, expected) in sink.0.iter().zip(windows.history()) {
        assert!((found.probes[0] - expected.probes[0]).abs() < 1e-5 && found.probes[1].is_nan());
        assert!((found.content - expected.content).abs() < 1e-5);
        assert!(peak(found.flows.iter().zip(&expected.flows).map(|(a, b)| a - b)) < 1e-3);
    }
    // What the flows do not bring is the source's, which both methods sample alike.
    let generated = |readings: &[parasine::Reading]| {
        let entered: f64 = readings[1..].iter().flat_map(|reading| &reading.flows).sum();
        readings[200].content - readings[0].content - entered * 3.0 / 200.0
    };
    assert!((generated(&sink.0) / generated(windows.history()) - 1.0).abs() < 1e-8);
}

fn a_stop_is_found_by_every_method(device: &Device) {
    let amplitude = "[equation]; diffusivity = 1; initial = 'sin(pi*x)*sin(pi*y)'; [probes]; centre = [0.5, 0.5]";
    let exact = 4f64.ln() / rate_of(1.0);
    for (method, name, time) in [
        (Method::Reduced, "reduced", "end = 1; steps = 5000"),
        (Method::Reduced, "reduced", "end = 1e4; accuracy = 1e-5"),
        (Method::Explicit, "explicit", "end = 1; accuracy = 1e-5"),
    ] {
        let problem = problem(&format!("{SQUARE}; [time]; {time}; stop = 'centre <= 0.25'; {amplitude}"));
        let solution = by(method, name, &problem, device, |_| ());
        assert!(solution.report().stopped && (solution.report().end_time / exact - 1.0).abs() < 1e-4);
        assert!((solution.last_frame()[312] - 0.25).abs() < 1e-5);
    }
}

/// The second heater is idle but for a few late steps, and lies in an insulator, so its load is tiny.
fn a_late_and_faint_load_is_not_missed(device: &Device) {
    let problem = problem(
        "[grid]; domain = [[0, 1]]; cells = 400; [time]; end = 1; steps = 1000; theta = 1; \
         [[material]]; conductivity = 1; source = '50 * sin(300*t)'; \
         [[material]]; where = 'x > 0.5'; conductivity = 1e-6; capacity = 1e-6; \
         source = 'if(t > 0.98, 1e-4, 0) * (x > 0.7)'",
    );
    let reduced = by(Method::Reduced, "reduced", &problem, device, |_| ());
    let windows = by(Method::Windows, "windows", &problem, &Device::Cpu, |options| options.tolerance = Some(1e-11));
    assert!(difference(reduced.values(), windows.values()) < 1e-6);
}

on_both!(
    chosen_steps_keep_their_accuracy_by_every_method,
    explicit_steps_follow_a_reaction,
    readings_need_no_frame_and_balance_the_heat,
    a_stop_is_found_by_every_method,
    a_late_and_faint_load_is_not_missed,
    multigrid_is_quick_on_voxel_noise,
);

#[test]
fn a_basis_that_cannot_be_certified_gives_way_to_windows() {
    // Each of the heaters has a signal of its own, and together they need more vectors than are allowed.
    let heater = |index: usize| {
        format!(
            "[[material]]; where = 'x > {index}/16'; conductivity = 1; source = 'sin({index}*99*t) + x*cos({index}*71*t)'"
        )
    };
    let heaters = (0..16).map(heater).collect::<Vec<_>>().join("; ");
    let problem =
        problem(&format!("[grid]; domain = [[0, 1]]; cells = 2000; [time]; end = 1e-1; steps = 300; {heaters}"));
    let solution = by(Method::Reduced, "windows", &problem, &Device::Cpu, |options| options.verify = true);
    assert_mentions(solution.report().warnings.concat(), &["given up", "--method windows"]);
}

#[test]
fn the_basis_does_not_depend_on_the_threads_or_on_earlier_solves() {
    let problem = body("steps = 100");
    let with =
        |threads| by(Method::Reduced, "reduced", &problem, &Device::Cpu, |options| options.threads = Some(threads));
    let bits = |solution: &Solution| solution.values().iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    let mut solver = Solver::new(&problem, &options(&Device::Cpu, |options| options.method = Method::Reduced)).unwrap();
    solver.solve().unwrap();
    assert!(bits(&with(1)) == bits(&with(3)) && bits(&with(1)) == bits(&solver.solve().unwrap()));
}

#[test]
fn a_method_that_cannot_serve_says_why() {
    let cases = [
        (Method::Reduced, "steps = 9", "source = 'u^2'", "`equation.source` depends on u"),
        (Method::Reduced, "steps = 9", "source = 'sin(x*t)'", "`equation.source` is not a short sum"),
        (Method::Explicit, "steps = 9", "source = 1", "no `accuracy`"),
        (Method::Explicit, "order = 0.5", "source = 1", "`order` is below 1"),
    ];
    for (method, time, source, cause) in cases {
        let problem = problem(&format!("{SQUARE}; [time]; end = 1; {time}; [equation]; diffusivity = 1; {source}"));
        let error = try_solve(&problem, &options(&Device::Cpu, |options| options.method = method)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert_mentions(error, &[cause, "use --method auto"]);
    }
}

#[test]
fn auto_follows_the_problem_and_the_options() {
    let of = |time: &str, equation: &str| {
        problem(&format!(
            "[grid]; domain = [[0, 1], [0, 1]]; cells = 64; [time]; end = 1; {time}; [equation]; {equation}"
        ))
    };
    let (linear, reacting) = ("diffusivity = 1; source = 'sin(9*t) * x'", "source = 'u*(1 - u) + x'");
    let cases = [
        (of("steps = 400", linear), WindowSize::Auto, "reduced", "linear"),
        (of("steps = 400", linear), WindowSize::Steps(50), "windows", "--window"),
        (of("steps = 4", linear), WindowSize::Auto, "windows", "steps are too few"),
        (
            of("accuracy = 1e-2", &format!("diffusivity = 1e-2; {reacting}")),
            WindowSize::Auto,
            "explicit",
            "mildly stiff",
        ),
        (of("accuracy = 1e-2", &format!("diffusivity = 1e3; {reacting}")), WindowSize::Auto, "windows", "depends on u"),
    ];
    for (problem, window, name, reason) in cases {
        let solution = by(Method::Auto, name, &problem, &Device::Cpu, |options| options.window = window);
        assert_mentions(&solution.report().method_reason, &[reason]);
    }
}

/// The grids are large enough to be aggregated. What enters must leave, and u must keep to the maximum principle.
fn multigrid_is_quick_on_voxel_noise(device: &Device) {
    for (cells, share) in [(&[96, 96][..], 0.1), (&[96, 96], 0.5), (&[24, 24, 24], 0.1), (&[24, 24, 24], 0.3)] {
        let mut dice = Dice::new(7);
        let voxels = (0..cells.iter().product()).map(|_| if dice.chance(share) { 1.0 } else { 1e-6 });
        let problem = Problem::builder()
            .domain(&vec![[0.0, 1.0]; cells.len()])
            .cells(cells)
            .steady(true)
            .materials(&[Material::new(Field::array(cells, voxels.collect::<Vec<f64>>()).unwrap())])
            .face(Faces::XMin, Condition::value(1.0))
            .face(Faces::XMax, Condition::value(0.0))
            .face(Faces::YMin, Condition::periodic())
            .face(Faces::YMax, Condition::periodic())
            .face(Faces::Rest, Condition::insulated())
            .build()
            .unwrap();
        let solution = solve(&problem, device, |options| options.verify = true);
        let report = solution.report();
        assert!(report.iterations <= 40, "{} iterations on {cells:?} at {share}", report.iterations);
        assert!(solution.values().iter().all(|u| (-1e-6..=1.0 + 1e-6).contains(u)));
        assert!((report.flows["x_min"] + report.flows["x_max"]).abs() < 1e-6);
    }
}
