use std::f64::consts::PI;

use parasine::{Device, Problem, ProblemFile, Readings, TimeSolve, WindowSize};

use crate::support::{assert_mentions, example, formula, on_both, options, peak, solve, try_solve};

fn a_sine_mode_approaches_the_closed_form(device: &Device) {
    let lambda = 0.1 * (128.0 * (PI / 128.0).sin()).powi(2);
    let errors = [64, 256, 1024].map(|steps| {
        let problem = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[64]).end(1.0).steps(steps).order(0.5);
        let problem = problem.diffusivity(0.1).initial(formula("sin(pi*x)")).build().unwrap();
        let middle = solve(&problem, device, |options| options.window = WindowSize::Steps(256)).last_frame()[32];
        (middle - (lambda * lambda).exp() * libm::erfc(lambda)).abs()
    });
    // This solution is not smooth at t = 0, so the order is 1.
    assert!(errors.windows(2).all(|pair| (3.8..4.4).contains(&(pair[0] / pair[1]))) && errors[2] < 1e-4, "{errors:?}");
}

on_both!(a_sine_mode_approaches_the_closed_form);

#[test]
fn what_does_not_go_with_a_fractional_order_is_refused_by_name() {
    let subdiffusion = || example("subdiffusion", 8, 8);
    assert_mentions(subdiffusion().theta(0.5).build().unwrap_err(), &["theta", "`order`"]);
    assert_mentions(subdiffusion().smoothing_steps(1).build().unwrap_err(), &["smoothing_steps", "`order`"]);
    let recurrence = options(&Device::Cpu, |options| options.time_solve = TimeSolve::Recurrence);
    assert_mentions(try_solve(&subdiffusion().build().unwrap(), &recurrence).unwrap_err(), &["--time-solve fft"]);
}

/// One window has the exact weights, and so checks the sum of exponentials. Insulated faces add a floating mean.
#[test]
fn the_history_of_many_windows_is_that_of_one() {
    for (order, face) in [(0.02, "value = 't'"), (0.5, "flux = 'cos(3*t)'"), (0.98, "value = 0")] {
        let text = format!(
            "[grid]; domain = [[0, 1]]; cells = 37; [time]; end = 5; steps = 20000; order = {order}; [boundary]; \
             x_min = {{ {face} }}; x_max = {{ flux = 0 }}; [equation]; diffusivity = '1 + x'; initial = 'x * (2 - x)'; \
             source = 'sin(90*t) * x'"
        );
        let problem = ProblemFile::from_text(&text.replace("; ", "\n")).builder().unwrap().build().unwrap();
        let [whole, split] = [WindowSize::All, WindowSize::Steps(27)].map(|window| {
            solve(&problem, &Device::Cpu, |options| (options.window, options.tolerance) = (window, Some(1e-11)))
        });
        let gap = peak(whole.values().iter().zip(split.values()).map(|(whole, split)| whole - split));
        assert!(gap < 1e-9, "{gap:e} at order {order}");
    }
}

/// Where nothing conducts, a face's flow is what its nodes store.
#[test]
fn the_flows_of_a_moving_value_are_the_l1_sum_after_many_steps() {
    const STEPS: usize = 5000;
    for order in [0.05, 0.5, 0.95] {
        let problem = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[2]).end(1.0).steps(STEPS).order(order);
        let problem = problem.diffusivity(1e-30).boundary(formula("t^2")).build().unwrap();
        let solution = solve(&problem, &Device::Cpu, |options| options.readings = Readings::EveryStep);
        for step in [1, 2, 100, STEPS] {
            let weight = |lag: usize| ((lag + 1) as f64).powf(1.0 - order) - (lag as f64).powf(1.0 - order);
            let rise = |lag: usize| (2 * (step - lag) - 1) as f64 / (STEPS * STEPS) as f64;
            let sum: f64 = (0..step).map(|lag| weight(lag) * rise(lag)).sum();
            // A face's node has a quarter of the bar.
            let expected = 0.25 * sum * (STEPS as f64).powf(order) / libm::tgamma(2.0 - order);
            let found = solution.history()[step].flows[0];
            assert!(
                (found / expected - 1.0).abs() < 1e-11,
                "{found}, not {expected}, at step {step} and order {order}"
            );
        }
    }
}
