//! The memory that holds, materials and terms take by their number, whatever the size of the grid.
//!
//! The constants are a little above what thousands of small ones were measured to take.

use crate::problem::formula::{Bounds, Function, Node, Program};
use crate::problem::{Problem, Role, Varying};

/// For its keys and its samplers.
const BYTES_PER_PART: usize = 4 << 10;
/// For an operation in one of its formulas: in the graph, and in the evaluator of each sampler.
const BYTES_PER_OPERATION: usize = 512;
/// For its compiled coefficient and its layers, without their sites.
const BYTES_PER_TERM: usize = 4 << 10;
/// For the antiderivative of a function of u. A polynomial takes some 700 panels, another function some 4,000,
/// and each row of a table some thirty.
const BYTES_PER_TABLE: usize = 96 << 10;
const BYTES_PER_CURVED_TABLE: usize = 512 << 10;
const BYTES_PER_ROW: usize = 4 << 10;

fn bytes_of_table(function: &Program) -> usize {
    let of_node = |node: &Node| match *node {
        Node::Lookup(table, _) => BYTES_PER_ROW * function.tables[table].rows_within(Bounds::ALL),
        _ => 0,
    };
    let is_curved =
        function.nodes.iter().any(|node| matches!(node, Node::Apply(Function::Unary(_) | Function::Power, _)));
    function.nodes.iter().map(of_node).sum::<usize>() + if is_curved { BYTES_PER_CURVED_TABLE } else { BYTES_PER_TABLE }
}

/// Terms with the same function of u share its table.
fn bytes_of_terms(terms: &[Varying]) -> usize {
    let mut functions: Vec<Program> = Vec::new();
    for term in terms.iter().filter(|term| matches!(term.role, Role::Capacity(_) | Role::Conduction { .. })) {
        let Some(separated) = term.datum.field.as_formula().and_then(|formula| formula.as_separated()) else {
            continue;
        };
        let function = separated.of_u.graph.program(separated.of_u.root);
        if !functions.iter().rev().any(|known| known.is_like(&function)) {
            functions.push(function);
        }
    }
    terms.len() * BYTES_PER_TERM + functions.iter().map(bytes_of_table).sum::<usize>()
}

pub(crate) fn bytes_of_parts(problem: &Problem) -> f64 {
    let parts = problem.materials().len() + problem.hold_regions().len();
    let formulas = problem.fields_of_parts().into_iter().filter_map(|field| field.as_formula());
    let operations: usize = formulas.map(|formula| formula.graph.len()).sum();
    let of_terms = bytes_of_terms(&problem.terms());
    (parts * BYTES_PER_PART + operations * BYTES_PER_OPERATION + of_terms) as f64
}
