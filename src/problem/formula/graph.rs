//! Formulas as a graph in which equal subexpressions are one node, so definitions expand in linear space.

use std::collections::HashMap;

use super::Function;

/// A node's index. Operands always come before the nodes that use them.
pub(crate) type Id = usize;

/// The variables x, y, z and t are numbered 0 to 3.
pub(crate) const TIME: usize = 3;

/// A set of variables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Variables(u8);

impl Variables {
    pub fn has(self, variable: usize) -> bool {
        self.0 >> variable & 1 == 1
    }

    pub fn has_space(self) -> bool {
        (0..TIME).any(|axis| self.has(axis))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an f64.
    Number(u64),
    Variable(usize),
    /// Operands past the arity repeat the first.
    Apply(Function, [Id; 3]),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    nodes: Vec<(Node, Variables)>,
    ids: HashMap<Node, Id>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id].0
    }

    pub fn variables(&self, id: Id) -> Variables {
        self.nodes[id].1
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.insert(Node::Number(value.to_bits()), Variables(0))
    }

    pub fn variable(&mut self, variable: usize) -> Id {
        self.insert(Node::Variable(variable), Variables(1 << variable))
    }

    pub fn apply(&mut self, function: Function, arguments: &[Id]) -> Id {
        let operands: [Id; 3] = std::array::from_fn(|index| *arguments.get(index).unwrap_or(&arguments[0]));
        match (function, operands.map(|id| self.constant(id))) {
            (_, [Some(a), Some(b), Some(c)]) => self.number(function.apply(a, b, c)),
            (Function::Power, [_, Some(2.0), _]) => self.apply(Function::Multiply, &[operands[0]; 2]),
            (Function::Multiply, [Some(1.0), ..]) => operands[1],
            (Function::Multiply | Function::Divide, [_, Some(1.0), _]) => operands[0],
            _ => {
                let variables = operands.iter().fold(0, |set, &id| set | self.variables(id).0);
                self.insert(Node::Apply(function, operands), Variables(variables))
            }
        }
    }

    fn insert(&mut self, node: Node, variables: Variables) -> Id {
        *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push((node, variables));
            self.nodes.len() - 1
        })
    }
}
