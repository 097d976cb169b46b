use proptest::prelude::*;

use super::*;
use crate::problem::formula::{Formula, Node};
use crate::testing::seeded;
use crate::{Field, Problem, problem::Datum, problem::FieldKind};

fn evaluate_at(formula: &Formula, variables: [f64; 4]) -> f64 {
    let mut values: Vec<f64> = Vec::new();
    for id in 0..=formula.root {
        values.push(match formula.graph.node(id) {
            Node::Number(bits) => f64::from_bits(bits),
            Node::Variable(variable) => variables[variable],
            Node::Apply(function, [a, b, c]) => function.apply(values[a], values[b], values[c]),
            Node::Lookup(table, argument) => formula.graph.tables()[table].at(values[argument]),
            Node::Array(_) => unreachable!(),
        });
    }
    values[formula.root]
}

/// Tables, blocks and time × space factors must all give what evaluating each point alone gives.
#[test]
fn a_series_equals_its_formula_at_every_point() {
    let leaves = prop::sample::select(vec!["x", "y", "z", "t", "1", "2", "0.3"]).prop_map(String::from);
    let formulas = leaves.prop_recursive(5, 40, 2, |inner| {
        let plain = ["(A + B)", "(A - B)", "A * B", "A / (2 + cos(B))", "-sin(A) * B", "max(A, B)^2"];
        // The last would overflow as a product.
        let spots =
            ["exp(-((A)^2 + (B)^2) / 2)", "exp(-3*(A)^2 - (B)^2)", "min(9, exp(900*(x + 1)^2 - 900*(y + 4)^2))"];
        let forms = prop::sample::select([&plain[..], &spots].concat());
        (forms, inner.clone(), inner).prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
    });
    let problem = Problem::builder().domain(&[[0.0, 1.0], [-1.0, 0.5], [0.2, 0.9]]).cells(&[5, 9, 7]).end(1.0).steps(4);
    let problem = problem.diffusivity(1.0).build().unwrap();
    let (volumes, layout) = (Volumes::new(&problem).unwrap(), Layout::new(&problem));
    let agrees = |text: String| {
        let field = Field::formula(&text).unwrap();
        let FieldKind::Formula(formula) = &field.0 else { unreachable!() };
        let (mut series, mut buffer) = (
            Series::new(&layout, vec![volumes.pointwise(&Datum::new("source", &field))]).unwrap(),
            vec![0.0; layout.len],
        );
        for step in [0.5, 3.0] {
            let (frame, weight) = series.frame_at(&layout, step, &mut buffer).unwrap();
            for (index, found) in frame.iter().enumerate() {
                let position = layout.position(index);
                let [x, y, z] = [0, 1, 2].map(|axis| problem.axes[axis].nodes()[position[axis]]);
                let expected = if position.contains(&0) { 0.0 } else { evaluate_at(formula, [x, y, z, step / 4.0]) };
                prop_assert!((weight * found - expected).abs() <= 1e-12 * (1.0 + expected.abs()));
            }
        }
        Ok(())
    };
    seeded(500).run(&formulas, agrees).unwrap();
}
