//! Evaluates a part of a formula at single points and over boxes, within a budget.

use std::cell::{Cell, RefCell};

use super::sampling::{Point, Samples};
use crate::problem::formula::{Bounds, Formula, Id, Program, Variables};

/// The operations allowed for one search of one field, which take a few milliseconds.
const OPERATIONS: usize = 400_000;
/// Gathering a node into a probe costs about as much as this many operations.
const GATHERING_COST: usize = 4;

/// Bounds on x, y, z and t.
pub(super) type Region = [Bounds; 4];

/// Counts operations and not time, so that the same problem always gives the same warnings.
#[derive(Default)]
pub(super) struct Budget {
    used: Cell<usize>,
}

impl Budget {
    pub fn is_spent(&self) -> bool {
        self.used.get() > OPERATIONS
    }

    fn spend(&self, operations: usize) {
        self.used.set(self.used.get() + operations);
    }
}

pub(super) struct Probe<'a> {
    pub samples: &'a Samples,
    pub budget: &'a Budget,
    variables: Variables,
    program: Program,
    values: RefCell<Vec<f64>>,
    bounds: RefCell<Vec<Bounds>>,
}

impl<'a> Probe<'a> {
    pub fn new(formula: &Formula, root: Id, samples: &'a Samples, budget: &'a Budget) -> Self {
        let program = formula.graph.program(root);
        budget.spend(GATHERING_COST * program.ids.len());
        Self {
            samples,
            budget,
            variables: formula.graph.variables(root),
            values: RefCell::new(vec![0.0; program.ids.len()]),
            bounds: RefCell::new(vec![Bounds::ZERO; program.ids.len()]),
            program,
        }
    }

    /// The nodes that the part is made of, in rising order.
    pub fn ids(&self) -> &[Id] {
        &self.program.ids
    }

    pub fn varies_along(&self, axis: usize) -> bool {
        self.variables.has(axis) && self.samples.lines[axis].extent.width() > 0.0
    }

    /// NaN once the budget is spent, which ends every search with nothing found.
    pub fn value(&self, point: Point) -> f64 {
        if self.budget.is_spent() {
            return f64::NAN;
        }
        self.budget.spend(self.program.nodes.len());
        self.program.run(|axis| self.samples.lines[axis].coordinate(point[axis]), &mut self.values.borrow_mut())
    }

    /// The largest magnitude among the finite values at `points`, and their spread.
    pub fn size_and_range(&self, points: &[Point]) -> (f64, f64) {
        let values = points.iter().map(|&point| self.value(point)).filter(|value| value.is_finite());
        let seen = values.map(Bounds::point).reduce(Bounds::join).unwrap_or(Bounds::ZERO);
        (seen.high.max(-seen.low), seen.width())
    }

    pub fn bounds(&self, positions: &Region) -> Bounds {
        self.bounds_over(|axis| positions[axis].map(|position| self.samples.lines[axis].coordinate(position)))
    }

    /// `coordinates` gives the bounds of each variable.
    pub fn bounds_over(&self, coordinates: impl Fn(usize) -> Bounds) -> Bounds {
        self.budget.spend(2 * self.program.nodes.len());
        self.program.bound(coordinates, &mut self.bounds.borrow_mut())
    }
}
