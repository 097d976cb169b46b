//! Evaluates a part of a formula at single points and over boxes, within a budget.

use std::cell::{Cell, RefCell};

use super::sampling::{Point, Samples};
use crate::problem::formula::{Bounds, Formula, Id, Program, TIME, Variables};

/// The operations allowed for one search of one field, which take a few milliseconds.
const OPERATIONS: usize = 400_000;
/// The most that a large problem adds to those for one total.
const MOST_FOR_TOTAL: usize = 4_000_000;
/// A problem may spend the whole budgets of so many searches, and of so many totals. Most need a small part of one.
const SEARCHES: usize = 20;
const TOTALS: usize = 10;
/// A change is a jump if this share of it is left after so many halvings of its way.
const JUMP_SHARE: f64 = 0.7;
const JUMP_HALVINGS: usize = 4;
/// Gathering a node into a probe costs about as much as this many operations.
const GATHERING_COST: usize = 4;

/// Bounds on x, y, z and t.
pub(super) type Region = [Bounds; 4];

/// Counts operations and not time, so that the same problem always gives the same warnings.
pub(super) struct Budget {
    used: Cell<usize>,
    limit: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(OPERATIONS)
    }
}

impl Budget {
    fn new(limit: usize) -> Self {
        Self { used: Cell::new(0), limit }
    }

    pub fn is_spent(&self) -> bool {
        self.used.get() > self.limit
    }

    pub fn is_half_spent(&self) -> bool {
        2 * self.used.get() > self.limit
    }

    fn spend(&self, operations: usize) {
        self.used.set(self.used.get() + operations);
    }
}

/// The budget for all searches of a problem together, however many fields it has.
pub(super) struct Allowance {
    whole: Budget,
    for_total: usize,
}

impl Allowance {
    /// A total may take an operation more for each of the problem's `unknowns`, which cost far more to solve for.
    pub fn new(unknowns: f64) -> Self {
        let for_total = OPERATIONS + (unknowns as usize).min(MOST_FOR_TOTAL);
        Self { whole: Budget::new(SEARCHES * OPERATIONS + TOTALS * for_total), for_total }
    }

    pub fn is_spent(&self) -> bool {
        self.whole.is_spent()
    }

    pub fn spend_on_search<T>(&self, search: impl FnOnce(&Budget) -> T) -> T {
        self.spend(Budget::default(), search)
    }

    pub fn spend_on_total<T>(&self, measure: impl FnOnce(&Budget) -> T) -> T {
        self.spend(Budget::new(self.for_total), measure)
    }

    fn spend<T>(&self, budget: Budget, work: impl FnOnce(&Budget) -> T) -> T {
        let result = work(&budget);
        self.whole.spend(budget.used.get());
        result
    }
}

/// By how much a function is higher at `to` than at `from`, if most of that change is one jump.
pub(super) fn jump(function: impl Fn(Point) -> f64, mut from: Point, mut to: Point) -> Option<f64> {
    let (mut at_from, mut at_to) = (function(from), function(to));
    let change = Some(at_to - at_from).filter(|change| change.abs() > 0.0)?;
    for _ in 0..JUMP_HALVINGS {
        let middle = std::array::from_fn(|axis| from[axis].midpoint(to[axis]));
        let at_middle = function(middle);
        if (at_middle - at_from).abs() > (at_to - at_middle).abs() {
            (to, at_to) = (middle, at_middle);
        } else {
            (from, at_from) = (middle, at_middle);
        }
        if !((at_to - at_from) / change).is_finite() || (at_to - at_from) / change < JUMP_SHARE {
            return None;
        }
    }
    Some(change)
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
        let variable =
            |axis: usize| if axis <= TIME { self.samples.lines[axis].coordinate(point[axis]) } else { self.samples.u };
        self.program.run(variable, &mut self.values.borrow_mut())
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

    /// `coordinates` gives the bounds of x, y, z and t.
    pub fn bounds_over(&self, coordinates: impl Fn(usize) -> Bounds) -> Bounds {
        self.budget.spend(2 * self.program.nodes.len());
        let variable = |axis| if axis <= TIME { coordinates(axis) } else { Bounds::point(self.samples.u) };
        self.program.bound(variable, &mut self.bounds.borrow_mut())
    }
}
