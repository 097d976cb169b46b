use std::f64::consts::PI;

use proptest::prelude::*;

use super::{Breakpoint, Breakpoints};
use crate::problem::formula::Scope;
use crate::testing::seeded;
use crate::{Condition, Faces, Field, Hold, Material, Problem, ProblemBuilder, Table};

fn square(start: f64, end: f64) -> ProblemBuilder {
    Problem::builder().domain(&[[0.0, 1.0]; 2]).cells(&[4]).start(start).end(end).accuracy(1e-3).diffusivity(1.0)
}

fn of_problem(problem: ProblemBuilder) -> Vec<Breakpoint> {
    let found: Vec<_> = Breakpoints::new(&problem.build().unwrap()).collect();
    assert!(found.is_sorted_by(|a, b| a.time < b.time), "{found:?}");
    found
}

/// It may use the table `logged`, whose second row lies on a straight line.
fn field(text: &str) -> Field {
    let rows = [[0.1, 0.0], [0.2, 0.1], [0.4, 0.3], [0.7, -1.0], [0.8, -1.0], [0.9, -1.0]];
    let mut scope = Scope::default();
    scope.define_table("logged", Table::new(&rows).unwrap()).unwrap();
    scope.parse(text).unwrap().into_field()
}

fn of_source(text: &str, end: f64) -> Vec<Breakpoint> {
    of_problem(square(0.0, end).source(field(text)))
}

/// Each time, with a mark if it is a jump.
fn listed(found: &[Breakpoint]) -> String {
    let word = |found: &Breakpoint| format!("{}{}", found.time, if found.is_jump { "!" } else { "" });
    found.iter().map(word).collect::<Vec<_>>().join(" ")
}

#[test]
fn switches_are_found_as_they_were_written() {
    for (text, expected) in [
        ("t > 0.3", "0.3!"),
        ("(t > 0.1 * 3) + (t >= 0.3) + abs(t - 0.3)", "0.3!"),
        ("(t > 0) + (t < 2) + (t > 3)", ""),
        ("mod(t, 0.7) < 0.1", "0.1! 0.7! 0.8! 1.4! 1.5!"),
        ("mod(t, -0.9) + ceil(t) + floor(t / 1.5)", "0.9! 1! 1.5! 1.8!"),
        ("sign(t - 0.5) * x + heaviside(t - 1.5, 0.5)", "0.5! 1.5!"),
        ("min(t, 0.4) + max(2 * t, 3) + abs(1 - t)", "0.4 1 1.5"),
        ("sin(2 * pi * t) > 0", "0.5! 1! 1.5!"),
        ("if(t < 1, t, 2 - t)", "1"),
        ("(t - 1) / abs(t - 1)", "1!"),
        ("logged(t)", "0.1 0.4 0.7"),
        ("logged(mod(t, 1))", "0.1 0.4 0.7 1! 1.1 1.4 1.7"),
        ("logged(t) > -1", "0.7!"),
        ("logged(min(t, 0.3)) > 0", "0.1!"),
        ("(t > 0.5) && (x < 0.5) || t > 1.5 && y > 0.5", "0.5! 1.5!"),
        ("if(u > 50, 0, t > 1)", "1!"),
        ("if(t < 1, 0, sqrt(t - 1))", "1"),
        ("if(t < 1.5, 1, mod(t, 0.4))", "1.5! 1.6!"),
        ("(t > 3) * (sin(1e9 * t) > 0)", ""),
        ("exp(-t / 0.1) < exp(-4)", "0.4!"),
        ("t^2 + exp(-t / 0.5) + sin(t) + 1 / (1 + t) + x * t", ""),
    ] {
        assert_eq!(listed(&of_source(text, 2.0)), expected, "{text}");
    }
}

#[test]
fn every_field_that_drives_the_solution_is_searched() {
    let after = |time: u32| field(&format!("1 + (t > {time})"));
    let problem = square(0.0, 20.0)
        .materials(&[Material::new(after(1)).capacity(after(2)).source(after(3))])
        .source(after(4))
        .decay(after(5))
        .face(Faces::XMin, Condition::inflow(after(6), after(7), after(8)))
        .face(Faces::XMax, Condition::value(field("t > 9 * x")))
        .face(Faces::Y, Condition::value(after(10)))
        .holds(&[Hold::new(field("abs(x - 0.5) + abs(y - 0.5) < 0.1"), after(11))])
        .exact(after(12));
    assert_eq!(listed(&of_problem(problem)), "1! 2! 3! 4! 5! 6! 7! 8! 9! 10! 11!");
}

#[test]
fn what_cannot_be_searched_is_sampled_at_equal_intervals() {
    let problem = |source| square(0.0, 2.0).steps(4).source(source);
    let frames = Field::array(&[5, 5, 5], vec![0.0; 125]).unwrap();
    assert_eq!(listed(&of_problem(problem(frames).max_step(1.0))), "0.5 1 1.5");
    for closure in [Field::function_of_time(|_, time| time), Field::function_of_u(|_, time, u| time - u)] {
        assert_eq!(listed(&of_problem(problem(closure.clone()))), "0.5 1 1.5");
        assert_eq!(listed(&of_problem(problem(closure).max_step(1.0))), "");
    }
    assert_eq!(listed(&of_problem(problem(Field::function(|point| point[0])))), "");
}

#[test]
fn no_pulse_is_too_short() {
    for text in ["500 < t < 500.000000001", "abs(t - 500.0000000005) < 5e-10", "(t - 500) * (t - 500.000000001) < 0"] {
        assert_eq!(listed(&of_source(text, 1000.0)), "500! 500.000000001!", "{text}");
    }
}

#[test]
fn a_long_train_keeps_time() {
    let found = of_source("mod(t, 0.02) < 0.002", 200.0);
    assert_eq!(found.len(), 19_999);
    for (number, found) in (1..).zip(found) {
        let milliseconds = number / 2 * 20 + number % 2 * 2;
        assert!(found.is_jump && found.time == f64::from(milliseconds) / 1000.0, "{found:?}");
    }
}

#[test]
fn the_search_ends_where_the_switches_do_not() {
    let jumps: Vec<_> = of_source("sin(1 / t) > 0", 0.001).into_iter().rev().take(100).collect();
    for (turn, found) in (319..).zip(jumps) {
        assert!((found.time * PI * f64::from(turn) - 1.0).abs() < 1e-14, "{found:?}");
    }
    for noise in ["sin(t)^2 + cos(t)^2 < 1", "max(sin(t), 0) > sin(t)", "sqrt(-t) > 1", "mod(t, 1e-300)"] {
        assert!(of_source(&format!("({noise}) + (t > 1.5)"), 2.0).iter().any(|found| found.time == 1.5), "{noise}");
    }
}

/// Formulas in t that are straight between their switches, or with `is_curved` any.
fn formulas(is_curved: bool) -> impl Strategy<Value = String> {
    let number = (-30..30).prop_map(|tenths| format!("({tenths}/10)"));
    let line = (number.clone(), number.clone()).prop_map(|(slope, offset)| format!("({slope}*t + {offset})"));
    let straight = [
        "(A + B)",
        "(A < B)",
        "(A >= B)",
        "min(A, B)",
        "max(A, B)",
        "abs(A)",
        "floor(A)",
        "ceil(A)",
        "sign(A)",
        "mod(A, 0.7)",
        "heaviside(A, 0.5)",
        "logged(A)",
        "if(A > 0.05, B, C)",
        "(A > 0.05) * B",
        "(A > B && B > C)",
    ];
    let curved = ["sin(3*A)", "(A * B)", "exp(-A^2)", "tanh(A)", "mod(A, 1 + B^2)", "atan2(A, B - 0.05)"];
    let shapes = [&straight[..], if is_curved { &curved } else { &[] }].concat();
    prop_oneof![3 => line, 1 => number].prop_recursive(3, 12, 2, move |part| {
        (prop::sample::select(shapes.clone()), [part.clone(), part.clone(), part])
            .prop_map(|(shape, [a, b, c])| format!("({})", shape.replace('A', &a).replace('B', &b).replace('C', &c)))
    })
}

/// The value of a formula in t, and its stretches between the breakpoints that are `wanted`.
fn stretches(text: &str, wanted: fn(&Breakpoint) -> bool) -> (impl Fn(f64) -> f64 + use<>, Vec<[f64; 2]>) {
    let (start, end) = (-1.0, 2.0);
    let found = of_problem(square(start, end).source(field(text))).into_iter().filter(wanted);
    let times: Vec<f64> = [start].into_iter().chain(found.map(|found| found.time)).chain([end]).collect();
    let inner = times.array_windows().map(|[from, to]| [from + 1e-12, to - 1e-12]).filter(|[from, to]| from < to);
    (field(text).as_formula().unwrap().of_one_variable(), inner.collect())
}

/// At least eight intervals, and some hundreds in the whole run.
fn grid([from, to]: [f64; 2]) -> Vec<f64> {
    let count = 8 + (100.0 * (to - from)) as u32;
    (0..=count).map(|index| from + (to - from) * f64::from(index) / f64::from(count)).collect()
}

#[test]
fn straight_pieces_are_straight_between_breakpoints() {
    let is_straight = |text: String| {
        let (value, stretches) = stretches(&text, |_| true);
        for [from, to] in stretches {
            for time in grid([from, to]) {
                let chord = value(from) + (value(to) - value(from)) * (time - from) / (to - from);
                prop_assert!((value(time) - chord).abs() < 1e-9, "at {time}, between {from} and {to}");
            }
        }
        Ok(())
    };
    seeded(400).run(&formulas(false), is_straight).unwrap();
}

#[test]
fn bisection_finds_no_other_jump() {
    let is_continuous = |text: String| {
        let (value, stretches) = stretches(&text, |found| found.is_jump);
        for times in stretches.into_iter().map(grid) {
            for &[mut from, mut to] in times.array_windows() {
                while (value(to) - value(from)).abs() > 0.01 {
                    prop_assert!(to - from > 1e-13, "at {from}");
                    let middle = from.midpoint(to);
                    let is_early = (value(middle) - value(from)).abs() > (value(to) - value(middle)).abs();
                    *(if is_early { &mut to } else { &mut from }) = middle;
                }
            }
        }
        Ok(())
    };
    seeded(400).run(&formulas(true), is_continuous).unwrap();
}

#[test]
fn the_breakpoints_alone_outline_a_smooth_pulse() {
    // Each with its area, if Z is t.
    let shapes = [
        ("exp(-Z^2)", PI.sqrt()),
        ("2^(-Z^2)", (PI / 2f64.ln()).sqrt()),
        ("1 / cosh(Z)", PI),
        ("1 / (1 + Z^2)^2", PI / 2.0),
        ("tanh(Z + 2) - tanh(Z - 2)", 8.0),
        ("erf(Z + 2) - erf(Z - 2)", 8.0),
        ("if(Z > 0, exp(-Z), 0)", 1.0),
        ("max(0, Z) * exp(-abs(Z))", 1.0),
        ("max(0, Z * (1 - Z))", 1.0 / 6.0),
        ("(0 < Z < pi) * sin(Z)", 2.0),
    ];
    let is_outlined = |((shape, area), centre, digits): ((&str, f64), f64, f64)| {
        let width = 0.1f64.powf(digits);
        let text = shape.replace('Z', &format!("((t - {centre}) / {width})"));
        let value = field(&text).as_formula().unwrap().of_one_variable();
        let times: Vec<f64> = of_source(&text, 1000.0).iter().map(|found| found.time).collect();
        let inset = 1e-4 * width;
        let trapezoids =
            times.array_windows().map(|[from, to]| (to - from) * value(from + inset).midpoint(value(to - inset)));
        let ratio = trapezoids.sum::<f64>() / (area * width);
        prop_assert!(times.len() <= 16 && (0.5..2.0).contains(&ratio), "{ratio} of the area, from {times:?}");
        Ok(())
    };
    seeded(200).run(&(prop::sample::select(shapes.to_vec()), 100.0..900.0, 0.0..7.0), is_outlined).unwrap();
}

#[test]
fn waves_and_trains_are_met_at_every_crest() {
    for (text, period, first) in [
        ("sin(200 * pi * t)", 0.01, 0.0025),
        ("sin(10 * pi * t)^200", 0.1, 0.05),
        ("exp(-((mod(t, 0.1) - 0.03) / 1e-5)^2)", 0.1, 0.03),
    ] {
        let found = of_source(text, 1.0);
        let periods = (1.0 / period) as usize;
        assert!(found.len() <= 8 * periods && !found.iter().any(|found| found.is_jump), "{text}: {found:?}");
        for crest in (0..periods).map(|turn| first + turn as f64 * period) {
            assert!(found.iter().any(|found| (found.time - crest).abs() < 1e-12), "{text} at {crest}");
        }
    }
}

#[test]
fn what_moves_through_the_body_is_seen_inside_it() {
    for text in [
        "exp(-((x - X)^2 + (y - 0.3)^2) / 0.01^2)",
        "abs(x - X) < 0.01 && abs(y - 0.3) < 0.01",
        "X < x < X + 0.01",
        "hypot(x - X, y - 0.3 - 0.1 * X) < 0.01",
    ] {
        let found = of_source(&text.replace('X', "(1e3 * (t - 500))"), 1000.0);
        assert!(found.len() < 30 && !found.iter().any(|found| found.is_jump), "{text}: {found:?}");
        for time in [500.0, 500.0005, 500.001] {
            assert!(found.iter().any(|found| (found.time - time).abs() < 2e-5), "{text}: {found:?}");
        }
    }
}
