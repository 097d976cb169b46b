//! The formula language.

mod bounds;
mod derivative;
mod elementary;
mod function;
mod gaussian;
mod graph;
mod lexer;
mod limit;
mod machine;
mod parser;
mod poles;
mod separate;
mod split;
#[cfg(test)]
mod tests;
mod zero;

use std::{ops::Range, sync::Arc};

pub(crate) use bounds::Bounds;
pub(crate) use function::{Function, floored_quotient};
pub(crate) use graph::{FIRST_INPUT, Graph, Id, Node, Program, STRETCHED, TIME, UNKNOWN, Variables};
pub(crate) use machine::{BLOCK, Machine, Registers};
pub(crate) use parser::{FormulaError, Scope, VARIABLES};
pub(crate) use separate::separate;

#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub graph: Arc<Graph>,
    pub root: Id,
}

impl Formula {
    pub fn number(value: f64) -> Self {
        let mut graph = Graph::default();
        let root = graph.number(value);
        Self { graph: Arc::new(graph), root }
    }

    pub fn variable(variable: usize) -> Self {
        let mut graph = Graph::default();
        let root = graph.variable(variable);
        Self { graph: Arc::new(graph), root }
    }

    /// Another node of the same graph.
    pub fn part(&self, root: Id) -> Self {
        Self { graph: self.graph.clone(), root }
    }

    pub fn constant(&self) -> Option<f64> {
        self.graph.constant(self.root)
    }

    pub fn variables(&self) -> Variables {
        self.graph.variables(self.root)
    }

    /// The numbers of the graph's arrays that it uses.
    pub fn array_numbers(&self) -> Vec<usize> {
        if self.graph.arrays.is_empty() {
            return Vec::new();
        }
        let number = |node| if let Node::Array(number) = node { Some(number) } else { None };
        self.graph.program(self.root).nodes.into_iter().filter_map(number).collect()
    }

    /// By u.
    pub fn derivative(&self) -> Self {
        let mut graph = Graph::clone(&self.graph);
        let root = graph.derivative(self.root);
        Self { graph: Arc::new(graph), root }
    }

    pub fn is_variable(&self) -> bool {
        matches!(self.graph.node(self.root), Node::Variable(_))
    }

    /// Its value at one point. For many, run its program.
    pub fn at(&self, variable: impl Fn(usize) -> f64) -> f64 {
        let program = self.graph.program(self.root);
        program.run(variable, &mut vec![0.0; program.nodes.len()])
    }

    /// The formula as a function, if it has only one variable.
    pub fn of_one_variable(&self) -> impl Fn(f64) -> f64 + use<> {
        let program = self.graph.program(self.root);
        move |argument| program.run(|_| argument, &mut vec![0.0; program.nodes.len()])
    }
}

/// The line of `text` that holds `span`, cut to a readable length, over a line of carets.
pub(crate) fn excerpt(text: &str, span: Range<usize>) -> String {
    const REACH: usize = 70;
    let printable = |character: char| if character.is_control() { ' ' } else { character };
    let start = text.floor_char_boundary(span.start);
    let before: Vec<char> = text[..start].chars().rev().take_while(|&c| c != '\n').take(REACH).collect();
    let after: Vec<char> = text[start..].chars().take_while(|&c| c != '\n').take(REACH).collect();
    let width = text.get(span).map_or(1, |marked| marked.chars().take(after.len()).count().max(1));
    let line: String = before.iter().rev().chain(&after).copied().map(printable).collect();
    format!("    {line}\n    {}{}", " ".repeat(before.len()), "^".repeat(width))
}
