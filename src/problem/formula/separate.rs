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
///
/// With `splits_choices` the branches of an `if` become terms too. Their factors are then sampled where the branch is
/// not taken, and need not be finite there.
pub(crate) fn separate(formula: &Formula, splits_choices: bool) -> Option<Vec<(Formula, Formula)>> {
    let mut graph = Graph::clone(&formula.graph);
    let one = graph.number(1.0);
    let mut sums: Vec<Option<Vec<Term>>> = Vec::new();
    for id in 0..=formula.root {
        let variables = graph.variables(id);
        sums.push(match graph.node(id) {
            _ if !variables.has(TIME) => Some(vec![Term { time: one, space: id }]),
            _ if !variables.has_space() => Some(vec![Term { time: id, space: one }]),
            Node::Apply(Function::If, [test, a, b]) if splits_choices => match (&sums[a], &sums[b]) {
                (Some(a), Some(b)) => choose(&mut graph, test, a, b),
                _ => None,
            },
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
    merged(graph, terms)
}

/// A test of the place alone goes into the space factors, and one of the time alone into the time factors.
fn choose(graph: &mut Graph, test: Id, when_true: &[Term], when_false: &[Term]) -> Option<Vec<Term>> {
    let (variables, zero) = (graph.variables(test), graph.number(0.0));
    if variables.has(TIME) && variables.has_space() {
        return None;
    }
    let mut terms = Vec::new();
    for (branch, is_true) in [(when_true, true), (when_false, false)] {
        for &(mut term) in branch {
            let tested = if variables.has(TIME) { &mut term.time } else { &mut term.space };
            *tested = graph.apply(Function::If, &if is_true { [test, *tested, zero] } else { [test, zero, *tested] });
            terms.push(term);
        }
    }
    merged(graph, terms)
}

/// With one term for each time factor.
fn merged(graph: &mut Graph, terms: Vec<Term>) -> Option<Vec<Term>> {
    let mut merged: Vec<Term> = Vec::new();
    for term in terms {
        match merged.iter_mut().find(|earlier| earlier.time == term.time) {
            Some(earlier) => earlier.space = graph.apply(Function::Add, &[earlier.space, term.space]),
            None => merged.push(term),
        }
    }
    (merged.len() <= MAX_TERMS).then_some(merged)
}
