//! What a card would meet and a software adapter does not: more workgroup memory, and a compiler that must be spared.

use parasine::{Field, Material, Problem, ProblemBuilder};

use crate::support::{assert_mentions, formula, gpu, solve};

#[cfg(target_os = "linux")]
mod workgroup_memory;

fn bar() -> ProblemBuilder {
    Problem::builder().domain(&[[0.0, 1.0]]).cells(&[150]).end(0.1).steps(2).theta(1.0)
}

fn sum_of(term: impl Fn(usize) -> String) -> Field {
    formula(&(1..=48).map(term).collect::<Vec<_>>().join(" + "))
}

#[test]
fn long_formulas_and_many_of_them_stay_on_the_host_and_say_so() {
    let Some(device) = gpu() else { return };
    let long = bar().diffusivity(1.0).source(sum_of(|rate| format!("exp(-{rate}/(1 + u))")));
    let layer = |index| Material::new(formula(&format!("{index} + u"))).region(formula(&format!("150*x < {index}")));
    let many = bar().source(1.0).materials(&(1..=150).rev().map(layer).collect::<Vec<_>>());
    for (problem, cause) in [(long, "`equation.source` is too long"), (many, "too many")] {
        let solution = solve(&problem.build().unwrap(), &device, |options| options.verify = true);
        assert_eq!(solution.report().gpu.unwrap().residual_on, "host");
        assert_mentions(solution.report().warnings.concat(), &[cause, "on the host"]);
    }
}

#[test]
fn a_long_moving_source_is_sampled_on_the_host() {
    let Some(device) = gpu() else { return };
    let uploaded = |source| {
        let problem = bar().steps(64).diffusivity(1.0).source(source).build().unwrap();
        solve(&problem, &device, |options| options.verify = true).report().gpu.unwrap().bytes_uploaded
    };
    let [short, long] = [formula("exp(-(x - t)^2)"), sum_of(|rate| format!("exp(-{rate}*(x - t)^2)"))].map(uploaded);
    let samples = 8 * 150 * 64;
    assert!(short < samples && long > samples, "{short} and {long} bytes");
}
