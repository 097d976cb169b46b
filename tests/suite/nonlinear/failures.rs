//! Several roots, blow-up, and formulas that u takes out of their range.

use parasine::{Device, Error, ErrorKind, Preconditioner, WindowSize};

use crate::bodies::read;
use crate::support::{assert_mentions, difference, on_both, options, solve, try_solve};

/// Insulated and uniform, so that it follows an ordinary differential equation.
fn lump(time: &str, equation: &str) -> String {
    format!("[grid]; domain = [[0, 1]]; cells = 8; [boundary.rest]; flux = 0; [time]; {time}; [equation]; {equation}")
}

fn failure(text: &str, device: &Device) -> Error {
    read(text).and_then(|problem| try_solve(&problem, &options(device, |_| ()))).unwrap_err()
}

fn a_long_step_takes_the_root_that_continues_and_warns(device: &Device) {
    let problem =
        read(&lump("end = 1.5; steps = 3; theta = 1", "diffusivity = 1; initial = 0.01; source = '12*u*(1 - u)'"));
    let solution = solve(&problem.unwrap(), device, |_| ());
    let mut u: f64 = 0.01;
    for frame in solution.values().chunks(9).skip(1) {
        // The other root of 6 v² − 5 v − u is negative, and lies far nearer to the first frame.
        u = (5.0 + (25.0 + 24.0 * u).sqrt()) / 12.0;
        assert!((frame[4] - u).abs() < 1e-6, "{frame:?}");
    }

    let fast = read(&lump("end = 1; steps = 8", "diffusivity = 1; initial = 1e-6; source = '12*u*(1 - u)'")).unwrap();
    assert_mentions(
        solve(&fast, device, |_| ()).report().warnings.concat(),
        &["too long for the growth", "1.50", "12 --steps"],
    );
}

fn a_blow_up_ends_with_the_time_reached(device: &Device) {
    let error = failure(&lump("end = 2; steps = 40", "diffusivity = 1; initial = 1; source = 'u^2'"), device);
    assert!(error.kind() == ErrorKind::NotConverged && !error.report().unwrap().converged);
    assert_mentions(error, &["t = 0.9", "blow up", "more --steps"]);
}

fn a_nan_names_the_field_and_u(device: &Device) {
    let error = failure(&lump("end = 4; steps = 16; theta = 1", "diffusivity = 1; source = '1 + sqrt(2 - u)'"), device);
    assert_eq!(error.kind(), ErrorKind::NotConverged);
    assert_mentions(error, &["equation.source", "NaN at u = 2", "t = "]);

    let error = failure(&lump("end = 4; steps = 16; theta = 1", "diffusivity = '1.1 - u'; source = 1"), device);
    assert_mentions(error, &["equation.diffusivity", "at least 0", "u = 1.25", "reaching t = 1"]);

    let error = failure(&lump("end = 1; steps = 4", "diffusivity = 1; source = 'sqrt(x + 0.5 - t)'"), device);
    assert_eq!(error.kind(), ErrorKind::Input);
    assert_mentions(error, &["equation.source", "NaN at x = 0, t = 0.625"]);
}

on_both!(
    a_long_step_takes_the_root_that_continues_and_warns,
    a_blow_up_ends_with_the_time_reached,
    a_nan_names_the_field_and_u
);

#[test]
fn a_steady_state_that_does_not_exist_is_no_success() {
    let bratu = |rate: f64| {
        format!(
            "[grid]; domain = [[0, 1]]; cells = 200; [time]; steady = true; [equation]; diffusivity = 1; source = '{rate} * exp(u)'"
        )
    };
    // The fold is at 3.5138. At 3.5 the lower solution is 2 ln cosh(θ/4) in the middle, with θ = √7 cosh(θ/4).
    let theta = (0..2000).fold(0.0, |theta: f64, _| 7f64.sqrt() * (theta / 4.0).cosh());
    let middle = solve(&read(&bratu(3.5)).unwrap(), &Device::Cpu, |_| ()).last_frame()[100];
    assert!((middle - 2.0 * (theta / 4.0).cosh().ln()).abs() < 1e-3);
    let error = failure(&bratu(3.6), &Device::Cpu);
    assert_eq!(error.kind(), ErrorKind::NotConverged);
    assert_mentions(error, &["no steady state", "solve in time"]);
}

/// The source levels off, so the step in which it ignites has a root near 10¹⁰ K. Newton's method may or may not find it.
#[test]
fn a_thermal_runaway_is_told_with_any_window_and_not_blamed_on_rounding() {
    let text = "[grid]; domain = [[0, 0.1]]; cells = 40; [time]; end = 3000; steps = 100; theta = 1; \
                [equation]; initial = 420; boundary = 420; \
                [[material]]; conductivity = 0.2; capacity = 2e6; source = '1e15*exp(-1e4/u)'";
    for window in [1, 2, 3, 8, 16].map(WindowSize::Steps).into_iter().chain([WindowSize::Auto]) {
        let told = match try_solve(&read(text).unwrap(), &options(&Device::Cpu, |options| options.window = window)) {
            Ok(solution) => solution.report().warnings.concat(),
            Err(error) => error.to_string(),
        };
        assert_mentions(told, &["blow up", "t = 750"]);
    }
}

#[test]
fn a_window_too_long_for_newton_is_shortened() {
    let text = "[grid]; domain = [[0, 1]]; cells = 150; [time]; end = 1; steps = 48; theta = 1; \
                [equation]; diffusivity = 'u^3'; boundary = '1 - x'";
    let problem = read(text).unwrap();
    let solution = solve(&problem, &Device::Cpu, |options| (options.window, options.verify) = (WindowSize::All, true));
    assert!(solution.report().window_steps < 48 && solution.times().len() == 49);
    assert_mentions(solution.report().warnings.concat(), &["was shortened"]);
}

#[test]
fn what_cannot_vary_is_refused() {
    let step = "end = 1; steps = 2";
    let cases: [(String, &[&str]); 7] = [
        (lump(step, "diffusivity = 1; source = 'log(u)'"), &["equation.source", "-inf at u = 0", "`initial`"]),
        (lump(step, "diffusivity = '-1 - t'"), &["equation.diffusivity", "at least 0"]),
        (lump(step, "[[material]]; conductivity = 1; capacity = 'u - 1'"), &["material[1].capacity", "positive"]),
        (lump(step, "[[material]]; conductivity = 1; where = 'u > 0'"), &["material[1].where", "depends on u"]),
        (lump("end = 1; steps = 2; order = 0.5", "[[material]]; conductivity = 1; capacity = '1 + u'"), &["`order`"]),
        (lump("steady = true", "diffusivity = '1 + t'"), &["a steady state has no time"]),
        (lump("steady = true", "diffusivity = '1 + u^2'"), &["fixes the level", "solve in time"]),
    ];
    for (text, parts) in cases {
        let error = failure(&text, &Device::Cpu);
        assert_eq!(error.kind(), ErrorKind::Input, "{error}");
        assert_mentions(error, parts);
    }
}

fn no_iterate_settles_beyond_a_pole(device: &Device) {
    for time in ["steady = true", "end = 0.2; steps = 20; theta = 1"] {
        let [bare, clipped] = ["u", "max(u, 0)"].map(|u| {
            let text = format!(
                "[grid]; domain = [[0, 1]]; cells = 40; [time]; {time}; \
                 [equation]; diffusivity = 1; initial = 1; boundary = 1; source = '-30 * {u} / (0.1 + {u})'"
            );
            solve(&read(&text).unwrap(), device, |_| ())
        });
        assert!(bare.values().iter().all(|&u| u > 0.0) && difference(bare.values(), clipped.values()) < 1e-6, "{time}");
    }
}

on_both!(no_iterate_settles_beyond_a_pole);

#[test]
fn rounding_does_not_grow_ahead_of_a_front_in_silence() {
    let text = "[grid]; domain = [[0, 100]]; cells = 200; [boundary.rest]; flux = 0; [time]; end = 45; steps = 450; \
                [equation]; diffusivity = 1; source = 'u*(1 - u)'; initial = 'x < 2'";
    let problem = read(text).unwrap();
    // The front moves at a speed of at most 2.
    let solution = solve(&problem, &Device::Cpu, |_| ());
    assert!(solution.values()[300 * 201..][170..201].iter().all(|u| u.abs() < 1e-6));
    assert!(solution.values().iter().all(|&u| u > -1e-6));
    match try_solve(&problem, &options(&Device::Cpu, |options| options.preconditioner = Preconditioner::Sine)) {
        Ok(solution) => assert_mentions(solution.report().warnings.concat(), &["--preconditioner multigrid"]),
        Err(error) => assert_eq!(error.kind(), ErrorKind::NotConverged),
    }
}

#[test]
fn everyday_problems_that_are_hard_for_newton_are_solved() {
    let bodies = [
        // A thermostat.
        "end = 100; steps = 20; theta = 1; [equation]; initial = 20; boundary = 20; source = '1e4*(1 - tanh((u - 25)/0.01))'; \
         [[material]]; conductivity = 1; capacity = 1e4",
        // A pulse whose first steps change u by far less than its rounding.
        "end = 10; steps = 100; theta = 1; [equation]; initial = 293; [boundary.x]; flux = '1e6*exp(-((t - 5)/0.5)^2)'; \
         [[material]]; conductivity = 50; capacity = '3e6 + 1e3*u'",
        // No first guess, and no conductivity or transfer at zero or at the ambient.
        "steady = true; [equation]; boundary = 300; source = 1e4; [[material]]; conductivity = '148*(300/u)^1.3'",
        "steady = true; [equation]; source = 1e3; diffusivity = 1; [boundary.x]; transfer = '1.3*abs(u - 20)^0.25'; ambient = 20",
    ];
    for body in bodies {
        let problem = read(&format!("[grid]; domain = [[0, 0.1]]; cells = 40; [time]; {body}")).unwrap();
        solve(&problem, &Device::Cpu, |options| options.verify = true);
    }
}

/// The integral of each conductivity is bounded, so the bar cannot carry the flux however hot it gets.
#[test]
fn a_flux_that_no_temperature_can_carry_has_no_steady_state() {
    let bars = [(1e-3, "150*(300/u)^1.3", 300, 1.5e8), (0.1, "10*exp(-u/100)", 0, 1e4), (1.0, "1/(1 + u^2)", 0, 1.571)];
    for (length, conductivity, held, most) in bars {
        for share in [1.05, 4.0 / 3.0, 2.0, 30.0] {
            let text = format!(
                "[grid]; domain = [[0, {length}]]; cells = 20; [time]; steady = true; [[material]]; \
                 conductivity = '{conductivity}'; [boundary.x_min]; flux = {}; [boundary.x_max]; value = {held}",
                share * most
            );
            assert_mentions(failure(&text, &Device::Cpu), &["no steady state"]);
        }
    }
}

#[test]
fn an_overflow_is_not_blamed_on_the_formula() {
    let blow_up = lump("end = 2; steps = 100", "diffusivity = 1; initial = 300; source = '10*exp((u - 300)/10)'");
    assert_mentions(failure(&blow_up, &Device::Cpu), &["blow up"]);
    let drained = "[grid]; domain = [[0, 0.1]]; cells = 20; [time]; steady = true; [equation]; diffusivity = 1; \
                   initial = 300; [boundary.x_min]; flux = -1000; [boundary.x_max]; flux = '5.67e-8*(300^4 - u^4)'";
    assert_mentions(failure(drained, &Device::Cpu), &["no steady state"]);
}

#[test]
fn a_step_across_a_whole_reaction_warns() {
    let text = lump(
        "end = 200; steps = 10; theta = 1",
        "diffusivity = 1; initial = 500; source = '1e5*(1500 - u)*exp(-1e4/u)'",
    );
    let solution = solve(&read(&text).unwrap(), &Device::Cpu, |_| ());
    assert_mentions(solution.report().warnings.concat(), &["too long for the growth", "--steps"]);
}
