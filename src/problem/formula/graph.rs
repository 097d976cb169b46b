//! Formulas as a graph in which equal subexpressions are one node, so definitions expand in linear space.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::{Bounds, Function};
use crate::Table;
use crate::problem::array::Array;

/// A node's index. Operands always come before the nodes that use them.
pub(crate) type Id = usize;

/// The variables x, y, z and t are numbered 0 to 3.
pub(crate) const TIME: usize = 3;
/// The variable s of a stretch.
pub(crate) const STRETCHED: usize = 4;
/// The solution u.
pub(crate) const UNKNOWN: usize = 5;
/// From here on, variables stand for parts of a formula that are sampled apart. No set has them.
pub(crate) const FIRST_INPUT: usize = 8;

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

impl FromIterator<usize> for Variables {
    fn from_iter<I: IntoIterator<Item = usize>>(variables: I) -> Self {
        Self(variables.into_iter().fold(0, |set, variable| set | 1 << variable))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an f64.
    Number(u64),
    Variable(usize),
    /// Operands past the arity repeat the first.
    Apply(Function, [Id; 3]),
    /// One of the graph's tables, and its argument.
    Lookup(usize, Id),
    /// One of the graph's arrays, which has a value for each node or cell.
    Array(usize),
}

impl Node {
    /// The same node, with each operand replaced.
    pub fn map_operands(self, mut replace: impl FnMut(Id) -> Id) -> Self {
        match self {
            Self::Apply(function, operands) => Self::Apply(function, operands.map(replace)),
            Self::Lookup(table, argument) => Self::Lookup(table, replace(argument)),
            leaf => leaf,
        }
    }
}

/// The nodes that one result needs, with operands that index this list. The last gives the result.
pub(crate) struct Program {
    /// Where they stand in the graph, in rising order.
    pub ids: Vec<Id>,
    pub nodes: Vec<Node>,
    pub tables: Vec<Table>,
}

impl Program {
    /// `values` has an entry for each node. An array has no value at a lone point.
    pub fn run(&self, variable: impl Fn(usize) -> f64, values: &mut [f64]) -> f64 {
        for (index, node) in self.nodes.iter().enumerate() {
            values[index] = match *node {
                Node::Number(bits) => f64::from_bits(bits),
                Node::Variable(number) => variable(number),
                Node::Apply(function, [a, b, c]) => function.apply(values[a], values[b], values[c]),
                Node::Lookup(table, argument) => self.tables[table].at(values[argument]),
                Node::Array(_) => f64::NAN,
            };
        }
        values[self.nodes.len() - 1]
    }

    /// The same for bounds.
    pub fn bound(&self, variable: impl Fn(usize) -> Bounds, bounds: &mut [Bounds]) -> Bounds {
        self.bound_with(variable, |_, own| own, bounds)
    }

    /// `adjust` may change the bounds of each node, given its index, before others use them.
    pub fn bound_with(
        &self,
        variable: impl Fn(usize) -> Bounds,
        adjust: impl Fn(usize, Bounds) -> Bounds,
        bounds: &mut [Bounds],
    ) -> Bounds {
        for (index, node) in self.nodes.iter().enumerate() {
            let own = match *node {
                Node::Number(bits) => Bounds::between(f64::from_bits(bits), f64::from_bits(bits)),
                Node::Variable(number) => variable(number),
                Node::Apply(Function::Multiply, [a, b, _]) if a == b => bounds[a].square(),
                Node::Apply(function, [a, b, c]) => function.bounds(bounds[a], bounds[b], bounds[c]),
                Node::Lookup(table, argument) => self.tables[table].bounds(bounds[argument]),
                Node::Array(_) => Bounds::ALL,
            };
            bounds[index] = adjust(index, own);
        }
        bounds[self.nodes.len() - 1]
    }

    /// Whether both compute the same thing in the same way.
    pub fn is_like(&self, other: &Self) -> bool {
        let has_same_table = |node: &Node| match *node {
            Node::Lookup(table, _) => self.tables[table].has_rows_of(&other.tables[table]),
            _ => true,
        };
        self.nodes == other.nodes && self.nodes.iter().all(has_same_table)
    }

    pub fn bounds(&self, variable: impl Fn(usize) -> Bounds) -> Bounds {
        self.bound(variable, &mut vec![Bounds::ZERO; self.nodes.len()])
    }

    /// Where a node of the graph stands in the list.
    pub fn index_of(&self, id: Id) -> usize {
        self.ids.partition_point(|&earlier| earlier < id)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    nodes: Vec<(Node, Variables)>,
    ids: HashMap<Node, Id>,
    tables: Vec<Table>,
    pub arrays: Vec<Arc<Array>>,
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

    /// Whether a node depends on this variable alone.
    pub fn is_function_of(&self, id: Id, variable: usize) -> bool {
        self.variables(id) == [variable].into_iter().collect()
    }

    /// The largest parts of a program that do.
    pub fn parts_in(&self, program: &Program, variable: usize) -> BTreeSet<Id> {
        let mut parts = BTreeSet::from_iter(program.ids.last().copied());
        for &id in program.ids.iter().filter(|&&id| !self.is_function_of(id, variable)) {
            self.node(id).map_operands(|operand| {
                parts.insert(operand);
                operand
            });
        }
        parts.retain(|&id| self.is_function_of(id, variable));
        parts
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

    pub fn input(&mut self, number: usize) -> Id {
        self.insert(Node::Variable(FIRST_INPUT + number), Variables(0))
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

    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// Returns its number.
    pub fn add_table(&mut self, table: Table) -> usize {
        self.tables.push(table);
        self.tables.len() - 1
    }

    /// It varies along as many axes as it has.
    pub fn add_array(&mut self, array: Arc<Array>) -> Id {
        let axes = array.shape.len().clamp(1, TIME);
        self.arrays.push(array);
        self.insert(Node::Array(self.arrays.len() - 1), Variables((1 << axes) - 1))
    }

    pub fn look_up(&mut self, table: usize, argument: Id) -> Id {
        match self.constant(argument) {
            Some(value) => self.number(self.tables[table].at(value)),
            None => self.insert(Node::Lookup(table, argument), self.variables(argument)),
        }
    }

    /// Builds the nodes `ids` again, with numbers for some of them, and returns what each has become.
    ///
    /// They are those of a [`Program`].
    pub fn substitute(&mut self, ids: &[Id], number: impl Fn(Node) -> Option<f64>) -> Vec<Id> {
        let mut changed: Vec<Id> = Vec::with_capacity(ids.len());
        for &id in ids {
            let node = self.renumbered(id, ids).map_operands(|operand| changed[operand]);
            changed.push(match (number(node), node) {
                (Some(value), _) => self.number(value),
                (None, Node::Apply(function, operands)) => self.apply(function, &operands),
                (None, Node::Lookup(table, argument)) => self.look_up(table, argument),
                (None, _) => id,
            });
        }
        changed
    }

    pub fn program(&self, root: Id) -> Program {
        self.program_of(&[root])
    }

    /// For several results.
    pub fn program_of(&self, roots: &[Id]) -> Program {
        let ids = self.needed_for(roots);
        Program { nodes: ids.iter().map(|&id| self.renumbered(id, &ids)).collect(), tables: self.tables.clone(), ids }
    }

    /// A graph with only the nodes, tables and arrays that `root` needs, which is its last node.
    pub fn extract(&self, root: Id) -> Self {
        let ids = self.needed_for(&[root]);
        let mut graph = Self::default();
        let mut tables = HashMap::new();
        for &id in &ids {
            let node = match self.renumbered(id, &ids) {
                Node::Lookup(table, argument) => {
                    let copy = || graph.add_table(self.tables[table].clone());
                    Node::Lookup(*tables.entry(table).or_insert_with(copy), argument)
                }
                Node::Array(array) => {
                    graph.arrays.push(self.arrays[array].clone());
                    Node::Array(graph.arrays.len() - 1)
                }
                other => other,
            };
            graph.insert(node, self.variables(id));
        }
        graph
    }

    /// In rising order.
    fn needed_for(&self, roots: &[Id]) -> Vec<Id> {
        let mut pending: BTreeSet<Id> = roots.iter().copied().collect();
        let mut ids = Vec::new();
        while let Some(id) = pending.pop_last() {
            ids.push(id);
            self.node(id).map_operands(|operand| {
                pending.insert(operand);
                operand
            });
        }
        ids.reverse();
        ids
    }

    /// A node, with operands that index `ids`.
    fn renumbered(&self, id: Id, ids: &[Id]) -> Node {
        self.node(id).map_operands(|operand| ids.partition_point(|&id| id < operand))
    }

    fn insert(&mut self, node: Node, variables: Variables) -> Id {
        *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push((node, variables));
            self.nodes.len() - 1
        })
    }
}
