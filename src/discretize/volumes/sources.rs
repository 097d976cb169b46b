//! Sorts the sources and decays without u by how they are sampled.
//!
//! Materials share the cells, so their fields can be sampled together in one pass over the grid, however many they are.

use crate::problem::{Problem, Role, Varying};

/// A source that is sampled apart can become factors of time and space, which spare sampling it in each step. But each
/// takes a frame, and more than these would take as much as a window of samples.
const MOST_APART: usize = 16;

#[derive(Default)]
pub(in crate::discretize) struct SortedFields {
    pub apart: Vec<Varying>,
    /// Of materials.
    pub steady: Vec<Varying>,
    pub unsteady: Vec<Varying>,
}

impl SortedFields {
    pub fn new(problem: &Problem, fields: Vec<Varying>) -> Self {
        let mut sorted = Self::default();
        for field in fields {
            match field.role {
                Role::Source(Some(_)) if problem.is_varying(&field.datum.field) => sorted.unsteady.push(field),
                Role::Source(Some(_)) => sorted.steady.push(field),
                _ => sorted.apart.push(field),
            }
        }
        if sorted.unsteady.len() <= MOST_APART {
            sorted.apart.append(&mut sorted.unsteady);
        }
        sorted
    }
}
