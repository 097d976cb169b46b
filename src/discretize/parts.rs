//! The memory that holds, materials and terms take by their number, whatever the size of the grid.
//!
//! The constants are a little above what thousands of small ones were measured to take.

use crate::problem::{Problem, Role, Varying};

/// For its keys and its samplers.
const BYTES_PER_PART: usize = 4 << 10;
/// For an operation in one of its formulas: in the graph, and in the evaluator of each sampler.
const BYTES_PER_OPERATION: usize = 512;
/// For its compiled coefficient and its layers, without their sites.
const BYTES_PER_TERM: usize = 4 << 10;
/// For the antiderivative of a function of u, which has some two hundred panels.
const BYTES_PER_TABLE: usize = 32 << 10;

fn bytes_of_term(term: &Varying) -> usize {
    let has_table = matches!(term.role, Role::Capacity(_));
    BYTES_PER_TERM + usize::from(has_table) * BYTES_PER_TABLE
}

pub(crate) fn bytes_of_parts(problem: &Problem) -> f64 {
    let parts = problem.materials().len() + problem.hold_regions().len();
    let formulas = problem.fields_of_parts().into_iter().filter_map(|field| field.as_formula());
    let operations: usize = formulas.map(|formula| formula.graph.len()).sum();
    let of_terms: usize = problem.terms().iter().map(bytes_of_term).sum();
    (parts * BYTES_PER_PART + operations * BYTES_PER_OPERATION + of_terms) as f64
}
