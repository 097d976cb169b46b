//! The API as an embedder uses it.

use std::ops::ControlFlow;
use std::sync::mpsc;

use parasine::{Device, ErrorKind, Field, Options, Problem, Solver, WindowSize};

use crate::support::{assert_mentions, difference, example, formula, on_both, options, solve, try_solve};

fn a_solver_takes_new_data(device: &Device) {
    let in_windows = |options: &mut Options| options.window = WindowSize::Steps(4);
    let mut solver = Solver::new(&example("heat-2", 16, 10).build().unwrap(), &options(device, in_windows)).unwrap();
    let first = solver.solve().unwrap();
    assert_eq!(solver.solve().unwrap().values(), first.values());
    // Fewer shapes, then more, then a dense source, then none.
    let changes: [fn(&mut Solver) -> parasine::Result<()>; 5] = [
        |solver| solver.set_initial(formula("x*y")),
        |solver| solver.set_source(0.0),
        |solver| solver.set_source(formula("t*x + t^2*y")).and(solver.set_boundary(2.0)),
        |solver| solver.set_source(Field::function_of_time(|x, t| (x[0] * t).sin())),
        |solver| solver.set_source(1.0),
    ];
    for change in changes {
        change(&mut solver).unwrap();
        let fresh = solve(solver.problem(), device, in_windows);
        assert!(difference(solver.solve().unwrap().values(), fresh.values()) < 1e-7);
    }
    assert_eq!(solver.set_initial(Field::array(&[2], vec![0.0; 2]).unwrap()).unwrap_err().kind(), ErrorKind::Input);
}

fn progress_is_reported_and_can_cancel(device: &Device) {
    let problem = example("heat-2", 16, 10).build().unwrap();
    let mut solver = Solver::new(&problem, &options(device, |options| options.window = WindowSize::Steps(4))).unwrap();
    let whole = solver.solve().unwrap();
    solver.on_progress(|progress| {
        if progress.steps_done == 4 && progress.iterations > 0 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    assert_eq!(solver.solve().unwrap_err().kind(), ErrorKind::Cancelled);

    let (sender, receiver) = mpsc::channel();
    solver.on_progress(move |progress| {
        sender.send(progress.steps_done).unwrap();
        ControlFlow::Continue(())
    });
    assert_eq!(solver.solve().unwrap().values(), whole.values());
    let mut seen: Vec<_> = receiver.try_iter().collect();
    seen.dedup();
    assert_eq!(seen, [0, 4, 8, 10]);
}

fn an_absurd_size_is_refused(device: &Device) {
    for (cells, steps, window) in
        [(1 << 40, 10, WindowSize::Auto), (100_000, 1, WindowSize::Auto), (256, 1_000_000_000, WindowSize::All)]
    {
        let error = Solver::new(
            &example("heat-1", cells, steps).build().unwrap(),
            &options(device, |options| options.window = window),
        );
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Memory);
    }
}

on_both!(a_solver_takes_new_data, progress_is_reported_and_can_cancel, an_absurd_size_is_refused);

#[test]
fn closures_arrays_and_formulas_agree() {
    let value = |x: f64, y: f64| x * x + 3.0 * y;
    let nodes = (0..=4).flat_map(|x| (0..=6).map(move |y| value(f64::from(x) / 4.0, f64::from(y) / 3.0)));
    let fields = [
        formula("x^2 + 3*y"),
        Field::function(move |point| value(point[0], point[1])),
        Field::array(&[5, 7], nodes.collect()).unwrap(),
    ];
    let [by_formula, by_closure, by_array] = fields.map(|field| {
        let problem =
            Problem::builder().domain(&[[0.0, 1.0], [0.0, 2.0]]).cells(&[4, 6]).end(0.3).steps(3).diffusivity(1.0);
        solve(
            &problem.initial(field.clone()).boundary(field.clone()).decay(field).build().unwrap(),
            &Device::Cpu,
            |_| (),
        )
    });
    assert_eq!((by_formula.shape(), by_formula.times()[3]), (&[4, 5, 7][..], 0.3));
    assert!(
        difference(by_closure.values(), by_formula.values()).max(difference(by_array.values(), by_formula.values()))
            < 1e-8
    );
}

#[test]
fn options_out_of_range_are_named() {
    let problem = example("heat-1", 4, 2).build().unwrap();
    let cases: [(_, fn(&mut Options)); 6] = [
        ("--tol", |options| options.tolerance = Some(f64::NAN)),
        ("--restart", |options| options.restart = 0),
        ("--max-iterations", |options| options.max_iterations = 0),
        ("--omega", |options| options.omega = Some(-1.0)),
        ("--window", |options| options.window = WindowSize::Steps(0)),
        ("--threads", |options| options.threads = Some(0)),
    ];
    for (name, adjust) in cases {
        assert_mentions(try_solve(&problem, &options(&Device::Cpu, adjust)).unwrap_err(), &[name]);
    }
    solve(&problem, &Device::Cpu, |options| (options.restart, options.max_iterations) = (usize::MAX, usize::MAX));
}
