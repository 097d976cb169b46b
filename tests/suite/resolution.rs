//! Warnings about features of a formula that the grid or the steps miss.

use parasine::{Device, Problem, ProblemBuilder, ProblemFile};

use crate::support::{assert_mentions, formula, solve};

pub fn fault(name: &str) -> ProblemFile {
    ProblemFile::read(format!("{}/tests/faults/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Those about the samples.
fn warnings(problem: ProblemBuilder) -> String {
    let solution = solve(&problem.build().unwrap(), &Device::Cpu, |_| ());
    let warnings = solution.report().warnings.iter().filter(|warning| warning.contains("sample"));
    warnings.cloned().collect::<Vec<_>>().join("\n")
}

/// The unit box and time span, with 40 cells (12 in 3D) and 20 steps.
fn with_field(dimension: usize, key: &str, text: &str) -> ProblemBuilder {
    let cells = if dimension == 3 { 12 } else { 40 };
    let problem = Problem::builder().domain(&vec![[0.0, 1.0]; dimension]).cells(&[cells]);
    let problem = problem.end(1.0).steps(20).theta(1.0).diffusivity(1.0);
    match key {
        "source" => problem.source(formula(text)),
        "initial" => problem.initial(formula(text)),
        "boundary" => problem.boundary(formula(text)),
        "decay" => problem.decay(formula(text)),
        _ => problem.diffusivity(formula(text)),
    }
}

#[test]
fn a_feature_is_named_whether_the_samples_miss_it_or_hit_it() {
    let builder = |name| fault(name).builder().unwrap();
    for steps in [100, 99] {
        let parts = ["the steps do not resolve `source`", "t = 501", "lasts about 2,", "2000 steps"];
        assert_mentions(warnings(builder("pulse").steps(steps)), &parts);
    }
    for cells in [50, 51] {
        assert_mentions(warnings(builder("spot").cells(&[cells])), &["the grid does not resolve `source`", "x = 0.01"]);
    }
    for cells in [100, 101] {
        let parts = ["the grid does not resolve `diffusivity`", "x = 0.5", "0.002 wide", "2000 cells"];
        assert_mentions(warnings(builder("film").cells(&[cells])), &parts);
    }
}

#[test]
fn the_advised_refinement_cures_it() {
    let pulse = solve(&fault("pulse").builder().unwrap().steps(2000).build().unwrap(), &Device::Cpu, |_| ());
    assert!(pulse.report().warnings.is_empty());
    assert!((pulse.frame(1004).unwrap()[32] - 2.0).abs() < 0.01);
    let film = fault("film").builder().unwrap().cells(&[2000]);
    assert_eq!(warnings(film.clone()), "");
    assert!((solve(&film.build().unwrap(), &Device::Cpu, |_| ()).last_frame()[1500] - 0.0119).abs() < 1e-4);
}

#[test]
fn narrow_features_are_found_at_any_place_and_width() {
    let shapes = [
        (1, "source", "C <= t < C + W"),
        (1, "source", "sin(pi*x) * (1 + heaviside(t - C) - heaviside(t - C - W))"),
        (1, "source", "(0.05 < t < 0.3) or (C < t < C + W)"),
        (1, "source", "mod(t, C) < W"),
        (1, "source", "(x == 0.25) * (abs(t - C) < W)"),
        (1, "source", "t < W"),
        (1, "initial", "293 + sin(3*x) + tanh((x - C)/W) - tanh((x - C - W)/W)"),
        (1, "initial", "1 / (1 + ((x - C)/W)^2)"),
        (1, "initial", "max(0, 1 - abs(x - C)/W)"),
        (1, "decay", "1 / cosh((x - C)/W)^2"),
        (1, "boundary", "20 + if(x == 1, 5*exp(-((t - C)/W)^2), 0)"),
        (1, "diffusivity", "if(x < 0.2, 1, if(abs(x - C) < W, 1e-3, 1e-2))"),
        (1, "diffusivity", "if(x < W, 0.01, 1)"),
        (2, "diffusivity", "1 - 0.9*(abs(x + y/3 - C) < W)"),
        (2, "diffusivity", "if(abs(hypot(x - 0.5, y - 0.5) - C/2) < W, 0.1, 1)"),
        (2, "boundary", "if(y == 0 and abs(x - C) < W, 1, 0)"),
        (2, "source", "x + exp(-((x - C*t)^2 + (y - C)^2) / W^2)"),
        (3, "source", "(x - C)^2 + (y - 0.3)^2 + (z - C/2)^2 < W^2"),
    ];
    let mut missed = Vec::new();
    for (dimension, key, shape) in shapes {
        for (centre, width) in [("0.5", "4e-3"), ("0.4137", "1e-3"), ("0.77", "1e-6"), ("0.9021", "1e-10")] {
            let text = shape.replace('C', centre).replace('W', width);
            if !warnings(with_field(dimension, key, &text)).contains(&format!("not resolve `{key}`: a feature")) {
                missed.push(text);
            }
        }
    }
    assert!(missed.is_empty(), "{missed:#?}");
}

#[test]
fn a_field_that_the_samples_do_not_see_is_named() {
    let cases = [
        (1, "initial", "sin(40*pi*x)", "does not resolve `initial`"),
        (1, "initial", "20 + (x == 0.333)", "`x == 0.333` holds at no sample"),
        (1, "source", "t == 0.51", "the steps do not resolve `source`"),
        (2, "source", "exp(-((x - 10)^2 + (y - 10)^2) / 0.01)", "`source` is zero at every sample"),
        (1, "source", "t > 2", "`source` is zero at every sample"),
        (2, "boundary", "100 * (x == 2)", "`boundary` is zero at every sample"),
        (1, "source", "0.51 < t < 0.585", "the steps do not resolve `source`"),
    ];
    for (dimension, key, text, part) in cases {
        assert_mentions(warnings(with_field(dimension, key, text)), &[part]);
    }
}

#[test]
fn what_the_samples_represent_stays_quiet() {
    let cases = [
        (1, "initial", "x < 0.51"),
        (1, "initial", "heaviside(x - 0.5) + tanh((x - 0.21) / 1e-5)"),
        (1, "initial", "(abs(x - 0.5) < 0.0125) / 0.025"),
        (1, "initial", "t * x"),
        (1, "source", "0 * sin(x)"),
        (1, "source", "t < -1"),
        (1, "source", "1/x + 1/sqrt(t) + log(x)"),
        (1, "source", "if(x == 0.5, 1, sin(x - 0.5) / (x - 0.5))"),
        (1, "source", "if(abs(x - 0.51) < 1e-3, sqrt(-1), 1)"),
        (1, "source", "if(t > 0.3001, exp(-(t - 0.3) / 0.3), 0)"),
        (1, "source", "mod(x, 0.25) + floor(5*x)"),
        (1, "source", "(x < 0.5) * (x > 0.6) * (abs(t - 0.52) < 1e-3) + 1"),
        (1, "boundary", "20 + 100 * (1 - exp(-t/1e-4)) * (t > 0)"),
        (1, "boundary", "x * (1 - x)"),
        (2, "boundary", "if(x == 0, 100, 0) + (y < 1e-9) + (x > 0.999)"),
        (2, "boundary", "sin(pi*x) * sin(pi*y) * exp(-t)"),
        (2, "initial", "(x == 0.35) * (y == 0.7)"),
        (2, "decay", "500 * (x + y > 0.7)"),
        (2, "diffusivity", "if((x - 0.47)^2 + (y - 0.52)^2 < 0.04, 100, 1)"),
        (2, "diffusivity", "0.02 + x*y + sin(x)^2"),
        (3, "source", "hypot(x - 0.5, hypot(y - 0.5, z - 0.5)) < 0.4"),
    ];
    let noisy = cases.map(|(dimension, key, text)| (text, warnings(with_field(dimension, key, text))));
    let noisy: Vec<_> = noisy.iter().filter(|(_, warnings)| !warnings.is_empty()).collect();
    assert!(noisy.is_empty(), "{noisy:#?}");
}

#[test]
fn a_delta_finds_its_node_or_warns() {
    for x0 in ["0.3", "0.7", "0.35"] {
        let problem = fault("delta").set("x0", x0).builder().unwrap().build().unwrap();
        let solution = solve(&problem, &Device::Cpu, |_| ());
        let peak = solution.last_frame().iter().copied().fold(0.0, f64::max);
        assert!((peak - 8.92).abs() < 0.07 && solution.report().warnings.is_empty(), "{x0}: {peak}");
    }
    assert_mentions(warnings(fault("delta").set("x0", "0.355").builder().unwrap()), &["`initial`", "no sample"]);
}
