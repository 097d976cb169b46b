//! The condition that ends a run early.

use super::Problem;
use super::formula::{FIRST_INPUT, Formula, Function, Node, Program, STRETCHED, Scope, TIME, UNKNOWN};
use crate::Result;

/// A condition on the probes, the flows and t.
#[derive(Clone, Debug)]
pub(crate) struct Stop {
    /// Its inputs are the probes and then the flows.
    condition: Formula,
    /// Those that it uses.
    inputs: Vec<usize>,
}

impl Stop {
    pub(super) fn new(text: &str, problem: &Problem) -> Result<Self> {
        let refusal = |cause: String| problem.origins.error("time.stop", cause);
        let probes = problem.probes.iter().map(|probe| probe.name.clone());
        let names: Vec<_> = probes.chain(problem.flow_names().iter().map(|name| format!("flow_{name}"))).collect();
        let mut scope = Scope::clone(&problem.origins.definitions).with_inputs(names.clone());
        let condition = scope.parse(text).map_err(|error| refusal(error.message))?;
        let program = condition.graph.program(condition.root);
        let input =
            |node: &Node| if let Node::Variable(number) = node { number.checked_sub(FIRST_INPUT) } else { None };
        let inputs: Vec<usize> = program.nodes.iter().filter_map(input).collect();

        let variables = condition.variables();
        let example = problem.probes.first().map_or("core", |probe| &probe.name);
        if variables.has_space() || variables.has(UNKNOWN) || variables.has(STRETCHED) {
            let cure = format!("name a point under [probes], and compare that, as in `{example} >= 72`");
            return Err(refusal(format!("cannot depend on x, y, z or u, which differ from place to place; {cure}")));
        }
        let Some(&first) = inputs.first() else {
            let cure = format!("compare one under [probes], as in `{example} >= 72`, or set `end` to stop at a time");
            return Err(refusal(format!("names no probe and no flow; {cure}")));
        };
        if !is_condition(&program) {
            let cure = format!("compare with `>=` or `<=`, as in `{} >= 72`", names[first]);
            return Err(refusal(format!("must be an inequality, since no value is ever hit exactly; {cure}")));
        }
        Ok(Self { condition, inputs })
    }

    /// The probes and flows are in the order of a [`Reading`](crate::Reading). It never holds if it reads a NaN.
    pub fn holds(&self, time: f64, probes: &[f64], flows: &[f64]) -> bool {
        let input = |input: usize| probes.iter().chain(flows).nth(input).copied().unwrap_or(f64::NAN);
        let variable = |number: usize| if number == TIME { time } else { input(number - FIRST_INPUT) };
        self.inputs.iter().all(|&number| !input(number).is_nan()) && self.condition.at(variable).abs() > 0.0
    }
}

/// Whether it is made of inequalities and constants, joined by `and`, `or` and `not`.
fn is_condition(program: &Program) -> bool {
    let mut conditions: Vec<bool> = Vec::new();
    for node in &program.nodes {
        conditions.push(match *node {
            Node::Number(_) | Node::Apply(Function::Less | Function::LessOrEqual, _) => true,
            // `not` is a comparison with 0.
            Node::Apply(Function::And | Function::Or | Function::Equal, [a, b, _]) => conditions[a] && conditions[b],
            _ => false,
        });
    }
    conditions.pop().unwrap_or(false)
}
