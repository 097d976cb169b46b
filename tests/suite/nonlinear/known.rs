//! Published values, exact solutions and conservation.

use parasine::{Device, Field, Material, Preconditioner, Problem, ProblemFile, Readings, Solver, Table, WindowSize};

use super::{example, history};
use crate::bodies::read;
use crate::support::{difference, formula, on_both, options, peak, solve, solve_by, without_accuracy};

fn a_radiating_bar_gives_the_nafems_value(device: &Device) {
    let solution = solve(&example("nafems-t2").build().unwrap(), device, |_| ());
    let report = solution.report();
    assert!((report.probes["end"] - 926.97).abs() < 0.01, "{report:?}");
    assert!((report.flows["x_min"] / report.flows["x_max"] + 1.0).abs() < 1e-7 && report.rounds <= 6, "{report:?}");
}

fn a_column_in_a_fire_gives_the_sfpe_values(device: &Device) {
    let published = [
        ("centre", 0, [18.0, 99.0, 190.0, 300.0, 411.0, 512.0]),
        ("side", 40 * 41, [743.0, 884.0, 958.0, 1008.0, 1046.0, 1077.0]),
        ("corner", 40 * 41 + 40, [815.0, 923.0, 985.0, 1028.0, 1062.0, 1089.0]),
    ];
    let problem = example("fire").steps(6).build().unwrap();
    let solution = solve(&problem, device, |options| options.readings = Readings::EveryStep);
    for (name, node, values) in published {
        let found: Vec<f64> = (1..=6).map(|frame| solution.frame(frame).unwrap()[node]).collect();
        assert!(peak(found.iter().zip(values).map(|(found, value)| found - value)) < 1.0, "{name}: {found:?}");
    }
    for [before, now] in solution.history().array_windows() {
        let entered = (now.time - before.time) * now.flows.iter().sum::<f64>();
        assert!((now.content - before.content - entered).abs() < 1e-5 * entered);
    }
}

fn fishers_wave_has_second_order(device: &Device) {
    let wave = ProblemFile::from_text(&without_accuracy("fisher", ""));
    let reports = [1, 2, 4].map(|level| {
        solve(&wave.builder().unwrap().cells(&[125 * level]).steps(50 * level).build().unwrap(), device, |_| ())
            .report()
            .clone()
    });
    let orders =
        reports.array_windows().map(|[coarse, fine]| (coarse.max_error.unwrap() / fine.max_error.unwrap()).log2());
    assert!(peak(orders.map(|order| order - 2.0)) < 0.05, "{reports:?}");
    assert!(
        (reports[2].probes["behind"] - 0.729_080_1).abs() < 1e-4
            && reports[2].warnings.iter().all(|text| text.contains("FXC"))
    );
}

/// λ solves Neumann's equation for the example's ice and water.
fn neumanns_front(time: f64) -> f64 {
    let (water, ice) = (0.6 / 4.2e6_f64, 2.2 / 2.1e6_f64);
    let excess = |lambda: f64| {
        let in_ice = lambda * (water / ice).sqrt();
        let arriving = 0.6 * 20.0 * (-lambda * lambda).exp() / libm::erf(lambda) / water.sqrt();
        let leaving = 2.2 * 10.0 * (-in_ice * in_ice).exp() / libm::erfc(in_ice) / ice.sqrt();
        (arriving - leaving) / std::f64::consts::PI.sqrt() - 334e6 * lambda * water.sqrt()
    };
    let lambda = (1..50)
        .fold(0.0, |low, halvings| Some(low + 0.5f64.powi(halvings)).filter(|&next| excess(next) > 0.0).unwrap_or(low));
    2.0 * lambda * (water * time).sqrt()
}

fn a_melting_front_follows_neumanns_solution(device: &Device) {
    let problem = match device {
        Device::Cpu => example("melting"),
        _ => ProblemFile::from_text(&without_accuracy("melting", "steps = 60\ntheta = 1")).builder().unwrap(),
    };
    let problem = problem.build().unwrap();
    let (solution, nodes) = (solve(&problem, device, |_| ()), &problem.nodes()[0]);
    for step in [problem.steps() / 2, problem.steps()] {
        let frame = &solution.values()[step * nodes.len()..];
        let ice = frame.iter().position(|&u| u < 0.0).unwrap();
        let front = nodes[ice] - (nodes[ice] - nodes[ice - 1]) * frame[ice] / (frame[ice] - frame[ice - 1]);
        assert!((front / neumanns_front(problem.time(step)) - 1.0).abs() < 0.01, "{front} in frame {step}");
    }
}

fn an_insulated_body_keeps_its_content_as_steps_jump_the_peak(device: &Device) {
    let text = "[grid]; domain = [[0, 1], [0, 1]]; cells = 16; [time]; end = 0.3; steps = 6; theta = 1; [boundary.rest]; flux = 0; \
                [equation]; initial = '273 + if(x + y/2 < 0.9, 6, -2)'; \
                [[material]]; conductivity = 1; capacity = '1 + 2 * exp(-((u - 273) / 1e-3)^2) / (1e-3 * sqrt(pi))'";
    let problem = read(text).unwrap();
    let solution = solve(&problem, device, |_| ());
    let content = |frame: &[f64]| -> f64 {
        let weight = |index: usize| if index.is_multiple_of(16) { 0.5 } else { 1.0 };
        frame
            .iter()
            .enumerate()
            .map(|(node, u)| weight(node / 17) * weight(node % 17) * (u - 273.0 + libm::erf((u - 273.0) / 1e-3)))
            .sum()
    };
    let frames: Vec<&[f64]> = solution.values().chunks(17 * 17).collect();
    assert!(frames[0].iter().zip(frames[1]).any(|(before, now)| *before < 272.0 && *now > 273.1));
    assert!(peak(frames.iter().map(|frame| content(frame) / content(frames[0]) - 1.0)) < 1e-8);
    let readings = history(&problem, device);
    assert!(peak(readings.iter().map(|reading| reading.content - 274.0 - content(frames[0]) / 256.0)) < 1e-7);
}

fn a_porous_medium_spreads_as_barenblatt_found(device: &Device) {
    for (diffusivity, exact) in [
        ("2*u", "max(t^(-1/3) * (1 - x^2 / (12 * t^(2/3))), 0)"),
        ("2.5*u^1.5", "t^(-2/7) * max(1 - 3*x^2 / (35 * t^(4/7)), 0)^(2/3)"),
    ] {
        let text = format!(
            "[grid]; domain = [[-6, 6]]; cells = 300; [time]; start = 1; end = 2; steps = 50; theta = 1; \
             [equation]; diffusivity = '{diffusivity}'; initial = '{exact}'; exact = '{exact}'; [probes]; middle = [0]; dry = [5]"
        );
        let solution = solve(&read(&text).unwrap(), device, |_| ());
        let report = solution.report();
        let middle = 2f64.powf(if diffusivity == "2*u" { -1.0 / 3.0 } else { -2.0 / 7.0 });
        assert!(report.max_error.unwrap() < 0.03 && (report.probes["middle"] - middle).abs() < 2e-3, "{report:?}");
        assert!(report.probes["dry"].abs() < 1e-6);
    }
}

fn riesz_takes_a_source_with_u(device: &Device) {
    for time in ["end = 1; steps = 12", "end = 1; steps = 40; order = 0.6", "steady = true"] {
        let body = |operator: &str| {
            let text = format!(
                "[grid]; domain = [[0, 1]]; cells = 50; [time]; {time}; \
                 [equation]; initial = 'x*(1 - x)'; source = '9*x - exp(2*u)'; {operator}"
            );
            solve(&read(&text).unwrap(), device, |_| ())
        };
        // At α = 2 the centred scheme is the second difference.
        let (fractional, ordinary) = (body("riesz = { alpha = 2, scheme = 'centered' }"), body("diffusivity = 1"));
        assert!(difference(fractional.values(), ordinary.values()) < 1e-6, "{time}");
    }
}

fn units_beyond_f32_play_no_part(device: &Device) {
    let scaled = |size: f64| {
        let text = format!(
            "[grid]; domain = [[0, 1]]; cells = 40; [time]; end = 1; steps = 10; theta = 1; [equation]; \
             diffusivity = '0.1 + u^2 / {size:e}^2'; source = '(t > 0.45) * {size:e} * exp(100) * exp(-100 - u / {size:e})'"
        );
        solve(&read(&text).unwrap(), device, |options| options.window = WindowSize::Steps(2))
    };
    let plain = scaled(1.0);
    for size in [1e-60, 1e45] {
        let found: Vec<f64> = scaled(size).values().iter().map(|value| value / size).collect();
        assert!(difference(&found, plain.values()) < 1e-6, "{size:e}");
    }
}

on_both!(
    a_radiating_bar_gives_the_nafems_value,
    a_column_in_a_fire_gives_the_sfpe_values,
    fishers_wave_has_second_order,
    a_melting_front_follows_neumanns_solution,
    an_insulated_body_keeps_its_content_as_steps_jump_the_peak,
    a_porous_medium_spreads_as_barenblatt_found,
    riesz_takes_a_source_with_u,
    units_beyond_f32_play_no_part,
);

fn plate() -> parasine::ProblemBuilder {
    Problem::builder().domain(&[[0.0, 1.0]; 2]).cells(&[24]).end(1.0).steps(20).theta(1.0).diffusivity(0.1)
}

#[test]
fn a_source_that_is_linear_in_u_is_a_decay() {
    let [written, meant] =
        [plate().source(formula("(2 + x) * (t - u)")), plate().source(formula("(2 + x) * t")).decay(formula("2 + x"))]
            .map(|plate| solve(&plate.build().unwrap(), &Device::Cpu, |_| ()));
    assert_eq!(written.values(), meant.values());
    assert_eq!(written.report().planned_bytes, meant.report().planned_bytes);
}

#[test]
fn a_definition_named_u_keeps_its_meaning() {
    let body = |define: &str, source: &str| {
        let text = format!(
            "{define}[grid]; domain = [[0, 1]]; cells = 8; [time]; steady = true; [equation]; diffusivity = 1; source = '{source}'"
        );
        solve(&read(&text).unwrap(), &Device::Cpu, |_| ())
    };
    assert_eq!(body("[define]; u = '3*x'; ", "u^2").values(), body("", "(3*x)^2").values());
}

#[test]
fn a_steady_conductivity_with_u_follows_kirchhoffs_transform_past_a_thousand_cells() {
    let table = Field::table_of_u(&Table::new(&[[0.0, 1.0], [2.0, 2001.0]]).unwrap());
    for conductivity in [table, Field::function_of_u(|_, _, u| 1.0 + 1000.0 * u.max(0.0))] {
        let bar = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[5000]).steady(true).boundary(formula("x"));
        // u + 500 u² is linear in x, and the scheme is exact for that.
        let bar = bar
            .materials(&[Material::new(conductivity)])
            .exact(formula("(sqrt(1 + 1002000*x) - 1) / 1000"))
            .build()
            .unwrap();
        for preconditioner in [Preconditioner::Sine, Preconditioner::Multigrid] {
            let solution = solve_by(preconditioner, &bar, &Device::Cpu, |_| ());
            assert!(
                solution.report().max_error.unwrap() < 1e-6 && solution.report().rebuilds > 0,
                "{:?}",
                solution.report()
            );
        }
    }
}

#[test]
fn a_kept_solver_repeats_itself_and_takes_a_source_with_u() {
    let body = plate().diffusivity(formula("0.01 * exp(5*u)")).source(3.0).build().unwrap();
    let mut solver = Solver::new(&body, &options(&Device::Cpu, |_| ())).unwrap();
    let first = solver.solve().unwrap();
    assert!(first.report().rebuilds > 0 && first.values() == solver.solve().unwrap().values());

    let mut solver = Solver::new(&plate().build().unwrap(), &options(&Device::Cpu, |_| ())).unwrap();
    for source in ["1 - u", "1 - u^2", "x"] {
        solver.set_source(formula(source)).unwrap();
        let fresh = solve(&plate().source(formula(source)).build().unwrap(), &Device::Cpu, |_| ());
        assert_eq!(solver.solve().unwrap().values(), fresh.values());
    }
}
