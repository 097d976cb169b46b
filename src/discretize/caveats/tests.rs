//! Checks that need no solution, and problems that are too large to solve in a test.

use super::Caveats;
use super::sampling::scrambled;
use crate::discretize::Volumes;
use crate::time::Step;
use crate::{Field, Problem, ProblemBuilder, ProblemFile};

fn square(cells: usize, steps: usize) -> ProblemBuilder {
    Problem::builder().domain(&[[0.0, 1.0]; 2]).cells(&[cells]).end(1.0).steps(steps).diffusivity(1.0)
}

fn warnings(problem: ProblemBuilder) -> String {
    let problem = problem.build().unwrap();
    let volumes = Volumes::new(&problem).unwrap();
    Caveats::new(&volumes).warnings().join("\n")
}

#[test]
fn the_examples_are_quiet() {
    for name in ProblemFile::example_names() {
        assert_eq!(warnings(ProblemFile::example(name).unwrap().builder().unwrap()), "", "{name}");
    }
}

#[test]
fn busy_fields_on_fine_grids_are_resolved() {
    let spot = "exp(-((x - 0.5 - 0.3*cos(9*t))^2 + (y - 0.5 - 0.3*sin(14*t))^2) / 0.002)";
    let laser = Field::formula(&format!("if(sin(40*t) > -0.3, 100, 0) * {spot}")).unwrap();
    assert_eq!(warnings(square(256, 256).source(laser)), "");
    for phase in 0..50 {
        let pattern = format!("sin(41*x + 17*y + {phase}) + sin(23*x - 53*y + 1) + sin(67*x + 29*y + 2*{phase})");
        let rock = Field::formula(&format!("if({pattern} > 0, 1, 1e-4)")).unwrap();
        assert_eq!(warnings(square(512, 32).diffusivity(rock)), "", "{pattern}");
    }
}

#[test]
fn size_hides_nothing() {
    let flash = Field::formula("(0.3 < t < 0.3 + 1e-10) * exp(-(x - y)^2)").unwrap();
    assert!(warnings(square(1 << 20, 1_000_000_000).source(flash)).contains("the steps do not resolve `source`"));
}

#[test]
fn one_narrow_spot_is_found_among_many_broad_ones() {
    let spots: String = (0..60).map(|spot| format!("exp(-((x - {spot}/60)^2 + (y - 0.5)^2) / 0.01) + ")).collect();
    let field = Field::formula(&format!("{spots} 1e3 * exp(-((x - 0.31)^2 + (y - 0.77)^2) / 1e-9)")).unwrap();
    assert!(warnings(square(100, 10).source(field)).contains("x = 0.31, y = 0.77"));
}

fn of_text(text: &str) -> String {
    warnings(ProblemFile::from_text(&text.replace("; ", "\n")).builder().unwrap())
}

/// The number that follows `words`.
fn number_after(text: &str, words: &str) -> f64 {
    let (_, rest) = text.split_once(words).unwrap_or_else(|| panic!("`{words}` is missing from: {text}"));
    rest.split([' ', '%', ',']).next().unwrap().parse().unwrap()
}

#[test]
fn a_staircase_has_the_excess_area_that_geometry_gives() {
    use std::f64::consts::{PI, SQRT_2};
    let excess = |domain: &str, shape: &str| {
        let body = format!("[[material]]; conductivity = 1; where = '{shape}'; [boundary.void]; transfer = 1");
        let warning = of_text(&format!("[grid]; {domain}; [time]; steady = true; {body}; [boundary.rest]; flux = 0"));
        if warning.contains("staircase") { number_after(&warning, "cells with about ") / 100.0 } else { 0.0 }
    };
    let plane = "domain = [[-1, 1], [-1, 1]]; cells = [100, 80]";
    let cases = [
        (plane, "hypot(x, y) < 0.9", 4.0 / PI),
        (plane, "hypot(x, y) > 0.5", 4.0 / PI),
        (plane, "x + y < 0.003", SQRT_2),
        (plane, "y < 0.1 * x", 1.1 / 1.01f64.sqrt()),
        (plane, "max(abs(x), abs(y)) < 0.5 && min(x, y) < 0", 1.0),
        ("domain = [[0, 1], [-1, 1]]; cells = 60; coordinates = 'cylindrical'", "hypot(x, y) < 0.9", 0.5 + PI / 4.0),
        ("domain = [[0, 1], [0, 1], [0, 1]]; cells = 30", "x^2 + y^2 + z^2 < 0.9", 1.5),
    ];
    for (domain, shape, ratio) in cases {
        let found = 1.0 + excess(domain, shape);
        assert!((found / ratio - 1.0).abs() < 0.025, "{shape}: {found}, not {ratio}");
    }
}

#[test]
fn a_pulse_train_is_weighed_and_the_advice_is_final() {
    let train = |steps: usize| {
        let time = format!("end = 200; steps = {steps}; theta = 1");
        let flux = "[boundary.x_min]; flux = '20 * (mod(t, 0.02) < 0.002)'";
        of_text(&format!("[grid]; domain = [[0, 1]]; cells = 170; [time]; {time}; [equation]; diffusivity = 1; {flux}"))
    };
    let steps = 120_000;
    let pulses = (1..=steps).filter(|&step| (200.0 * step as f64 / steps as f64) % 0.02 < 0.002).count();
    let error = 100.0 * (pulses as f64 / steps as f64 / 0.1 - 1.0);
    let warning = train(steps);
    assert!((number_after(&warning, "its total about ") - error).abs() < 1.5, "{error}: {warning}");
    let advised = number_after(&train(40_000), ", or use ") as usize;
    assert!(advised > 40_000 && train(advised).is_empty(), "{advised}");
}

/// Against a plain count of the samples.
#[test]
fn a_patch_warns_if_and_only_if_its_total_is_wrong() {
    for case in 0..40 {
        let [x, y, width, height] = [0, 1, 2, 3].map(|part| 0.1 + 0.3 * scrambled(4 * case + part));
        let nodes = |low: f64, size: f64| {
            (0..=50).filter(|&node| (low..low + size).contains(&(f64::from(node) / 50.0))).count()
        };
        let error = 100.0 * ((nodes(x, width) * nodes(y, height)) as f64 / (2500.0 * width * height) - 1.0);
        let patch = format!("({x} < x < {}) * ({y} < y < {}) * (1 + sin(t))", x + width, y + height);
        let warning = warnings(square(50, 10).source(Field::formula(&patch).unwrap()));
        if error.abs() < 1.8 {
            assert_eq!(warning, "", "{error}");
        } else if error.abs() > 2.2 {
            assert!(
                (number_after(&warning, "its total about ") / error.abs() - 1.0).abs() < 0.15,
                "{error}: {warning}"
            );
            assert!(warning.contains(if error > 0.0 { "too large" } else { "too small" }));
        }
    }
}

#[test]
fn many_idle_materials_and_holds_share_a_warning() {
    let many = |entry: &str| {
        (0..30).map(|index| format!("{entry}; where = 'x < 0.5 - {index}/100'; ")).rev().collect::<String>()
    };
    let materials = format!("[[material]]; conductivity = 1; {}", many("[[material]]; conductivity = 2"));
    let grid = "[grid]; domain = [[0, 1]]; cells = 100; [time]; steady = true";
    let warnings = of_text(&format!("{grid}; {materials}{}", many("[[hold]]; value = 1")));
    assert!(warnings.lines().count() == 2 && warnings.lines().all(|line| line.contains("and 23 more")), "{warnings}");
}

#[test]
fn accuracy_is_the_first_cure_of_what_the_steps_miss_and_of_nothing_else() {
    const CURE: &str = "; set `accuracy`";
    let both = |text: &str| {
        let equal = square(50, 50).source(Field::formula(text).unwrap());
        [warnings(equal.clone()), warnings(equal.accuracy(1e-3))]
    };
    for text in ["0.3 < t < 0.301", "exp(-((t - 0.3) / 1e-4)^2) * x", "mod(t, 0.1) < 0.05", "(x < 0.51) * (t < 0.085)"]
    {
        let [equal, chosen] = both(text);
        assert!(equal.contains(CURE) && chosen.is_empty(), "{text}: {equal}{chosen}");
    }
    for (text, words) in [
        ("exp(-((x - 0.41) / 1e-3)^2) * (t < 0.5)", "the grid does not resolve"),
        ("(0.3 < t < 0.301) * (0.4 < x < 0.401)", "the grid does not resolve"),
        ("(x < 0.101) * (t < 0.5)", "misplace the jumps"),
        ("(x > 2) * (t < 0.5)", "is zero at every sample"),
        ("t == 0.305", "has no effect"),
    ] {
        let [equal, chosen] = both(text);
        assert!(equal.contains(words) && !equal.contains(CURE), "{text}: {equal}");
        assert!(chosen.contains(words) && !chosen.contains("steps"), "{text}: {chosen}");
    }
}

#[test]
fn switches_that_chosen_steps_pass_over_are_named() {
    let burst = |pulses: u32| {
        let source = Field::formula(&format!("(0.5 < t < 0.5 + {pulses}e-10) * (mod(t, 1e-10) < 5e-11)")).unwrap();
        warnings(square(4, 10).accuracy(1e-3).source(source))
    };
    assert_eq!(burst(1000), "");
    assert!(burst(100_000).contains("`source` switches or oscillates too often to follow from t = 0.5 on"));
}

#[test]
fn few_frames_are_wanted_however_unequal_the_steps() {
    let table = crate::Table::new(&[[0.0, 1.0], [1.0, 2.0]]).unwrap();
    let problem = square(4, 100).accuracy(1e-3).diffusivity(Field::table_of_u(&table)).build().unwrap();
    let volumes = Volumes::new(&problem).unwrap();
    let caveats = Caveats::new(&volumes);
    let position = |index: usize| 100.0 * (index as f64 / 5000.0).powi(3);
    let step = |index| Step { start: position(index), end: position(index + 1), ..problem.time.equal_step(index) };
    let wanted: Vec<f64> = (0..5000).map(step).filter(|&step| caveats.wants(step)).map(|step| step.end).collect();
    assert!(wanted.len() == 65 && wanted[64] == 100.0, "{wanted:?}");
    assert!(wanted.array_windows().all(|[before, after]| after - before < 1.7), "{wanted:?}");
}

#[test]
fn a_table_is_not_left_at_times_that_the_run_did_not_reach() {
    let text = "[define]; air = { table = [[0, 1], [5, 3], [10, 9]] }; [grid]; domain = [[0, 1]]; cells = 4; \
                [time]; end = 100; [equation]; diffusivity = 1; source = 'air(t)'";
    let problem = ProblemFile::from_text(&text.replace("; ", "\n")).builder().unwrap().build().unwrap();
    let volumes = Volumes::new(&problem).unwrap();
    for (time, is_left) in [(11.0, false), (20.0, true)] {
        let mut caveats = Caveats::new(&volumes);
        caveats.reach(problem.time.position_of(time));
        assert_eq!(caveats.warnings().concat().contains("where t is 20, which is 10 beyond its last row"), is_left);
    }
}
