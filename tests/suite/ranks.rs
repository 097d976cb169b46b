//! Solves that several ranks share. Threads stand in for processes here, and `mpirun.rs` has real ones.

use std::ops::ControlFlow;
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use parasine::{
    Basis, Communicator, Device, Error, ErrorKind, FrameSink, Options, Precision, Preconditioner, Problem, ProblemFile,
    Ranks, Readings, Report, Result, Solution, Solver, TimeSolve, WindowSize,
};

use crate::reference::{all_cases, error_of, problem_of};
use crate::support::{Dice, assert_mentions, difference, example, formula, on_both, options, try_solve};

/// A rank that waits so long is taken to hang.
const PATIENCE: Duration = Duration::from_secs(300);

struct Channels {
    rank: usize,
    senders: Vec<mpsc::Sender<Vec<u8>>>,
    receivers: Vec<Mutex<mpsc::Receiver<Vec<u8>>>>,
}

impl Communicator for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn ranks(&self) -> usize {
        self.senders.len()
    }

    fn send(&self, to: usize, message: Vec<u8>) {
        _ = self.senders[to].send(message);
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>> {
        match self.receivers[from].lock().unwrap().recv_timeout(PATIENCE) {
            Err(mpsc::RecvTimeoutError::Timeout) => panic!("rank {} hangs on rank {from}", self.rank),
            outcome => outcome.map_err(|_| Error::new(ErrorKind::Device, format!("rank {from} is lost"))),
        }
    }
}

/// Gives `work` each rank's options.
fn on_ranks<T: Send>(count: usize, options: &Options, work: impl Fn(Options) -> T + Sync) -> Vec<T> {
    let mut all: Vec<_> =
        (0..count).map(|rank| Channels { rank, senders: Vec::new(), receivers: Vec::new() }).collect();
    for (from, to) in (0..count).flat_map(|from| (0..count).map(move |to| (from, to))) {
        let (sender, receiver) = mpsc::channel();
        all[from].senders.push(sender);
        all[to].receivers.push(Mutex::new(receiver));
    }
    let run = |channels| {
        let mut options = options.clone();
        options.ranks = Ranks::new(channels).unwrap();
        work(options)
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = all.into_iter().map(|channels| scope.spawn(|| run(channels))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Without the count of iterations and the cure that follow a contrast. Ranks cannot take multigrid.
fn causes_of_warnings(report: &Report) -> Vec<&str> {
    report.warnings.iter().filter_map(|warning| warning.split("slows convergence").next()).collect()
}

/// Solves on so many ranks, and checks that they do what one process does.
fn solve_shared(label: &str, problem: &Problem, count: usize, options: &Options) -> Solution {
    let label = format!("{label} on {count} ranks, {:?}", options.window);
    let mut options = options.clone();
    options.preconditioner = Preconditioner::Sine;
    options.readings = Readings::EveryStep;
    let alone = try_solve(problem, &options).unwrap();
    let mut all = on_ranks(count, &options, |options| try_solve(problem, &options)).into_iter();
    let shared = all.next().unwrap().unwrap_or_else(|error| panic!("{label}: {error}"));
    let (report, expected, limit) = (shared.report(), alone.report(), 100.0 * options.tolerance());
    assert!(difference(shared.values(), alone.values()) < limit, "{label}");
    assert!(report.iterations <= expected.iterations + 1, "{label}: {report:?} {expected:?}");
    assert!(report.total_iterations <= expected.total_iterations + report.windows, "{label}: {report:?} {expected:?}");
    assert_eq!((report.ranks, causes_of_warnings(report)), (count, causes_of_warnings(expected)), "{label}");
    assert_eq!(shared.history().len(), alone.history().len(), "{label}");
    assert!((report.max_error.unwrap_or(0.0) - expected.max_error.unwrap_or(0.0)).abs() < limit, "{label}");
    for other in all.map(Result::unwrap) {
        assert!(other.values().is_empty() && other.last_frame().is_empty());
        let of_other = other.report();
        assert_eq!((of_other.max_error, &of_other.flows), (report.max_error, &report.flows), "{label}");
        assert_eq!((of_other.total_iterations, of_other.bytes_sent), (report.total_iterations, report.bytes_sent));
    }
    shared
}

fn ranks_match_the_direct_solver(device: &Device) {
    let on_gpu = ["diffusion-2d", "smoothing", "riesz-fourth-order", "caputo-0.95", "one-step"].map(String::from);
    let (cases, draws) = if matches!(device, Device::Cpu) { (all_cases(), 3) } else { (on_gpu.into(), 1) };
    let mut dice = Dice::new(15);
    for name in cases.iter().flat_map(|name| std::iter::repeat_n(name, draws)) {
        let problem = problem_of(name);
        let window = dice.pick(&[WindowSize::All, WindowSize::Steps(7.max(problem.steps() / 9))]);
        let options = options(device, |options| {
            options.window = window;
            options.time_solve = dice.pick(&[TimeSolve::Auto, TimeSolve::Auto, TimeSolve::Fft]);
        });
        let solution = solve_shared(name, &problem, dice.pick(&[2, 3, 4, 6]), &options);
        assert!(error_of(name, solution.values(), problem.steps()) < 1e-6, "{name}");
    }
}

fn bar(keys: &str) -> Problem {
    let text = format!("[grid]; domain = [[0, 1]]; cells = 24; {keys}");
    ProblemFile::from_text(&text.replace("; ", "\n")).builder().unwrap().build().unwrap()
}

fn ranks_choose_their_steps_together(device: &Device) {
    // u = x (1 − x) sin 3t, whose second difference is exact, with a capacity of 1, of 1 + u, and with a memory.
    let shape = "[define]; v = 'x*(1 - x)'; [equation]; exact = 'v*sin(3*t)'";
    let cases = [
        format!("[time]; end = 1; {shape}; diffusivity = 1; source = '3*v*cos(3*t) + 2*sin(3*t)'"),
        format!(
            "[time]; end = 1; stop = 'middle > 0.2'; [probes]; middle = [0.5]; {shape}; \
             source = '(1 + v*sin(3*t))*3*v*cos(3*t) + 2*sin(3*t)'; [[material]]; conductivity = 1; capacity = '1 + u'"
        ),
        "[time]; end = 1; order = 0.5; [equation]; diffusivity = 1; exact = 'x*(1 - x)*t'; \
         source = '2*x*(1 - x)*sqrt(t/pi) + 2*t'"
            .into(),
    ];
    for (keys, count) in cases.iter().zip([2, 3, 5]) {
        let (problem, options) = (bar(keys), options(device, |options| options.readings = Readings::EveryStep));
        let all = on_ranks(count, &options, |options| try_solve(&problem, &options).unwrap());
        let (report, last) = (all[0].report(), all[count - 1].report());
        assert!(
            report.max_error.unwrap() < 1e-3 * 0.2 && report.warnings.len() <= usize::from(report.gpu.is_some()),
            "{report:?}"
        );
        assert_eq!(all[0].history().len(), report.steps_taken + 1);
        assert_eq!(
            (last.end_time, last.time_error, last.stopped),
            (report.end_time, report.time_error, report.stopped)
        );
        let end = if report.stopped { 0.8f64.asin() / 3.0 } else { 1.0 };
        assert!((report.end_time - end).abs() < 1e-3 && report.stopped == keys.contains("stop"), "{report:?}");
    }
}

fn every_link_in_time_crosses_the_ranks(device: &Device) {
    let material = "[[material]]; conductivity = '1 + x'; capacity = '2 + sin(9*x)'";
    let insulated = "[boundary]; x_min = { flux = 'cos(t)' }; x_max = { flux = 0 }";
    let cases = [
        ("masses", format!("[time]; end = 1; steps = 13; [equation]; source = 'sin(5*x - 9*t)'; {material}")),
        ("masses and memory", format!("[time]; end = 1; steps = 13; order = 0.6; [equation]; initial = 1; {material}")),
        (
            "a floating mean",
            format!("[time]; end = 1e6; steps = 13; theta = 1; [equation]; diffusivity = '1 + x'; {insulated}"),
        ),
        ("ringing", "[time]; end = 1; steps = 13; [equation]; diffusivity = 1; boundary = 't > 0.4'".into()),
        ("early ringing", "[time]; end = 1; steps = 2; [equation]; diffusivity = 1; initial = 1".into()),
        ("a reaction", "[time]; end = 1; steps = 13; [equation]; diffusivity = 0.1; source = '9*t*x - u^3'".into()),
        (
            "a rebuilt model",
            "[time]; end = 1; steps = 13; theta = 1; [equation]; source = 40; [[material]]; \
             conductivity = '(1 + t) * exp(u)'; capacity = '1 + u^2'"
                .into(),
        ),
    ];
    let splits = [(3, WindowSize::Steps(5)), (2, WindowSize::All), (4, WindowSize::Steps(3))];
    for (label, keys) in cases {
        for &(count, window) in &splits[..if matches!(device, Device::Cpu) { 3 } else { 1 }] {
            let options = options(device, |options| (options.window, options.verify) = (window, true));
            let report = solve_shared(label, &bar(&keys), count, &options).report().clone();
            assert_eq!(label.contains("ringing"), report.warnings.concat().contains("ringing"), "{label}: {report:?}");
        }
    }
}

on_both!(ranks_choose_their_steps_together, ranks_match_the_direct_solver, every_link_in_time_crosses_the_ranks);

#[test]
fn ranks_take_every_precision_basis_and_size() {
    let problem = example("heat-2", 20, 23).build().unwrap();
    let with = |precision, basis| {
        options(&Device::Cpu, |options| {
            (options.precision, options.basis, options.window) = (precision, basis, WindowSize::Steps(11))
        })
    };
    solve_shared("double", &problem, 3, &with(Precision::Double, Basis::Full));
    solve_shared("single", &problem, 3, &with(Precision::Single, Basis::Full));
    solve_shared("f16", &problem, 11, &with(Precision::Mixed, Basis::F16));
    solve_shared(
        "long",
        &example("heat-1", 4, 20_011).build().unwrap(),
        5,
        &options(&Device::Cpu, |options| options.window = WindowSize::All),
    );
    solve_shared("wide", &example("subdiffusion", 70, 23).build().unwrap(), 3, &with(Precision::Mixed, Basis::Full));
    let strip = example("heat-1", 4, 7).cells(&[1100, 8]).build().unwrap();
    solve_shared("fine", &strip, 3, &options(&Device::Cpu, |options| options.window = WindowSize::All));
}

#[test]
fn every_split_of_smoothing_steps_and_windows_takes_the_iterations_of_one_process() {
    for smoothing in 0..=5 {
        let time = format!("[time]; end = 0.01; steps = 11; smoothing_steps = {smoothing}");
        let problem = bar(&format!("{time}; [equation]; diffusivity = '1 + x'; initial = 'sin(pi*x)'"));
        for (count, window) in (2..=5).flat_map(|count| [4, 7, 11].map(|window| (count, window))) {
            solve_shared(&time, &problem, count, &options(&Device::Cpu, |all| all.window = WindowSize::Steps(window)));
        }
    }
}

#[test]
fn an_iteration_sends_one_frame_however_many_steps_there_are() {
    let sent = |steps, iterations| {
        let problem = example("heat-2", 32, steps).build().unwrap();
        let options =
            options(&Device::Cpu, |options| (options.window, options.max_iterations) = (WindowSize::All, iterations));
        let errors =
            on_ranks(2, &options, |options| Solver::new(&problem, &options).unwrap().solve_into(&mut ()).unwrap_err());
        errors[0].report().unwrap().bytes_sent
    };
    let [short, long] = [8, 800].map(|steps| sent(steps, 2) - sent(steps, 1));
    assert!(short == long && (4 * 32 * 32..4 * 32 * 32 + 200).contains(&short), "{short} and {long}");
}

#[test]
fn one_failure_is_that_of_all_and_the_next_solve_works() {
    struct Full;
    impl FrameSink for Full {
        fn write(&mut self, step: usize, _: f64, _: &[f64]) -> Result<()> {
            if step < 6 { Ok(()) } else { Err(Error::new(ErrorKind::Io, "the disk is full")) }
        }
    }
    let problem = example("heat-2", 8, 16).build().unwrap();
    let options = options(&Device::Cpu, |options| options.window = WindowSize::Steps(8));
    let expected = try_solve(&problem, &options).unwrap();
    on_ranks(4, &options, |options| {
        let (mut solver, rank) = (Solver::new(&problem, &options).unwrap(), options.ranks.rank());
        assert_mentions(solver.solve_into(&mut Full).unwrap_err(), &["the disk is full"]);
        solver.on_progress(move |_| if rank == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) });
        assert_eq!(solver.solve().unwrap_err().kind(), ErrorKind::Cancelled);
        solver.on_progress(|_| ControlFlow::Continue(()));
        // Only the last rank has such a time.
        solver.set_source(formula("sqrt(0.95 - t)")).unwrap();
        assert_mentions(solver.solve().unwrap_err(), &["equation.source"]);
        solver.set_problem(&problem).unwrap();
        let solution = solver.solve().unwrap();
        assert!(rank > 0 || difference(solution.values(), expected.values()) < 1e-6);
    });
}

#[test]
fn ranks_shorten_a_window_together_and_report_a_blow_up() {
    let problem =
        bar("[time]; end = 1; steps = 40; theta = 1; [equation]; diffusivity = 0.01; initial = 2; source = 'u^2'");
    let options = options(&Device::Cpu, |options| {
        (options.window, options.preconditioner) = (WindowSize::All, Preconditioner::Sine)
    });
    let alone = try_solve(&problem, &options).unwrap_err();
    for error in on_ranks(3, &options, |options| try_solve(&problem, &options).unwrap_err()) {
        assert_eq!((error.to_string(), error.report().unwrap().window_steps), (alone.to_string(), 1));
    }
}

#[test]
fn a_lost_rank_fails_the_others() {
    let problem = example("heat-2", 8, 16).build().unwrap();
    on_ranks(3, &options(&Device::Cpu, |_| ()), |options| {
        let mut solver = Solver::new(&problem, &options).unwrap();
        if options.ranks.rank() != 1 {
            assert_mentions(solver.solve().unwrap_err(), &["rank 1 is lost"]);
        }
    });
}

#[test]
fn what_ranks_cannot_share_is_refused_with_the_cause() {
    let refused = |problem: Problem, adjust: fn(&mut Options), cause: &str| {
        on_ranks(2, &options(&Device::Cpu, |_| ()), |mut options| {
            adjust(&mut options);
            let error = Solver::new(&problem, &options).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Input);
            assert_mentions(error, &[cause]);
        });
    };
    let named = |name| ProblemFile::example(name).unwrap().builder().unwrap().build().unwrap();
    let heat = || example("heat-1", 8, 8).build().unwrap();
    refused(named("nafems-t4"), |_| (), "no steps");
    refused(heat(), |options| options.preconditioner = Preconditioner::Multigrid, "cannot share multigrid");
    refused(heat(), |options| options.preconditioner = Preconditioner::None, "plain GMRES");
    refused(heat(), |options| options.window = WindowSize::Steps(4 + options.ranks.rank()), "different plans");
}

#[test]
fn ranks_keep_the_frame_before_a_failure() {
    let problem =
        bar("[time]; end = 1; steps = 40; [equation]; diffusivity = 1; initial = 2; source = 'sqrt(0.7 - t)'");
    let options = options(&Device::Cpu, |options| options.window = WindowSize::Steps(6));
    let alone = try_solve(&problem, &options).unwrap_err();
    let errors = on_ranks(3, &options, |options| try_solve(&problem, &options).unwrap_err());
    assert!(errors.iter().all(|error| error.partial_report().unwrap().steps_taken == 24));
    assert!(
        difference(errors[0].partial_solution().unwrap().values(), alone.partial_solution().unwrap().values()) < 1e-6
    );
}
