//! Problems that are too large to solve in a test.

use super::unresolved_features;
use crate::{Field, Problem, ProblemBuilder, ProblemFile};

fn square(cells: usize, steps: usize) -> ProblemBuilder {
    Problem::builder().domain(&[[0.0, 1.0]; 2]).cells(&[cells]).end(1.0).steps(steps).diffusivity(1.0)
}

fn warnings(problem: ProblemBuilder) -> String {
    unresolved_features(&problem.build().unwrap()).join("\n")
}

#[test]
fn the_examples_are_resolved() {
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
    assert!(warnings(square(1 << 40, 1_000_000_000).source(flash)).contains("the steps do not resolve `source`"));
}

#[test]
fn one_narrow_spot_is_found_among_many_broad_ones() {
    let spots: String = (0..60).map(|spot| format!("exp(-((x - {spot}/60)^2 + (y - 0.5)^2) / 0.01) + ")).collect();
    let field = Field::formula(&format!("{spots} 1e3 * exp(-((x - 0.31)^2 + (y - 0.77)^2) / 1e-9)")).unwrap();
    assert!(warnings(square(100, 10).source(field)).contains("x = 0.31, y = 0.77"));
}
