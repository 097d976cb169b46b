//! Shows by interval arithmetic that a formula is zero throughout a box.

use super::bounds::Trend;
use super::function::UNARY;
use super::{Bounds, Function, Node, Program};

/// Whether no finite arguments within these bounds give NaN.
fn is_defined(function: Function, a: Bounds, b: Bounds) -> bool {
    match function {
        _ if function == Function::Divide || function.name() == Some("mod") => !b.contains(0.0),
        Function::Power => a.low >= 0.0 || b.width() == 0.0 && b.low.fract() == 0.0,
        Function::Unary(index) if let (_, _, Trend::Monotone(domain)) = UNARY[index] => {
            domain.contains(a.low) && domain.contains(a.high)
        }
        _ => true,
    }
}

impl Program {
    /// Bounds leave NaNs out, so this is false wherever a part might be one. `bounds` has an entry for each node.
    pub fn is_zero_within(&self, variable: impl Fn(usize) -> Bounds, bounds: &mut [Bounds]) -> bool {
        self.bound(variable, bounds) == Bounds::ZERO
            && bounds.iter().all(|part| part.width().is_finite())
            && self.nodes.iter().all(|node| match *node {
                Node::Apply(function, [a, b, _]) => is_defined(function, bounds[a], bounds[b]),
                _ => true,
            })
    }
}
