//! Newton's method must arrive, from a poor first guess too, and at the root that the dynamics lead to.

use std::sync::{Arc, Mutex};

use parasine::{Condition, Device, Faces, Field, Material, Problem, ProblemBuilder, ProblemFile, Readings, Solution};

use super::history;
use crate::bodies::read;
use crate::support::{assert_mentions, formula, on_both, peak, solve};

const SIGMA: f64 = 5.67e-8;

fn fault(name: &str) -> ProblemBuilder {
    let path = format!("{}/tests/faults/nonlinear/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    ProblemFile::read(path).unwrap().builder().unwrap()
}

fn with_probes(problem: ProblemBuilder, device: &Device) -> Solution {
    solve(&problem.build().unwrap(), device, |options| options.readings = Readings::AtEnd)
}

fn assert_probes(cases: &[(&str, f64, f64)], device: &Device) {
    for &(name, right, tolerance) in cases {
        let found = *with_probes(fault(name), device).report().probes.values().next().unwrap();
        assert!((found - right).abs() <= tolerance, "{name}: {found}");
    }
}

fn steady_states_do_not_run_away(device: &Device) {
    let cases = [
        ("runaway", 1.0, 1e-6),
        ("cooled-face", 300.0, 1e-9),
        ("negative-kelvin", 66.534, 1e-3),
        ("vacuum", 1382.0, 0.5),
    ];
    assert_probes(&cases, device);
    // A millionth of the 3.4 mK across the plate.
    assert_probes(&[("sunlit-plate", (1361.0 / (0.9 * SIGMA) + 81.0).sqrt().sqrt(), 3.4e-9)], device);
    assert!(with_probes(fault("flat"), device).values().iter().all(|&u| u == 0.05));
}

fn a_capacity_may_be_the_difference_of_a_table(device: &Device) {
    // 4.32e6 J/m² enter 0.02 m, which takes the enthalpy from 3e7 to 2.46e8.
    assert_probes(&[("enthalpy", 43.0, 1e-4)], device);
}

#[test]
fn fronts_move_on() {
    assert_probes(&[("casting", 1028.8, 0.1), ("dry-soil", -0.047, 5e-4)], &Device::Cpu);
    let soil = history(&fault("dry-soil").build().unwrap(), &Device::Cpu);
    assert!((soil[200].content - soil[0].content - 0.0265).abs() < 1e-4);
    for (name, [low, high]) in [("overshoot", [300.0, 1300.0]), ("latent-stall", [-10.0, 20.0])] {
        let slack = 1e-6 * (high - low);
        assert!(
            with_probes(fault(name), &Device::Cpu).values().iter().all(|u| (low - slack..high + slack).contains(u))
        );
    }
}

fn a_quench_crosses_the_boiling_curve(device: &Device) {
    let is_cpu = matches!(device, Device::Cpu);
    assert_probes(if is_cpu { &[("boiling", 100.1388, 1e-4)] } else { &[] }, device);
    for &steps in if is_cpu { &[20, 60, 200][..] } else { &[20] } {
        let solution = with_probes(fault("boiling").steps(steps), device);
        let centre: Vec<f64> = solution.values().iter().copied().step_by(26).collect();
        assert!(centre.is_sorted_by(|earlier, later| later <= earlier) && (100.0..102.0).contains(&centre[steps]));
    }
}

/// 2e5 W/m² leave by nucleate boiling at a superheat of 10 + 20/11, or through a film at 120 + 880 · 9/14.
fn a_heated_wall_boils_on_the_branch_that_it_starts_on(device: &Device) {
    let (nucleate, film) = (110.0 + 20.0 / 11.0, 220.0 + 880.0 * 9.0 / 14.0);
    for (initial, right) in [(100, nucleate), (20, nucleate), (150, nucleate), (215, film), (2000, film)] {
        let text = format!(
            "[define]; boil = {{ table = [[0, 0], [5, 6e3], [10, 1e5], [30, 1.2e6], [120, 2e4], [1000, 3e5]] }}; \
             [grid]; domain = [[0, 1e-4]]; cells = 10; [time]; steady = true; [equation]; initial = {initial}; \
             diffusivity = 400; [boundary.x_min]; flux = 2e5; [boundary.x_max]; flux = '-boil(u - 100)'"
        );
        let found = solve(&read(&text).unwrap(), device, |_| ()).last_frame()[10];
        assert!((found - right).abs() < 1e-7, "from {initial}: {found}");
    }
}

fn radiating_plates_follow_their_closed_form(device: &Device) {
    let (fluxes, guesses): (&[f64], &[Option<f64>]) = match device {
        Device::Cpu => (&[1.0, 10.0, 100.0, 1e3, 1e4], &[None, Some(3.0), Some(30.0), Some(300.0), Some(3000.0)]),
        _ => (&[1.0, 1e4], &[Some(3.0), Some(3000.0)]),
    };
    for (thickness, conductivity) in [(1e-3, 400.0), (0.05, 1.0)] {
        for (&flux, guess) in fluxes.iter().flat_map(|flux| guesses.iter().map(move |guess| (flux, guess))) {
            let plate = Problem::builder().domain(&[[0.0, thickness]]).cells(&[200]).steady(true);
            let plate = plate.materials(&[Material::new(conductivity)]).face(Faces::XMin, Condition::flux(flux));
            let plate = plate.face(Faces::XMax, Condition::flux(formula("0.9 * 5.67e-8 * (3^4 - u^4)")));
            let solution = with_probes(guess.iter().fold(plate, |plate, &guess| plate.initial(guess)), device);
            let (face, range) = ((flux / (0.9 * SIGMA) + 81.0).sqrt().sqrt(), flux * thickness / conductivity);
            let exact = |node: usize| face + range * (1.0 - node as f64 / 200.0);
            let error = peak(solution.last_frame().iter().enumerate().map(|(node, u)| u - exact(node)));
            assert!(error <= 1e-6 * range, "{flux} W/m² through {thickness} m from {guess:?}: {:e}", error / range);
        }
    }
}

/// The Jacobian is singular at the first guess, so only pseudo-time gets away from it.
fn a_steady_state_is_reached_from_where_nothing_conducts(device: &Device) {
    let text =
        "[grid]; domain = [[0, 1]]; cells = 20; [time]; steady = true; [equation]; diffusivity = 'u^2'; source = 1";
    let solution = solve(&read(text).unwrap(), device, |_| ());
    let exact = |x: f64| (1.5 * x * (1.0 - x)).cbrt();
    assert!(peak(solution.last_frame().iter().enumerate().map(|(node, u)| u - exact(node as f64 / 20.0))) < 1e-6);
}

on_both!(
    steady_states_do_not_run_away,
    a_capacity_may_be_the_difference_of_a_table,
    a_quench_crosses_the_boiling_curve,
    a_heated_wall_boils_on_the_branch_that_it_starts_on,
    radiating_plates_follow_their_closed_form,
    a_steady_state_is_reached_from_where_nothing_conducts
);

#[test]
fn a_body_in_a_vacuum_needs_no_first_guess() {
    let text = include_str!("../../faults/nonlinear/vacuum.toml").replace("initial = 3", "");
    let spot = with_probes(ProblemFile::from_text(&text).builder().unwrap(), &Device::Cpu).report().probes["spot"];
    assert!((spot - 1382.0).abs() < 0.5);
}

#[test]
fn an_unstable_steady_state_is_left_or_else_named() {
    let bar = |equation: &str| {
        let text = format!(
            "[grid]; domain = [[0, 1]]; cells = 100; [time]; steady = true; [equation]; diffusivity = 1; {equation}"
        );
        solve(&read(&text).unwrap(), &Device::Cpu, |_| ())
    };
    // The upper solution peaks at 4.09, and the lower at 0.1405.
    let bratu = bar("source = 'exp(u)'; initial = '3.7 * sin(pi*x)'");
    assert!((bratu.last_frame()[50] - 0.1405).abs() < 1e-3 && bratu.report().warnings.is_empty());
    let helmholtz = bar("source = '16*u + 1'");
    assert!((helmholtz.last_frame()[50] - (1.0 / 2f64.cos() - 1.0) / 16.0).abs() < 1e-4);
    assert_mentions(helmholtz.report().warnings.concat(), &["unstable", "solve in time"]);
}

#[test]
fn a_closure_is_asked_only_near_the_solution() {
    let asked = Arc::new(Mutex::new([f64::MAX, f64::MIN]));
    let recorded = |function: fn(f64) -> f64| {
        let asked = asked.clone();
        Field::function_of_u(move |_, _, u| {
            let mut asked = asked.lock().unwrap();
            *asked = [asked[0].min(u), asked[1].max(u)];
            function(u)
        })
    };
    let material = Material::new(recorded(|u| (u / 300.0).powi(3))).capacity(recorded(|u| 2e6 + 1e3 * u));
    let wall = Problem::builder().domain(&[[0.0, 0.05]]).cells(&[50]).initial(300.0).materials(&[material]);
    let wall = wall.face(Faces::XMin, Condition::flux(0.0));
    let wall = wall.face(Faces::XMax, Condition::flux(recorded(|u| SIGMA * (1100f64.powi(4) - u.powi(4)))));
    for problem in [wall.clone().steady(true), wall.end(2e4).steps(20).theta(1.0)] {
        let solution = solve(&problem.build().unwrap(), &Device::Cpu, |options| options.readings = Readings::EveryStep);
        assert!(solution.last_frame().iter().all(|u| (u - 1100.0).abs() < 1e-3));
    }
    let [lowest, highest] = *asked.lock().unwrap();
    assert!(lowest > 260.0 && highest < 1160.0, "{lowest} to {highest}");
}
