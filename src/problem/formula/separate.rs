//! Writes a formula as a short sum of products of a function of time and a function of space.

use super::{Formula, Function, Graph, Id, Node, TIME};

/// Past this many terms, the factors cost as much as sampling the formula does.
const MAX_TERMS: usize = 6;

#[derive(Clone, Copy)]
struct Term {
    time: Id,
    space: Id,
}

/// Pairs of a time factor and a space factor, or `None` if the formula has no such short form.
pub(crate) fn separate(formula: &Formula) -> Option<Vec<(Formula, Formula)>> {
    let mut graph = Graph::clone(&formula.graph);
    let one = graph.number(1.0);
    let mut sums: Vec<Option<Vec<Term>>> = Vec::new();
    for id in 0..=formula.root {
        let variables = graph.variables(id);
        sums.push(match graph.node(id) {
            _ if !variables.has(TIME) => Some(vec![Term { time: one, space: id }]),
            _ if !variables.has_space() => Some(vec![Term { time: id, space: one }]),
            Node::Apply(function, [a, b, _]) => match (&sums[a], &sums[b]) {
                (Some(a), Some(b)) => combine(&mut graph, function, a, b),
                _ => None,
            },
            _ => None,
        });
    }
    let graph = std::sync::Arc::new(graph);
    let part = |root| Formula { graph: graph.clone(), root };
    Some(sums.pop()??.iter().map(|term| (part(term.time), part(term.space))).collect())
}

fn combine(graph: &mut Graph, function: Function, a: &[Term], b: &[Term]) -> Option<Vec<Term>> {
    let mut negated = |terms: &[Term]| -> Vec<Term> {
        terms.iter().map(|&term| Term { space: graph.apply(Function::Negate, &[term.space]), ..term }).collect()
    };
    let terms = match (function, a, b) {
        (Function::Add, ..) => [a, b].concat(),
        (Function::Subtract, ..) => [a, &negated(b)].concat(),
        (Function::Negate, ..) => negated(a),
        // A product of two sums stays whole: multiplied out, (x - t)^2 would cancel.
        (Function::Multiply | Function::Divide, sum, [factor]) | (Function::Multiply, [factor], sum) => sum
            .iter()
            .map(|term| Term {
                time: graph.apply(function, &[term.time, factor.time]),
                space: graph.apply(function, &[term.space, factor.space]),
            })
            .collect(),
        _ => return None,
    };
    let mut merged: Vec<Term> = Vec::new();
    for term in terms {
        match merged.iter_mut().find(|earlier| earlier.time == term.time) {
            Some(earlier) => earlier.space = graph.apply(Function::Add, &[earlier.space, term.space]),
            None => merged.push(term),
        }
    }
    (merged.len() <= MAX_TERMS).then_some(merged)
}
