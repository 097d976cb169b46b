//! A rejected window is repeated in place, and a run that ends early keeps what it has solved.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parasine::{Device, ErrorKind, Field, FrameSink, Preconditioner, Problem, Result, Solution, Solver, WindowSize};

use crate::bodies::read;
use crate::support::{difference, example, formula, on_both, options, solve, solve_by, try_solve};

/// `auto` takes the transform for it, which turns out slow once the source is on.
fn patchy_sink(steps: usize, source: impl Into<Field>) -> Problem {
    let text = "[grid]; domain = [[0, 1], [0, 1]]; cells = 48; [time]; end = 1; steps = 1; theta = 1; \
                [equation]; diffusivity = 1; decay = '1e7 * (sin(20*x) * sin(20*y) > 0.5)'";
    read(text).unwrap().to_builder().end(steps as f64 / 8.0).steps(steps).source(source).build().unwrap()
}

fn a_failure_in_the_last_of_400_steps_repeats_only_that_window(device: &Device) {
    // Each step that is attempted samples the source once.
    let samples = Arc::new(AtomicUsize::new(0));
    let counter = samples.clone();
    let source = Field::function_of_arrays(&["x", "t"], move |points, values| {
        counter.fetch_add(1, Ordering::Relaxed);
        values.fill(f64::from(points.time == 50.0));
    });
    let problem = patchy_sink(400, source.unwrap());
    let in_eights = |options: &mut parasine::Options| options.window = WindowSize::Steps(8);
    let solution = solve(&problem, device, in_eights);
    let report = solution.report();
    assert_eq!((report.windows, report.windows_rejected, report.preconditioner), (50, 1, "multigrid"));
    assert_eq!(samples.load(Ordering::Relaxed), 408);
    // Only the last window has anything to solve, so the rest is the work of the failed attempt.
    assert!(report.total_iterations >= report.iterations + 40, "{report:?}");
    let direct = solve_by(Preconditioner::Multigrid, &problem, &Device::Cpu, in_eights);
    assert!(solution.times() == direct.times() && difference(solution.values(), direct.values()) < 1e-6);
}

fn a_sweep_gives_the_same_bits_in_any_order(device: &Device) {
    // The second needs a remedy, and the first and the last do not.
    let problems = [
        patchy_sink(4, 0.0),
        patchy_sink(4, formula("t > 0.2")),
        patchy_sink(4, 0.0).to_builder().decay(1.0).source(1.0).build().unwrap(),
    ];
    let options = options(device, |options| options.window = WindowSize::Steps(2));
    let summary = |solution: Solution| {
        let report = solution.report();
        (report.preconditioner, report.total_iterations, report.windows_rejected, solution.values().to_vec())
    };
    let alone = problems.each_ref().map(|problem| summary(try_solve(problem, &options).unwrap()));
    assert_eq!(alone.each_ref().map(|summary| summary.0), ["sine", "multigrid", "sine"]);
    let mut solver = Solver::new(&problems[1], &options).unwrap();
    for index in [1, 0, 1, 1, 2, 0] {
        solver.set_problem(&problems[index]).unwrap();
        assert!(summary(solver.solve().unwrap()) == alone[index], "problem {index}");
    }
}

/// Wants no frame, and takes the last.
#[derive(Default)]
struct Last(Option<(usize, f64, Vec<f64>)>);

impl FrameSink for Last {
    fn wants(&self, _: usize) -> bool {
        false
    }

    fn write(&mut self, _: usize, _: f64, _: &[f64]) -> Result<()> {
        unreachable!()
    }

    fn write_last(&mut self, step: usize, time: f64, values: &[f64]) {
        self.0 = Some((step, time, values.into()));
    }
}

fn a_cancelled_solve_leaves_the_frame_that_it_reached(device: &Device) {
    // The second is a floating piece, whose mean the backend lacks.
    let insulated = "[grid]; domain = [[0, 1]]; cells = 16; [time]; end = 1; steps = 12; theta = 1; [boundary.rest]; \
                     flux = 0; [equation]; diffusivity = 1e6; initial = 5; source = '1 + 1e6 * cos(pi*x) * sin(40*t)'";
    for problem in [example("heat-2", 12, 12).build().unwrap(), read(insulated).unwrap()] {
        let options = options(device, |options| options.window = WindowSize::Steps(4));
        let whole = try_solve(&problem, &options).unwrap();
        // Between two windows, and within one.
        for least_iterations in [0, 1] {
            let mut solver = Solver::new(&problem, &options).unwrap();
            solver.on_progress(move |progress| {
                let is_due = progress.steps_done >= 4 && progress.iterations >= least_iterations;
                if is_due { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            let mut last = Last::default();
            let error = solver.solve_into(&mut last).unwrap_err();
            let (report, (step, time, values)) = (error.partial_report().unwrap(), last.0.unwrap());
            assert!(error.kind() == ErrorKind::Cancelled && error.report().is_none() && !report.converged);
            assert_eq!((report.steps_taken, report.end_time, time), (step, time, whole.times()[step]));
            assert!((4..12).contains(&step) && difference(&values, whole.frame(step).unwrap()) < 1e-12);

            let error = solver.solve().unwrap_err();
            let partial = error.partial_solution().unwrap().values();
            assert!(partial.len() > 4 * values.len() && partial == &whole.values()[..partial.len()]);
        }
    }
}

on_both!(
    a_failure_in_the_last_of_400_steps_repeats_only_that_window,
    a_sweep_gives_the_same_bits_in_any_order,
    a_cancelled_solve_leaves_the_frame_that_it_reached
);

#[test]
fn a_window_that_was_cut_grows_again() {
    // The front from the hot face is too much for a long window, until it has crossed the bar.
    let text = "[grid]; domain = [[0, 1]]; cells = 150; [time]; end = 200; steps = 9600; theta = 1; \
                [equation]; diffusivity = 'u^3'; boundary = '(1 - x) * (1 + 0.1*sin(9*t))'";
    let solution = solve(&read(text).unwrap(), &Device::Cpu, |options| {
        options.window = WindowSize::Steps(48);
        options.verify = true;
    });
    let report = solution.report();
    // The first cut leaves 6 steps, so windows of more than 8 on average have grown again.
    assert!(report.windows_rejected > 0 && report.window_steps <= 6 && report.windows < 9600 / 8, "{report:?}");
}
