//! Writes a Gaussian spot as a product of one factor for each axis, which a lattice needs only a line of.

use std::sync::Arc;

use super::{Formula, Function, Graph, Id, Node};

/// The operations between the exponential and a square, in any usual way to write a spot.
const DEEPEST: usize = 8;

impl Formula {
    /// The same, with each exp(−a·p² − b·q²) as exp(−a·p²) · exp(−b·q²). No factor can overflow.
    pub fn with_factored_spots(&self) -> Self {
        let mut graph = Graph::clone(&self.graph);
        let mut changed: Vec<Id> = Vec::new();
        for id in 0..=self.root {
            let node = match graph.node(id) {
                Node::Apply(function, operands) => {
                    let operands = operands.map(|operand| changed[operand]);
                    let spot =
                        (function.name() == Some("exp")).then(|| factored(&mut graph, function, operands[0])).flatten();
                    spot.unwrap_or_else(|| graph.apply(function, &operands))
                }
                _ => id,
            };
            changed.push(node);
        }
        Self { graph: Arc::new(graph), root: changed[self.root] }
    }
}

fn factored(graph: &mut Graph, exp: Function, exponent: Id) -> Option<Id> {
    let mut squares = Vec::new();
    find_squares(graph, exponent, 1.0, DEEPEST, &mut squares)?;
    let is_narrower = |&(square, _): &(Id, f64)| graph.variables(square) != graph.variables(exponent);
    if !squares.iter().all(is_narrower) {
        return None;
    }
    let mut product = graph.number(1.0);
    for (square, rate) in squares {
        let rate = graph.number(rate);
        let exponent = graph.apply(Function::Multiply, &[square, rate]);
        let factor = graph.apply(exp, &[exponent]);
        product = graph.apply(Function::Multiply, &[product, factor]);
    }
    Some(product)
}

/// Appends the terms of `rate` times a node, if each is a square times a negative number.
fn find_squares(graph: &Graph, id: Id, rate: f64, depth: usize, squares: &mut Vec<(Id, f64)>) -> Option<()> {
    let Node::Apply(function, [a, b, _]) = graph.node(id) else { return None };
    if function == Function::Multiply && a == b {
        return (rate.is_normal() && rate < 0.0).then(|| squares.push((id, rate)));
    }
    let mut descend = |id, rate| find_squares(graph, id, rate, depth.checked_sub(1)?, squares);
    match (function, graph.constant(a), graph.constant(b)) {
        (Function::Negate, ..) => descend(a, -rate),
        (Function::Add, ..) => descend(a, rate).and_then(|()| descend(b, rate)),
        (Function::Subtract, ..) => descend(a, rate).and_then(|()| descend(b, -rate)),
        (Function::Multiply, Some(factor), _) => descend(b, rate * factor),
        (Function::Multiply, _, Some(factor)) => descend(a, rate * factor),
        (Function::Divide, _, Some(divisor)) => descend(a, rate / divisor),
        _ => None,
    }
}
