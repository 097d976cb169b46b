//! Evaluates a formula on a lattice, a block of points at a time.
//!
//! A subexpression with fewer variables than the whole becomes a table over just those variables. So `sin(x)` costs
//! one line of points, and a table without t is filled only once.

use rayon::prelude::*;

use super::lattice::{Corner, Lattice};
use crate::problem::formula::{BLOCK, Formula, Graph, Id, Machine, Node, Registers, TIME};
use crate::problem::grid::{strides, unravel};

/// The leaf that is no table.
const TIME_LEAF: usize = usize::MAX;
const POINTS_PER_TASK: usize = 32 * BLOCK;
const MAX_TABLES: usize = 512;
/// Tables may hold this many times the lattice's points, plus [`SMALL_TABLES`] values.
pub(crate) const TABLE_FRAMES: usize = 3;
const SMALL_TABLES: usize = 1 << 18;

pub(crate) struct Evaluator {
    shape: Vec<usize>,
    tables: Vec<Table>,
    /// Its leaves are the tables, and the time.
    machine: Machine,
}

struct Table {
    values: Vec<f64>,
    /// For each axis of the evaluator that reads the table; zero where the table is constant.
    strides: Vec<usize>,
    /// Refills a table that depends on t.
    unsteady: Option<Evaluator>,
}

struct Compiler<'a> {
    graph: &'a Graph,
    lattice: &'a Lattice,
    corner: Corner,
    tables_left: usize,
    values_left: usize,
}

impl Compiler<'_> {
    fn compile(&mut self, root: Id, axes: &[usize]) -> Evaluator {
        let unsteady = self.graph.variables(root).has(TIME);
        let (graph, mut tables) = (self.graph, Vec::new());
        let machine = Machine::new(graph, &[root], |id| match self.table(id, axes, unsteady) {
            Some(table) => {
                tables.push(table);
                Some(tables.len() - 1)
            }
            None => (graph.node(id) == Node::Variable(TIME)).then_some(TIME_LEAF),
        });
        Evaluator { shape: self.shape(axes), tables, machine }
    }

    fn shape(&self, axes: &[usize]) -> Vec<usize> {
        axes.iter().map(|&axis| self.lattice.shape[axis]).collect()
    }

    /// A table for a coordinate or an array, or for a node with fewer variables than the evaluator while room lasts.
    fn table(&mut self, id: Id, axes: &[usize], unsteady: bool) -> Option<Table> {
        let variables = self.graph.variables(id);
        let own_axes: Vec<usize> = axes.iter().copied().filter(|&axis| variables.has(axis)).collect();
        let shape = self.shape(&own_axes);
        let len = shape.iter().product();
        let own_strides = strides(&shape);
        let stride = |axis| own_axes.iter().position(|own| own == axis).map_or(0, |at| own_strides[at]);
        let mut table = Table { values: Vec::new(), strides: axes.iter().map(stride).collect(), unsteady: None };
        let is_smaller = own_axes.len() < axes.len() || variables.has(TIME) != unsteady;
        match self.graph.node(id) {
            Node::Variable(axis) if axis != TIME => {
                table.values = (0..len).map(|index| self.lattice.spans[axis].coordinate(index)).collect();
            }
            Node::Array(index) => {
                let array = &self.graph.arrays[index];
                table.values = self.lattice.gathered(self.lattice.site_of(array), self.corner, |at| array.values[at]);
            }
            Node::Apply(..) | Node::Lookup(..) if is_smaller && self.tables_left > 0 && self.values_left >= len => {
                (self.tables_left, self.values_left) = (self.tables_left - 1, self.values_left - len);
                let mut evaluator = self.compile(id, &own_axes);
                table.values = vec![0.0; len];
                if variables.has(TIME) {
                    table.unsteady = Some(evaluator);
                } else {
                    evaluator.fill(0.0, &mut table.values);
                }
            }
            _ => return None,
        }
        Some(table)
    }
}

impl Evaluator {
    pub fn new(formula: &Formula, lattice: &Lattice, corner: Corner) -> Self {
        let formula = formula.with_factored_spots();
        let values_left = TABLE_FRAMES * lattice.len() + SMALL_TABLES;
        let axes: Vec<usize> = (0..lattice.shape.len()).collect();
        Compiler { graph: &formula.graph, lattice, corner, tables_left: MAX_TABLES, values_left }
            .compile(formula.root, &axes)
    }

    pub fn fill(&mut self, time: f64, out: &mut [f64]) {
        for table in &mut self.tables {
            if let Some(evaluator) = &mut table.unsteady {
                evaluator.fill(time, &mut table.values);
            }
        }
        if out.len() <= POINTS_PER_TASK {
            return self.fill_from(0, time, out);
        }
        let tasks = out.par_chunks_mut(POINTS_PER_TASK).enumerate();
        tasks.for_each(|(task, out)| self.fill_from(task * POINTS_PER_TASK, time, out));
    }

    fn fill_from(&self, first: usize, time: f64, out: &mut [f64]) {
        let mut registers = Registers::default();
        for (start, out) in (first..).step_by(BLOCK).zip(out.chunks_mut(BLOCK)) {
            let supply = |leaf: usize, block: &mut [f64]| match self.tables.get(leaf) {
                Some(table) => self.gather(table, start, block),
                None => block.fill(time),
            };
            self.machine.run(&mut registers, &supply, &mut [out]);
        }
    }

    fn gather(&self, table: &Table, mut start: usize, mut block: &mut [f64]) {
        let last = self.shape.len() - 1;
        while !block.is_empty() {
            let position = unravel::<3>(start, &self.shape);
            let at: usize = position.iter().zip(&table.strides).map(|(index, stride)| index * stride).sum();
            let (run, rest) = block.split_at_mut(block.len().min(self.shape[last] - position[last]));
            match table.strides[last] {
                0 => run.fill(table.values[at]),
                _ => run.copy_from_slice(&table.values[at..][..run.len()]),
            }
            (start, block) = (start + run.len(), rest);
        }
    }
}
