use std::f64::consts::PI;

use parasine::{Device, Problem, TimeSolve, WindowSize};

use crate::support::{assert_mentions, example, formula, on_both, options, solve, try_solve};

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
