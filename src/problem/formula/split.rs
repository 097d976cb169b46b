//! Takes u out of a formula, where it enters in a simple way.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use super::derivative::Expression;
use super::{Formula, Function, Graph, Id, Node, TIME, UNKNOWN, Variables};

/// A formula that is `factor` · `of_u` + `rest`. Only `of_u` has u, and it has no other variable.
pub(crate) struct Separated {
    pub factor: Formula,
    pub of_u: Formula,
    pub rest: Formula,
}

type Parts<'a, const N: usize> = [Expression<'a>; N];

/// The sum of two formulas in the parts of [`Separated`].
fn separated_sum<'a>([a, g, b]: Parts<'a, 3>, [c, h, d]: Parts<'a, 3>) -> Option<Parts<'a, 3>> {
    let [factor, of_u] = if c.is_zero() {
        [a, g]
    } else if a.is_zero() {
        [c, h]
    } else if g.id == h.id {
        [a + c, g]
    } else if a.id == c.id {
        [a, g + h]
    } else if a.constant().is_some() && c.constant().is_some() {
        [a.number(1.0), a * g + c * h]
    } else {
        return None;
    };
    Some([factor, of_u, b + d])
}

impl Formula {
    /// a and b without u, if it is a − b · u.
    pub fn as_affine(&self) -> Option<[Self; 2]> {
        self.split(
            |node, variables| (!variables.has(UNKNOWN)).then(|| [node, node.number(0.0)]),
            |unknown| [unknown.number(0.0), unknown.number(-1.0)],
            |function, [a, b], [c, d]| match function {
                Function::Add => Some([a + c, b + d]),
                Function::Subtract => Some([a - c, b - d]),
                Function::Negate => Some([-a, -b]),
                Function::Multiply if b.is_zero() || d.is_zero() => Some([a * c, a * d + b * c]),
                Function::Divide if d.is_zero() => Some([a / c, b / c]),
                _ => None,
            },
        )
    }

    /// A positive number in front goes to the factor, so that materials which differ only in that share `of_u`.
    pub fn as_separated(&self) -> Option<Separated> {
        let [factor, of_u, rest] = self.split(
            |node, variables| {
                let zero = node.number(0.0);
                if !variables.has(UNKNOWN) {
                    Some([zero, zero, node])
                } else if variables.has_space() || variables.has(TIME) || node.is_positive_multiple() {
                    None
                } else {
                    Some([node.number(1.0), node, zero])
                }
            },
            |unknown| [unknown.number(1.0), unknown, unknown.number(0.0)],
            |function, first @ [a, g, b], second @ [c, h, d]| match function {
                Function::Add => separated_sum(first, second),
                Function::Subtract => separated_sum(first, [-c, h, -d]),
                Function::Negate => Some([-a, g, -b]),
                Function::Multiply if c.is_zero() => Some([a * d, g, b * d]),
                Function::Multiply if a.is_zero() => Some([b * c, h, b * d]),
                Function::Multiply if b.is_zero() && d.is_zero() => Some([a * c, g * h, b]),
                Function::Divide if c.is_zero() => Some([a / d, g, b / d]),
                Function::Divide if a.is_zero() && d.is_zero() => Some([b / c, h.number(1.0) / h, d]),
                Function::Divide if b.is_zero() && d.is_zero() => Some([a / c, g / h, b]),
                _ => None,
            },
        )?;
        Some(Separated { factor, of_u, rest })
    }

    /// Gives each node its parts: by `whole` if it can, and else from those of its operands.
    fn split<const N: usize>(
        &self,
        whole: for<'a> fn(Expression<'a>, Variables) -> Option<Parts<'a, N>>,
        of_unknown: for<'a> fn(Expression<'a>) -> Parts<'a, N>,
        combine: for<'a> fn(Function, Parts<'a, N>, Parts<'a, N>) -> Option<Parts<'a, N>>,
    ) -> Option<[Self; N]> {
        let mut extended = Graph::clone(&self.graph);
        let graph = &RefCell::new(&mut extended);
        let mut parts: HashMap<Id, Option<Parts<N>>> = HashMap::new();
        for id in self.graph.program(self.root).ids {
            let node = Expression { graph, id };
            let own = whole(node, self.graph.variables(id)).or_else(|| match self.graph.node(id) {
                Node::Variable(UNKNOWN) => Some(of_unknown(node)),
                Node::Apply(function, [a, b, _]) => combine(function, parts[&a]?, parts[&b]?),
                _ => None,
            });
            parts.insert(id, own);
        }
        let roots = parts[&self.root]?.map(|part| part.id);
        let graph = Arc::new(Graph::clone(&graph.borrow()));
        Some(roots.map(|root| Self { graph: graph.clone(), root }))
    }
}

impl Separated {
    /// `factor` · u + `rest`. Its value at zero is the rest, and its derivative the factor.
    pub fn without_its_function(&self) -> Formula {
        let mut extended = Graph::clone(&self.factor.graph);
        let unknown = extended.variable(UNKNOWN);
        let graph = &RefCell::new(&mut extended);
        let [factor, unknown, rest] = [self.factor.root, unknown, self.rest.root].map(|id| Expression { graph, id });
        let root = (factor * unknown + rest).id;
        Formula { graph: Arc::new(Graph::clone(&graph.borrow())), root }
    }
}
