//! Parts of a formula that depend on t alone, with their slopes.

use crate::problem::formula::{Bounds, Graph, Id, Program};

/// A node, and that of its derivative by t.
#[derive(Clone, Copy)]
pub(super) struct Curve {
    pub value: Id,
    pub slope: Id,
}

#[derive(Clone, Copy)]
pub(super) struct Tangent<T> {
    pub value: T,
    pub slope: T,
}

pub(super) struct Curves {
    program: Program,
    /// With the program's indices. There is at least one.
    curves: Vec<Curve>,
    values: Vec<f64>,
    bounds: Vec<Bounds>,
}

impl Curves {
    pub fn new(graph: &Graph, curves: &[Curve]) -> Self {
        let roots: Vec<Id> = curves.iter().flat_map(|curve| [curve.value, curve.slope]).collect();
        let program = graph.program_of(&roots);
        let indexed =
            |curve: &Curve| Curve { value: program.index_of(curve.value), slope: program.index_of(curve.slope) };
        let len = program.nodes.len();
        Self {
            curves: curves.iter().map(indexed).collect(),
            values: vec![0.0; len],
            bounds: vec![Bounds::ZERO; len],
            program,
        }
    }

    /// Whether they are computed from this node.
    pub fn need(&self, id: Id) -> bool {
        self.program.ids.binary_search(&id).is_ok()
    }

    pub fn all_at(&mut self, time: f64) -> impl Iterator<Item = Tangent<f64>> {
        self.program.run(|_| time, &mut self.values);
        self.curves.iter().map(|curve| curve.read(&self.values))
    }

    pub fn first_at(&mut self, time: f64) -> Tangent<f64> {
        self.program.run(|_| time, &mut self.values);
        self.curves[0].read(&self.values)
    }

    pub fn first_over(&mut self, times: Bounds) -> Tangent<Bounds> {
        self.program.bound(|_| times, &mut self.bounds);
        self.curves[0].read(&self.bounds)
    }
}

impl Curve {
    fn read<T: Copy>(self, nodes: &[T]) -> Tangent<T> {
        Tangent { value: nodes[self.value], slope: nodes[self.slope] }
    }
}
