//! Tells whether a node of a formula can reach its value, or lies in a branch that is not taken.

use super::Place;
use crate::problem::formula::{Bounds, Function, Node, Program, TIME};

pub(super) struct Influence {
    program: Program,
    place: Place,
    bounds: Vec<Bounds>,
    matters: Vec<bool>,
    /// For each node, whether nothing in the formula can cut it off.
    always_matters: Vec<bool>,
}

impl Influence {
    pub fn new(program: Program, place: Place, run: Bounds) -> Self {
        let len = program.nodes.len();
        let mut influence = Self {
            program,
            place,
            bounds: vec![Bounds::ZERO; len],
            matters: vec![false; len],
            always_matters: Vec::new(),
        };
        influence.bound(run);
        influence.trace(always_passes);
        influence.always_matters = influence.matters.clone();
        influence
    }

    /// Whether the node with this index may matter at some of these times, anywhere and for any u.
    pub fn may_matter(&mut self, node: usize, times: Bounds) -> bool {
        if self.always_matters[node] {
            return true;
        }
        self.bound(times);
        self.trace(may_pass);
        self.matters[node]
    }

    fn bound(&mut self, times: Bounds) {
        let place = self.place;
        let of_variable =
            |variable| if variable == TIME { times } else { *place.get(variable).unwrap_or(&Bounds::ALL) };
        self.program.bound(of_variable, &mut self.bounds);
    }

    /// From the result back to the operands, of which `passes` says which reach their node.
    fn trace(&mut self, passes: fn(Function, Bounds, [Bounds; 3]) -> [bool; 3]) {
        self.matters.fill(false);
        self.matters[self.bounds.len() - 1] = true;
        for (index, node) in self.program.nodes.iter().enumerate().rev() {
            match *node {
                _ if !self.matters[index] => {}
                Node::Apply(function, operands) => {
                    let passing = passes(function, self.bounds[index], operands.map(|operand| self.bounds[operand]));
                    for (operand, passes) in operands.into_iter().zip(passing).take(function.arity()) {
                        self.matters[operand] |= passes;
                    }
                }
                Node::Lookup(_, argument) => self.matters[argument] = true,
                _ => {}
            }
        }
    }
}

fn may_pass(function: Function, result: Bounds, [a, b, _]: [Bounds; 3]) -> [bool; 3] {
    match (function, function.name()) {
        _ if function.is_stepped() => [result.width() != 0.0; 3],
        (Function::Multiply, _) => [b != Bounds::ZERO, a != Bounds::ZERO, false],
        (Function::Divide, _) => [true, a != Bounds::ZERO, false],
        (Function::If, _) => [true, a != Bounds::ZERO, a.contains(0.0)],
        (_, Some("min")) => [a.low <= b.high, b.low <= a.high, false],
        (_, Some("max")) => [a.high >= b.low, b.high >= a.low, false],
        _ => [true; 3],
    }
}

/// Those that [`may_pass`] within any part of these bounds.
fn always_passes(function: Function, _: Bounds, [a, b, _]: [Bounds; 3]) -> [bool; 3] {
    match (function, function.name()) {
        _ if function.is_stepped() => [false; 3],
        (Function::Multiply, _) => [!b.contains(0.0), !a.contains(0.0), false],
        (Function::Divide, _) => [true, !a.contains(0.0), false],
        (Function::If, _) => [true, false, false],
        (_, Some("min" | "max")) => [false; 3],
        _ => [true; 3],
    }
}
