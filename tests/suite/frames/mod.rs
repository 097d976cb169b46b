//! The keys that choose steps and frames and that stop a run, and the outputs of such runs.

use std::f64::consts::PI;

use parasine::{
    Device, ErrorKind, Precision, Preconditioner, Problem, ProblemBuilder, ProblemFile, Readings, Result, Solver,
};

use crate::support::{assert_mentions, options, solve};

#[cfg(feature = "cli")]
mod commands;

/// Its keys under [time] start on line 12.
fn rod_text(time: &str) -> String {
    format!(
        "[define]\nlimit = 0.5\n[grid]\ndomain = [[0, 1]]\ncells = 8\n[equation]\ndiffusivity = 1\n\
         initial = 'sin(pi*x)'\n[probes]\ncore = [0.5]\n[time]\n{time}"
    )
}

fn rod(time: &str) -> Result<ProblemBuilder> {
    ProblemFile::from_text(&rod_text(time)).builder()
}

/// The rod's core is exactly exp(−rate · t) on its grid.
fn rate() -> f64 {
    (16.0 * (PI / 16.0).sin()).powi(2)
}

fn frame_times(problem: &Problem) -> Vec<f64> {
    (0..=problem.steps()).map(|frame| problem.time(frame)).collect()
}

#[test]
fn frames_are_at_the_times_that_were_asked_for() {
    let cases: [(&str, &[f64]); 8] = [
        ("end = 1\nsteps = 2\naccuracy = 1e-4", &[0.0, 0.5, 1.0]),
        ("end = 1\nsteps = 2\ntimes = [0.1, 'limit']", &[0.0, 0.1, 0.5]),
        ("end = 1\ntimes = [0.25]", &[0.0, 0.25]),
        ("end = 1\ntimes = [0, 0.3, 1]", &[0.0, 0.3, 1.0]),
        ("end = 0.3\ntimes = [0.1, '3 * 0.1']", &[0.0, 0.1, 0.3]),
        ("end = 1\ntimes = [0.1]\nstop = 'core < 0'", &[0.0, 0.1, 1.0]),
        ("end = 2\ntimes = { first = 2e-3, count = 4 }", &[0.0, 2e-3, 2e-2, 0.2, 2.0]),
        ("start = -5\nend = 95\ntimes = { first = -4, count = 3 }", &[-5.0, -4.0, 5.0, 95.0]),
    ];
    for (time, expected) in cases {
        assert_eq!(frame_times(&rod(time).unwrap().build().unwrap()), expected, "{time}");
    }
}

#[test]
fn a_builder_remembers_what_was_stated() {
    let build = |builder: ProblemBuilder| builder.build().unwrap();
    let plain = build(rod("end = 1").unwrap());
    assert_eq!((plain.accuracy(), plain.steps()), (Some(1e-3), 100));
    assert_eq!(build(plain.to_builder()).accuracy(), Some(1e-3));
    assert_eq!(build(plain.to_builder().steps(7)).accuracy(), None);

    let stated = build(rod("end = 1\naccuracy = 1e-4\nstop = 'core < limit'").unwrap());
    let with_steps = build(stated.to_builder().steps(7).stop("core < limit / 2"));
    assert_eq!((with_steps.accuracy(), with_steps.steps()), (Some(1e-4), 7));
    let refined = with_steps.refined(1, 2).unwrap();
    assert_eq!((refined.accuracy(), refined.steps()), (Some(2.5e-5), 14));
    assert_eq!(build(refined.to_builder()).accuracy(), Some(2.5e-5));

    let steady = build(stated.to_builder().steady(true));
    assert!(steady.is_steady() && steady.accuracy().is_none());
    assert_mentions(steady.to_builder().accuracy(1e-3).build().unwrap_err(), &["time.accuracy", "steady state"]);
}

#[test]
fn bad_keys_are_named_with_their_line_and_cure() {
    let cases: [(&str, &[&str]); 29] = [
        ("times = [0.5, 0.2]", &["0.2 follows 0.5", "rising order"]),
        ("times = [0.5, 0.5]", &["given twice"]),
        ("times = [0.5, 2]", &["2 lies outside the run from 0 to 1", "move `end`"]),
        ("times = [-1]", &["move `start`"]),
        ("times = [0]", &["no time after the start"]),
        ("times = []", &["no time after the start"]),
        ("times = { first = 0, count = 5 }", &["times.first", "after the start at 0"]),
        ("times = { first = 0.1, count = 5 }\nstart = 0.5", &["times.first", "after the start at 0.5"]),
        ("times = { first = 0.1, count = 1e15 }", &["times.count", "from 2 to"]),
        ("times = { first = 0.1 }", &["both `first` and `count`"]),
        ("stop = 'cor >= 72'", &["unknown name `cor`", "did you mean `core`?"]),
        ("stop = 'flow_x_mni > 0'", &["did you mean `flow_x_min`?"]),
        ("stop = 't > limit'", &["names no probe and no flow", "`end`"]),
        ("stop = 'u > 72'", &["[probes]", "`core >= 72`"]),
        ("stop = 'core'", &["inequality"]),
        ("stop = 'core == 72'", &["inequality", "`core >= 72`"]),
        ("stop = 'core > 1 or t == 0.5'", &["inequality"]),
        ("stop = 'core = 72'", &["`>=` or `<=`"]),
        ("times = 5", &["`times = [5]`", "`steps = 5` with an `accuracy`"]),
        ("times = 0.5", &["`times = [0.5]`"]),
        ("accuracy = '1%'", &["0.01 for 1%"]),
        ("accuracy = '1 % 2'", &["`mod(a, b)`"]),
        ("stop = 72", &["a condition in quotes"]),
        ("accuracy = 0", &["from 1e-9 to 0.1"]),
        ("accuracy = 1", &["from 1e-9 to 0.1"]),
        ("max_step = 0.1\nsteps = 5", &["add `accuracy`"]),
        ("max_step = 1e-10", &["at least 1e-9", "1e9 steps"]),
        ("max_step = -1", &["at least 1e-9"]),
        ("accuracy = 1e-10", &["finer than f64", "1e-9 or more"]),
    ];
    let refusal = |time: &str, options| {
        let error = rod(time).and_then(|builder| Solver::new(&builder.build()?, options)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input, "{error}");
        assert_mentions(&error, &["problem:12: time."]);
        error
    };
    let usual = options(&Device::Cpu, |_| ());
    for (time, parts) in cases {
        assert_mentions(refusal(&format!("{time}\nend = 1"), &usual), parts);
    }
    for key in ["accuracy = 1e-3", "times = [1]", "stop = 'core > 1'", "max_step = 1"] {
        assert_mentions(refusal(&format!("{key}\nsteady = true"), &usual), &["a steady state has no time"]);
    }
    let single = options(&Device::Cpu, |options| options.precision = Precision::Single);
    assert_mentions(refusal("accuracy = 1e-4\nend = 1", &single), &["finer than f32", "--precision mixed"]);
    let plain = options(&Device::Cpu, |options| options.preconditioner = Preconditioner::None);
    assert_mentions(refusal("accuracy = 1e-3\nend = 1", &plain), &["--preconditioner none", "`steps` alone"]);
}

#[test]
fn a_solution_has_the_frames_up_to_its_stop() {
    // The flow through either end is −rate · exp(−rate · t) times the half of the start's content.
    let half_content = (1..8).map(|node| (PI * f64::from(node) / 8.0).sin()).sum::<f64>() / 16.0;
    let on_flow = format!("flow_x_min >= {} and t > 0", -0.5 * rate() * half_content);
    for condition in ["core <= limit", "not core > limit or t > 0.9", &on_flow] {
        let builder = rod("end = 1\naccuracy = 1e-5\ntimes = [0.01, 0.05, 0.2]").unwrap().stop(condition);
        let solution = solve(&builder.build().unwrap(), &Device::Cpu, |options| options.readings = Readings::EveryStep);
        let (times, report) = (solution.times(), solution.report());
        assert_eq!((solution.shape(), times), (&[4, 9][..], &[0.0, 0.01, 0.05, report.end_time][..]), "{condition}");
        assert!(report.stopped && (report.end_time * rate() - 2f64.ln()).abs() < 1e-4, "{condition}: {report:?}");
        let history = solution.history();
        let entered =
            history.array_windows().map(|[before, now]| (now.time - before.time) * now.flows.iter().sum::<f64>());
        assert!((entered.sum::<f64>() + half_content).abs() < 1e-5, "{condition}: {history:?}");
        for (index, time) in times.iter().enumerate() {
            assert!((solution.frame(index).unwrap()[4] - (-rate() * time).exp()).abs() < 1e-5, "{condition}");
        }
    }
}

#[test]
fn progress_moves_on_within_an_interval() {
    let problem = rod("end = 1\naccuracy = 1e-5\nsteps = 1").unwrap().build().unwrap();
    let mut solver = Solver::new(&problem, &options(&Device::Cpu, |_| ())).unwrap();
    let (sender, receiver) = std::sync::mpsc::channel();
    solver.on_progress(move |progress| {
        sender.send(progress.time).unwrap();
        std::ops::ControlFlow::Continue(())
    });
    let windows = solver.solve_into(&mut ()).unwrap().windows;
    let mut times: Vec<f64> = receiver.try_iter().filter(|&time| time > 0.0).collect();
    times.dedup();
    assert!(times.is_sorted() && times.len() == windows && times.last() == Some(&1.0), "{times:?}");
}

fn solve_example(name: &str) -> parasine::Solution {
    solve(&ProblemFile::example(name).unwrap().builder().unwrap().build().unwrap(), &Device::Cpu, |_| ())
}

#[test]
fn one_run_gives_an_impedance_over_nine_decades() {
    let solution = solve_example("impedance");
    for (time, impedance) in [(1e-6, 0.003101), (1e-3, 0.09679), (1.0, 2.316), (1e3, 25.107)] {
        let frame = solution.times().iter().position(|&at| at == time).unwrap();
        let found = solution.frame(frame).unwrap()[0];
        assert!((found / impedance - 1.0).abs() < 2e-3, "{found} at {time}");
    }
    assert!(solution.report().steps_taken + solution.report().steps_rejected < 3000, "{:?}", solution.report());
}

#[test]
fn an_egg_is_done_when_the_series_says() {
    let solution = solve_example("egg");
    let fourier = 1.6e-7 * solution.report().end_time / 0.022f64.powi(2);
    let term = |n: i32| -2.0 * (-1f64).powi(n) * (-(f64::from(n) * PI).powi(2) * fourier).exp();
    let centre = 100.0 - 95.0 * (1..20).map(term).sum::<f64>();
    // Its accuracy, and as much again for its grid.
    assert!(solution.report().stopped && (centre - 72.0).abs() < 2e-4 * 95.0, "{centre}");
}
